import base64
import csv
import io
import json
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from rich.cells import cell_len
from support.files import HOSTILE_NAMES, Page

from ambigym._checks import InputError
from ambigym.reporting.plots import Plot, literal
from ambigym.reporting.progress import progress_bar
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable


def draw(canvas):
    axes = canvas.subplots()
    for name in HOSTILE_NAMES:
        axes.semilogy([1, 100], label=literal(name))
    axes.legend()


def report(**changes):
    rows = [(name, -1 / 3) for name in HOSTILE_NAMES]
    arguments = {
        "kind": "example",
        "title": "<script>title</script>",
        "finding": "Order <b>bold</b>.",
        "tables": [ResultTable("<i>Items", ["=name", "mean"], rows, {"mean": ".2f"})],
        "plots": [Plot('"><b>$x^$', draw)],
        "notes": ["<b>note"],
        "warnings": ["<b>warning"],
        "settings": {"seed": np.int64(7), "column": HOSTILE_NAMES},
        "command": "ambigym plan '<b>'",
    }
    return Report(**arguments | changes)


def test_the_page_is_self_contained_and_names_stay_text_in_it_and_its_plots():
    page = Page(report().content(".html"))
    assert not {"b", "i", "script", "link", "a"} & {tag for tag, _ in page.tags}
    assert {*HOSTILE_NAMES, "Order <b>bold</b>.", "seed", "7", "-0.33"} <= set(page.texts)
    (source,) = [attributes["src"] for _, attributes in page.tags if "src" in attributes]
    kind, picture = source.split(",")
    assert kind == "data:image/svg+xml;base64"
    words = {text.strip("\u200b") for text in ElementTree.XML(base64.b64decode(picture)).itertext()}
    assert {*HOSTILE_NAMES, '"><b>$x^$'} <= words


def test_no_cell_of_the_csv_is_a_formula_and_numbers_are_whole():
    header, *rows = csv.reader(io.StringIO(report().content(".csv")))
    assert header == ["'=name", "mean"]
    assert [name.removeprefix("'") for name, _ in rows] == HOSTILE_NAMES
    assert not any(name.startswith(("=", "@")) for name, _ in rows)
    assert {float(value) for _, value in rows} == {-1 / 3}


def test_the_csv_tells_excel_its_encoding_only_where_that_matters():
    assert ResultTable("", ["a"], [["é"], [" \t=1"]]).to_csv() == "\ufeffa\né\n'=1\n"


def test_the_terminal_shows_names_as_they_are_without_control_codes():
    assert all(name in str(report()) for name in HOSTILE_NAMES)
    assert "\x1b" not in str(ResultTable("", ["a"], [["\x1b]0;title\x07\x1b[2J"]]))


def test_a_narrow_terminal_wraps_words_and_cuts_no_number():
    table = ResultTable("", ["name", "the mean value"], [["a long name " * 4, 1234567.0]])
    lines = table.to_text(30).splitlines()
    assert max(map(len, lines)) <= 30
    assert "1,234,567" in table.to_text(5)


def test_wide_characters_line_up_and_wrap_by_the_room_they_take():
    name = "抹茶ラテ特大サイズ限定版の商品です"
    table = ResultTable("", ["name", "n"], [[name, 1234567.0], [":smile: [b]tea", 1]])
    assert table.to_text().splitlines()[2:] == [f"{name}  1,234,567", f"{':smile: [b]tea':44}1"]
    lines = table.to_text(28).splitlines()
    assert max(map(cell_len, lines)) == 28
    assert "".join(line.split()[0] for line in lines[2:-1]) == name


def test_a_long_table_says_what_it_leaves_out_and_the_csv_has_it_all():
    table = ResultTable("", ["n"], [[n] for n in range(100)])
    assert "40 more rows" in str(table)
    assert len(table.to_csv().splitlines()) == 101
    assert table.to_frame()["n"].sum() == 4950


def test_cells_of_every_type():
    table = ResultTable.from_records("", [{"a": None, "b": np.True_}, {"c": -1e-9}], {"c": ".2f"})
    assert table.shown(2)[0] == [["-", "yes", "-"], ["-", "-", "0.00"]]


def test_json_is_strict_and_versioned():
    document = json.loads(report(data={"x": np.array([1, np.inf]), "y": np.float32(2)}).to_json())
    assert (document["format"], document["format_version"]) == ("ambigym.example", 1)
    assert (document["x"], document["y"], document["settings"]["seed"]) == ([1, None], 2, 7)


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_several_plots_make_one_picture_that_is_the_same_each_time(tmp_path, name, start):
    two = report(plots=[Plot("a", lambda canvas: canvas.subplots(), (2, 1))] * 2)
    two.save(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert (tmp_path / name).read_bytes() == two.content(name[1:].lower())


def test_what_a_report_lacks_is_refused(tmp_path):
    for name, message in (("a.png", "nothing to plot"), ("a.csv", "no table"), ("a.doc", "ending")):
        with pytest.raises(InputError, match=message):
            report(plots=[], tables=[]).save(tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_progress_goes_to_a_terminal_only(capsys, monkeypatch):
    for terminal in (False, True):
        monkeypatch.setattr(sys.stderr, "isatty", lambda terminal=terminal: terminal)
        monkeypatch.setenv("TERM", "xterm")
        with progress_bar("[b]Work", 3) as advance:
            advance()
            advance(2)
        out, err = capsys.readouterr()
        assert not out
        assert ("[b]Work" in err and "3/3" in err) if terminal else not err

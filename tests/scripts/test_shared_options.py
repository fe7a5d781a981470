import json
import os
import shlex
import warnings

import pytest
import typer
from support.files import Page, write

from ambigym._checks import InputError
from ambigym.reading.formats import HistoryFormat
from ambigym.reading.history import read_history
from ambigym.reporting.report import Report
from ambigym.reporting.result_table import ResultTable
from ambigym.scripts._options import Jobs, TableFile, shared_options
from ambigym.scripts._output import Output


@shared_options
def total(
    file: TableFile,
    column: list[str] | None = None,
    scale: float = 1.0,
    signed: bool = True,
    seed: int = 0,
    jobs: Jobs = None,
    *,
    layout: HistoryFormat,
    output: Output,
):
    table = read_history(file, layout)
    sums = {name: scale * table.numbers(name).sum() for name in table.select(column)}
    for _ in range(2):
        warnings.warn("take care", stacklevel=1)
    tables = [ResultTable("Sums", ["name", "sum"], list(sums.items()))]
    output.emit(Report(kind="total", title="Sums", finding="Added.", tables=tables, data=sums))


def run(*arguments):
    app = typer.Typer(add_completion=False)
    app.command()(total)
    app([str(argument) for argument in arguments], prog_name="total", standalone_mode=False)


def test_the_page_gives_a_command_that_repeats_the_run(tmp_path, capsys):
    path = write(tmp_path, "a b;c\n1.200;1\n3;2\n", "it's mine.csv")
    files = ("--report", tmp_path / "a.html", "--output", tmp_path / "a.json", "--jobs", 1)
    options = ("--column", "A B", "--column", "c", "--scale", -2, "--no-signed", "--decimal", ",")
    with pytest.warns(UserWarning, match="take care"):
        run(path, *options, *files, "--json")
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "a.json").read_text())
    assert (printed["a b"], printed["warnings"]) == (-2406, ["take care"])
    texts = Page((tmp_path / "a.html").read_text()).texts
    command = next(text for text in texts if text.startswith("total "))
    assert "--seed 0" in command
    assert "--report" not in command
    with pytest.warns(UserWarning, match="take care"):
        run(*shlex.split(command)[1:], "--json")
    assert json.loads(capsys.readouterr().out) == printed


@pytest.mark.parametrize(
    ("flag", "name", "message"),
    [
        ("--output", "table.csv", "would overwrite"),
        ("--output", "link.csv", "would overwrite"),
        ("--output", "twin.csv", "would overwrite"),
        ("--output", "a.xlsx", "must end in .csv or .json"),
        ("--plot", "absent/a.png", "no folder"),
        ("--report", "folder.html", "not a regular file"),
        ("--report", "a" * 300 + ".html", "too long"),
    ],
    ids=lambda value: value[:20],
)
def test_an_output_path_is_checked_before_the_input_is_read(tmp_path, flag, name, message):
    path = write(tmp_path, "")
    (tmp_path / "link.csv").symlink_to(path)
    os.link(path, tmp_path / "twin.csv")
    (tmp_path / "folder.html").mkdir()
    with pytest.raises(InputError, match=message):
        run(path, flag, tmp_path / name)


def test_a_file_redirected_to_standard_input_is_not_overwritten(tmp_path, monkeypatch):
    path = write(tmp_path, "a\n1\n")
    with path.open() as redirected:
        monkeypatch.setattr("sys.stdin", redirected)
        with pytest.raises(InputError, match="would overwrite"):
            run("-", "--output", path)

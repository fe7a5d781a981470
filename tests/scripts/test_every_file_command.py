"""What every command that reads a table owes to its users' files and names."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.files import Page, write

NAMES = ["=<b>$x^$", "_[/oops] é"]
COSTS = ("--price", 10, "--cost", 5, "--holding", 1)


def history(values):
    frame = pd.DataFrame(values, columns=NAMES)
    frame.insert(0, "date", pd.date_range("2024-01-01", periods=len(frame)).strftime("%d.%m.%Y"))
    return frame


RNG = np.random.default_rng(0)
DEMAND, MEASURED = history(RNG.poisson(4, (45, 2))), history(RNG.normal(0, 0.05, (90, 2)).round(4))
COMMANDS = {
    "plan": (DEMAND, COSTS),
    "backtest": (DEMAND, COSTS),
    "restock": (DEMAND, COSTS),
    "order": (DEMAND, ()),
    "portfolio": (MEASURED, ("--bandwidth", 0.02, "--slack", 0.1, "--radius", 0.01)),
    "forecast": (MEASURED, ("--states", ",".join(NAMES))),
    "solve": (pd.read_csv(Path(__file__).parents[2] / "examples/machine.csv"), ("--discount", 0.9)),
}
WITH_NAMES = [command for command in COMMANDS if command != "solve"]


@pytest.mark.parametrize("command", COMMANDS)
def test_every_way_of_saving_gives_the_clean_files_result(cli, tmp_path, command):
    frame, options = COMMANDS[command]

    def result(content):
        printed = cli(command, write(tmp_path, content), *options, "--json").json
        return printed | {"read": None}  # It names the columns, which differ.

    sheet = io.BytesIO()
    frame.rename(columns=lambda name: f" {name}").to_excel(sheet, index=False, startrow=2)
    saved = [
        ("Export\n\n" + frame.to_csv(index=False, sep=";", decimal=",")).encode("utf-16"),
        sheet.getvalue(),
    ]
    if command in WITH_NAMES:
        saved.append(frame.melt("date", var_name="item", value_name="qty").to_csv(index=False))
    clean = result(frame.to_csv(index=False))
    for content in saved:
        assert result(content) == clean


@pytest.mark.parametrize("command", WITH_NAMES)
def test_names_stay_text_in_every_output(cli, tmp_path, command):
    frame, options = COMMANDS[command]
    page, table = tmp_path / "out.html", tmp_path / "out.csv"
    path = write(tmp_path, frame.to_csv(index=False))
    run = cli(command, path, *options, "--report", page, "--output", table)
    assert run.code == 0, run.err
    assert all(name in run.out for name in NAMES)
    shown = Page(page.read_text(encoding="utf-8"))
    assert set(NAMES) <= set(shown.texts)
    said = run.out.split("\n")[0]
    assert said.startswith(f"Read {len(frame)} days, from 2024-01-01 to ")
    assert any(said in text for text in shown.texts)
    tags = {tag for tag, _ in shown.tags}
    assert "img" in tags
    assert "b" not in tags
    cells = [cell for row in csv.reader(table.read_text("utf-8-sig").splitlines()) for cell in row]
    assert any(cell.startswith("'" + NAMES[0]) for cell in cells)
    assert not any(cell.startswith("=") for cell in cells)

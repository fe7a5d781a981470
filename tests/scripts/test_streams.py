"""The command when its output is cut short, full, or cannot show every letter."""

import io
import json
import os
from contextlib import redirect_stderr, redirect_stdout

import pytest
from support.files import write

from ambigym.ambiguity.registry import TABLE_SETS

# Its last row draws a warning before any work is done.
HISTORY = "day,Käse\n" + "".join(f"{day},{4 + day % 3}\n" for day in range(1, 9)) + "Total,41\n"
SHOP = ("--price", 10, "--cost", 5, "--holding", 1)


def closed_pipe():
    reader, writer = os.pipe()
    os.close(reader)
    return open(writer, "w", buffering=1)


def in_ascii(cli, *arguments):
    with redirect_stdout(io.TextIOWrapper(io.BytesIO(), encoding="ascii")) as console:
        assert cli(*arguments).code == 0
    console.seek(0)
    return console.read()


@pytest.mark.filterwarnings("default::UserWarning")
def test_files_are_written_though_nobody_reads_the_output(cli, tmp_path):
    result = tmp_path / "plan.json"
    with closed_pipe() as out, closed_pipe() as err, redirect_stdout(out), redirect_stderr(err):
        run = cli("plan", write(tmp_path, HISTORY), *SHOP, "--output", result)
    assert run.code == 0
    assert json.loads(result.read_bytes())["warnings"]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_gets_one_message(cli, tmp_path):
    with open("/dev/full", "w") as full, redirect_stdout(full):
        run = cli("plan", write(tmp_path, HISTORY), *SHOP)
    assert run.code == 2
    assert "error: cannot write to standard output: No space left" in run.err


def test_an_ascii_console_gets_the_help_and_sound_json(cli, tmp_path):
    words = in_ascii(cli, "solve", "--help").replace(",", " ").replace(".", " ").split()
    assert set(TABLE_SETS) <= set(words)
    printed = in_ascii(cli, "plan", write(tmp_path, HISTORY), *SHOP, "--json")
    assert json.loads(printed)["items"][0]["name"] == "Käse"

import csv

import numpy as np
import pytest
from support.files import write

from ambigym import MDP
from ambigym.ambiguity import KL, L1, Burg, ChiSquared, Interval
from ambigym.planners import Plan, solve

# From state 1, two fair coins for a prize of 1.
COINS = """idstatefrom,idaction,idstateto,probability,reward
1,1,2,0.5,0
1,1,3,0.5,1
1,2,2,0.5,0
1,2,3,0.5,1
2,1,2,1,0
3,1,3,1,0
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "coins.csv").write_text(COINS)
    return tmp_path / "coins.csv"


@pytest.mark.parametrize(
    ("flags", "ambiguity", "arguments"),
    [
        ("", None, {}),
        ("--set l1 --radius 0.5 --rectangular s", L1(0.5, rectangular="s"), {}),
        ("--set chi2 --radius 0.1 --method qp", ChiSquared(0.1), {}),
        ("--set KL --samples 30 --alpha 0.1", KL(samples=30, alpha=0.1), {}),
        ("--set burg --radius 0.1 --nature optimistic", Burg(0.1), {"nature": "optimistic"}),
        ("--set interval --radius 0.2 --horizon 2", Interval.relative(0.2), {"horizon": 2}),
        ("--set interval-absolute --radius 0.2", Interval.absolute(0.2), {}),
        ("--horizon 0", None, {"horizon": 0}),
    ],
)
def test_json_is_the_library_s_plan(cli, file, flags, ambiguity, arguments):
    result = cli("solve", file, "--discount", 0.9, "--json", *flags.split()).json
    plan = solve(MDP.from_csv(file, discount=0.9), ambiguity, **arguments)
    assert result["converged"] is True
    assert (result["states"], result["actions"]) == ([1, 2, 3], [1, 2])
    np.testing.assert_allclose(result["values"], plan.values, atol=1e-6)
    assert len(result["policy"]) == len(plan.policy)


def test_text_and_files(cli, file, tmp_path):
    saved, table, page = (tmp_path / name for name in ("plan.json", "plan.csv", "plan.html"))
    flags = ["--set", "l1", "--radius", 0.5, "--rectangular", "s"]
    outputs = ["--save", saved, "--output", table, "--report", page]
    run = cli("solve", file, "--discount", 0.9, *flags, *outputs)
    assert "From state 1" in run.out
    assert "at least 0.374999 under every model" in run.out
    assert "1 (50%), 2 (50%)" in run.out
    assert Plan.load(saved).values[0] == pytest.approx(0.375, abs=1e-6)
    first = next(csv.DictReader(table.read_text().splitlines()))
    assert float(first["lower"]) <= 0.375 <= float(first["upper"]) < float(first["nominal"])
    assert "Value of each state" in page.read_text()


def test_a_plan_that_did_not_converge_says_so(cli, file):
    run = cli("solve", file, "--discount", 0.9, "--time-limit", 1e-9)
    assert "NOT converged" in run.out
    assert "warning: not converged" in run.err


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--discount 1", "--discount must be below 1"),
        ("--set l2 --radius 1", "--set must be one of"),
        ("--set l1", "exactly one of --radius and --samples"),
        ("--radius 0.1", "add a set, such as --set l1"),
        ("--set interval --samples 5", "--set interval takes no --samples"),
        ("--set kl --radius -1", "--radius must be at least 0"),
        ("--set kl --radius 1 --method qp", "needs a ChiSquared set"),
        ("--horizon -1", "horizon must be at least 0"),
        ("--horizon 5 --time-limit 1e-9", "raise --time-limit"),
        ("--save FILE", "would overwrite"),
    ],
)
def test_bad_flags_exit_with_2(cli, file, flags, message):
    words = [file if word == "FILE" else word for word in flags.split()]
    run = cli("solve", file, "--discount", 0.9, *words)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
    assert file.read_text() == COINS


def test_a_table_of_intervals_is_solved_against_them(cli, tmp_path):
    rows = "up,run,up,.8,.9,-1 up,run,down,.1,.2,-1 down,wait,down,1,1,0"
    path = write(tmp_path, "state,action,next_state,lower,upper,cost\n" + rows.replace(" ", "\n"))
    result = cli("solve", path, "--discount", 0.5, "--json").json
    assert (result["states"], result["actions"]) == (["up", "down"], ["run", "wait"])
    assert result["values"][0] == pytest.approx(1 / 0.6, abs=1e-6)
    assert (
        "does not use the table's lower"
        in cli("solve", path, "--discount", 0.5, "--set", "none").err
    )


def test_a_log_of_steps_gets_a_promise_or_a_warning(cli, tmp_path):
    path = write(tmp_path, "state,action,reward,next_state\n" + "sound,run,10,sound\n" * 20)
    assert "promise nothing" in cli("solve", path, "--discount", 0.95).err
    run = cli("solve", path, "--discount", 0.95, "--set", "confidence")
    assert run.out.startswith("Read 20 logged steps")
    assert "at least 47.6" in run.out
    assert "with 95% confidence" in run.out
    ranged = cli(
        "solve", path, "--discount", 0.95, "--set", "confidence", "--rewards", -5, 10, "--json"
    )
    assert -100 < ranged.json["lower"][0] < 47

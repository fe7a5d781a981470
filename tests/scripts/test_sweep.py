import csv
import json
import shutil
import tomllib
from pathlib import Path

import numpy as np
import pytest
from support.files import Page, dask_cluster, process, wait_for, write

from ambigym import InputError, Inventory
from ambigym.ambiguity.divergence import L1
from ambigym.ambiguity.parametric import Parametric
from ambigym.evaluation.sweeps.store import open_store
from ambigym.evaluation.sweeps.study import read_study
from ambigym.models.families import Poisson
from ambigym.models.newsvendor import Newsvendor
from ambigym.planners import solve, worst_case
from ambigym.tabular.mdp import MDP
from ambigym.workflows.sweeping import sweep

EXAMPLES = Path(__file__).parents[2] / "examples"
SHOP = """
[[models]]
type = "newsvendor"
capacity = 6
price = 10
cost = 5
holding = 1
discount = 0.5
family = "poisson"
rate = 3
samples = 10
"""
MACHINE = """
[[models]]
type = "mdp"
file = "machine.csv"
discount = [0.5, 0.9]
"""
PARAMETRIC = '[[sets]]\ntype = "parametric"\n'
BALL = '[[sets]]\ntype = "l1"\nradius = 0.2\n'
STUDY = "seeds = 3" + SHOP + MACHINE + "samples = 20\n" + PARAMETRIC + BALL


@pytest.fixture
def study(tmp_path):
    shutil.copy(EXAMPLES / "machine.csv", tmp_path)
    return lambda text: write(tmp_path, text, "study.toml")


def stored(path):
    return [json.loads(line) for line in path.with_suffix(".rows.jsonl").read_text().splitlines()]


def timeless(rows):
    return [row | {"seconds": None} for row in rows]


def test_a_row_is_what_the_library_gives(cli, study):
    path = study("seeds = [4]" + SHOP + MACHINE + PARAMETRIC + BALL)
    result = cli("sweep", path, "--json").json
    assert [(row["model"], row["set"], row["seed"]) for row in result["rows"]] == [
        ("newsvendor", "parametric", 4),
        ("newsvendor", "l1", 4),
        ("machine discount=0.5", "l1", None),
        ("machine discount=0.9", "l1", None),
    ]
    truth = Newsvendor(capacity=6, price=10, cost=5, holding=1, discount=0.5, demand=Poisson(3))
    fitted = Poisson(np.random.default_rng(4).poisson(3, 10).mean())
    plan = solve(truth.with_demand(fitted), Parametric(samples=10))
    first, *_, last = result["rows"]
    assert first["lower"] == plan.lower[0]
    assert first["true_value"] == worst_case(truth, None, plan.policy).values[0]
    assert first["kept"] == (first["true_value"] >= first["lower"])
    machine = MDP.from_csv(EXAMPLES / "machine.csv", discount=0.9)
    assert last["lower"] == solve(machine, L1(0.2)).lower[0]
    assert stored(path) == [{"format": "ambigym.sweep-rows", "format_version": 1}, *result["rows"]]


def test_every_kind_of_set_and_demand_plans_below_the_nominal_value(cli, study):
    binomial = SHOP.replace('"poisson"\nrate = 3', '"binomial"\np = 0.4')
    spread = SHOP.replace('"poisson"\nrate = 3', '"negative-binomial"\nmean = 3\ndispersion = 0.3')
    sets = '[[sets]]\ntype = ["none", "parametric", "l1"]\n'
    sets += '[[sets]]\ntype = ["interval", "interval-absolute"]\nradius = 0.1\n'
    method = '[[methods]]\ntype = "default"\nhorizon = 3\n'
    rows = cli("sweep", study(binomial + spread + sets + method), "--json").json["rows"]
    for nominal, *robust in (rows[:5], rows[5:]):
        assert len({row["lower"] for row in robust}) == 4
        assert all(row["lower"] < nominal["lower"] for row in robust)


def test_estimates_approach_the_truth(cli, study):
    many = "samples = 100_000\n"
    shop = SHOP.replace("samples = 10\n", many + "per_pair = [true, false]\n")
    rows = cli("sweep", study(shop + MACHINE + many), "--json").json["rows"]
    assert len({row["value"] for row in rows}) == 4
    for row in rows:
        assert row["value"] == pytest.approx(row["true_value"], rel=0.02)
        assert row["value"] != pytest.approx(row["true_value"], rel=1e-7)


def test_results_are_the_same_on_either_engine_and_any_number_of_workers(cli, study, tmp_path):
    def rows(name, *options):
        result = cli("sweep", study(STUDY), "--json", "--rows", tmp_path / name, *options)
        return timeless(result.json["rows"])

    alone = rows("alone", "--jobs", 1)
    assert len(alone) == 12
    assert rows("local", "--jobs", 2) == alone
    pytest.importorskip("distributed")
    with dask_cluster(tmp_path) as address:
        assert rows("cluster", "--scheduler", address) == alone


def test_a_killed_run_resumes_with_nothing_lost_or_repeated(cli, study, tmp_path):
    path = study("seeds = 150" + SHOP)
    file = path.with_suffix(".rows.jsonl")
    start = "from ambigym.scripts.main import main; main()"
    with process("-c", start, "sweep", path, "--jobs", 2):
        wait_for(lambda: file.exists() and file.read_bytes().count(b"\n") > 3)
    before = file.read_bytes().rpartition(b"\n")[0] + b"\n"
    file.write_bytes(before + b'{"cell": "torn in the mid')
    result = cli("sweep", path, "--json", "--jobs", 1).json
    assert 3 <= result["reused"] == before.count(b"\n") - 1 < 150
    assert file.read_bytes().startswith(before)
    assert sorted(row["seed"] for row in stored(path)[1:]) == list(range(150))
    fresh = cli("sweep", path, "--json", "--jobs", 1, "--rows", tmp_path / "fresh").json
    assert timeless(result["rows"]) == timeless(fresh["rows"])


def test_an_edited_study_runs_only_the_cells_that_changed(cli, study, tmp_path):
    cli("sweep", study(STUDY))
    renamed = STUDY.replace("seeds = 3", "seeds = 4").replace("rate = 3", 'rate = 3.0\nname = "a"')
    result = cli("sweep", study(renamed), "--json").json
    assert (result["reused"], len(result["rows"]), result["rows"][0]["model"]) == (12, 16, "a")
    machine = tmp_path / "machine.csv"
    machine.write_text(machine.read_text().replace("-12", "-13"))
    assert cli("sweep", study(renamed), "--json").json["reused"] == 8


def test_a_failed_cell_is_recorded_and_the_rest_go_on(cli, study):
    methods = '[[methods]]\ntype = "lp"\ngrid = 1000\n[[methods]]\ntype = "pbs"\n'
    path = study(SHOP + PARAMETRIC + 'rectangular = "s"\n' + methods)
    for options, lines in (([], 3), ([], 3), (["--retry-failed"], 4)):
        run = cli("sweep", path, *options)
        assert run.code == 1
        assert "1 of 2 cells are done and 1 failed" in run.out
        assert len(stored(path)) == lines
    assert stored(path)[1]["status"] == "failed"
    assert stored(path)[1]["error"] in run.out


def test_the_page_and_the_csv(cli, study, tmp_path):
    path = study("seeds = 2" + SHOP + 'name = "=<b>$x^$"')
    files = ("--report", tmp_path / "a.html", "--output", tmp_path / "a.csv")
    assert cli("sweep", path, *files).code == 0
    assert "=<b>$x^$" in Page((tmp_path / "a.html").read_text()).texts
    rows = list(csv.DictReader((tmp_path / "a.csv").read_text().splitlines()))
    assert [(row["model"], row["seed"], row["model.rate"]) for row in rows] == [
        ("'=<b>$x^$", seed, "3") for seed in "01"
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seeds = ", "not valid TOML"),
        ("", "add a [[models]] table"),
        ("format_version = 2" + SHOP, "upgrade"),
        ("seed = 3" + SHOP, "did you mean 'seeds'"),
        ("seeds = [1, 1]" + SHOP, "different whole numbers"),
        (SHOP + "prize = 3", "[[models]] number 1: unknown key 'prize'"),
        (SHOP.replace("0.5", "[0.5, 1.5]"), "model 'newsvendor discount=1.5': discount must be"),
        (SHOP.replace("0.5", "[]"), "discount must be a value or a list"),
        (SHOP.replace("price = 10", ""), "price must be given"),
        (SHOP + "p = 0.5", "takes rate, not p"),
        (SHOP + '[[sets]]\ntype = "l2"', "not 'l2'"),
        (SHOP + '[[methods]]\ntype = "default"\ntol = -1', "tol must be above 0"),
        (MACHINE + '[[sets]]\ntype = "kl"', "radius or samples must be given"),
        (MACHINE + PARAMETRIC, "no method fits"),
        (MACHINE.replace("machine", "absent"), "cannot read"),
        ("seeds = 150_000" + SHOP.replace("0.5", "[0.5, 0.6]"), "300,000 cells"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_bad_study_is_refused_before_anything_runs(cli, study, text, message):
    path = study(text)
    run = cli("sweep", path)
    assert run.code == 2
    assert message in run.err
    assert not path.with_suffix(".rows.jsonl").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes", "not a sweep's rows file"),
        ('{"format": "ambigym.sweep-rows", "format_version": 2}\n', "format version 2"),
        ('{"format": "ambigym.sweep-rows", "format_version": 1}\n?\n', "line 2 is damaged"),
    ],
)
def test_a_rows_file_that_cannot_be_used_is_left_as_it_is(cli, study, tmp_path, content, message):
    rows = write(tmp_path, content, "rows")
    assert message in cli("sweep", study(SHOP), "--rows", rows).err
    assert rows.read_text() == content


def test_no_file_of_the_study_is_written_over_or_written_twice_at_once(cli, study, tmp_path):
    path = study(MACHINE)
    for flag in ("--output", "--rows"):
        assert "would overwrite" in cli("sweep", path, flag, tmp_path / "machine.csv").err
    with open_store(path.with_suffix(".rows.jsonl")):
        assert "another sweep is writing" in cli("sweep", path).err


def test_the_function_gives_what_the_command_gives(cli, study):
    path = study("seeds = 2" + SHOP + PARAMETRIC)
    report = sweep(tomllib.loads(path.read_text()))
    assert (len(report.to_frame()), report["files"]) == (2, [])
    assert timeless(report["rows"]) == timeless(cli("sweep", path, "--json").json["rows"])
    assert sweep(path)["reused"] == 2


@pytest.mark.parametrize("room", [20, 1500])
def test_a_full_disk_ends_in_a_message_and_the_sweep_resumes(study, room):
    resource = pytest.importorskip("resource")
    path = study("seeds = 5" + SHOP)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    sweep(path, rows=path.with_name("loads the kernels"), jobs=1)
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, limits[1]))
    try:
        with pytest.raises(InputError, match=r"cannot write .* rows are kept"):
            sweep(path, jobs=1)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    report = sweep(path, jobs=1)
    assert (len(report["rows"]), report["reused"]) == (5, 2 if room > 20 else 0)


def test_an_inventory_with_a_season_is_estimated_phase_by_phase():
    terms = {"price": 10, "cost": 5, "holding": 1, "max_order": 4, "shelf_life": 2, "discount": 1}
    model = terms | {"type": "inventory", "family": "poisson", "rate": 2, "season": [0.5, 1.5]}
    study = {"models": [model | {"samples": 9, "lead_time": [0, 1]}], "seeds": [3]}
    study |= {"sets": ["parametric"], "methods": [{"type": ["default", "pbs"]}]}
    study["methods"][0]["objective"] = "average"
    report = sweep(study, jobs=1)
    rng, truth = np.random.default_rng(3), Inventory(demand=[Poisson(1), Poisson(3)], **terms)
    fitted = truth.with_demand([Poisson(rng.poisson(rate, 9).mean()) for rate in (1, 3)])
    plan = solve(fitted, Parametric(samples=9), objective="average")
    first, _ = report["rows"]
    assert first["lower"] == plan.lower[0]
    assert first["true_value"] == worst_case(truth, None, plan, objective="average").values[0]
    assert "[0.5, 1.5]" in report.content(".csv")


def test_confidence_sees_the_same_draws_as_a_log_and_keeps_its_promise(cli, study):
    sets = '[[sets]]\ntype = "none"\n[[sets]]\ntype = "confidence"\nrewards = [-20, 10]\n'
    rows = cli("sweep", study(MACHINE + "samples = 5000\n" + sets), "--json").json["rows"]
    for nominal, robust in (rows[:2], rows[2:]):
        assert robust["kept"]
        assert 0.7 * nominal["lower"] < robust["lower"] < nominal["lower"]


def test_the_example_study_is_sound():
    example = read_study(EXAMPLES / "study.toml")
    assert (len(example.cells), example.left_out) == (340, 13)


@pytest.mark.parametrize(
    "size", [{"type": "newsvendor", "capacity": 4}, {"type": "inventory", "max_order": 3}]
)
def test_lost_sale_finds_the_rows_of_backorder(size, tmp_path):
    def run(**costs):
        model = {"price": 10, "cost": 5, "holding": 1, "discount": 0.5, **size, **costs}
        study = {"models": [model | {"family": "poisson", "rate": 3}]}
        return sweep(study, rows=tmp_path / "rows.jsonl", jobs=1)

    old, new = run(backorder=[0, 2]), run(lost_sale=[0, 2, 4])
    assert (new["reused"], new["failed"]) == (2, 0)
    assert [row["settings"] for row in new["rows"][:2]] == [row["settings"] for row in old["rows"]]
    assert new["rows"][2]["model"] == f"{size['type']} lost_sale=4"
    assert np.all(np.diff([row["value"] for row in new["rows"]]) < 0)
    with pytest.raises(InputError, match="two names for one key"):
        run(lost_sale=1, backorder=0.0)
    with pytest.raises(InputError, match="lost_sale must be at least 0"):
        run(lost_sale=-1)

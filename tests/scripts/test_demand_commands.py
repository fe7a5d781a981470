"""`plan`, `backtest`, `compare newsvendor` and `reproduce robust-mdp`."""

import numpy as np
import pytest

from ambigym import InputError, NegativeBinomial, Newsvendor
from ambigym.ambiguity import Parametric
from ambigym.planners import solve
from ambigym.workflows.demand import steady

MONEY = ("--price", 10, "--cost", 5, "--holding", 1, "--jobs", 1)
RNG = np.random.default_rng(1)
STEADY, WILD = RNG.binomial(40, 0.15, 60), RNG.negative_binomial(2, 0.2, 60)


@pytest.fixture
def history(tmp_path):
    def write(**columns):
        rows = [columns, *zip(*columns.values(), strict=True)]
        (path := tmp_path / "sales.csv").write_text("\n".join(",".join(map(str, r)) for r in rows))
        return path

    return write


def test_plan_gives_the_librarys_answer_for_each_column(cli, history):
    tea, wild = cli("plan", history(tea=STEADY, cake=WILD), *MONEY, "--json").json["items"]
    assert (tea["name"], tea["family"], tea["samples"]) == ("tea", "poisson", 60)
    assert (wild["family"], wild["mean"]) == ("negative-binomial", WILD.mean())
    terms = {"price": 10, "cost": 5, "holding": 1, "discount": 0.95}
    shop = Newsvendor(capacity=60, demand=NegativeBinomial.fit(WILD), **terms)
    plan = solve(shop, Parametric(samples=60, interval="likelihood"))
    assert wild["order"] == plan.policy.argmax(axis=1)[: len(wild["order"])].tolist()
    assert wild["guarantee"] == pytest.approx(plan.lower[0], rel=1e-5)
    assert wild["nominal"] == pytest.approx(solve(shop).values[0])


@pytest.mark.parametrize("command", ["plan", "backtest"])
def test_the_function_gives_the_commands_result(cli, history, command):
    path = history(tea=STEADY, cake=WILD)
    printed = cli(command, path, *MONEY, "--json").json
    report = getattr(steady, command)(path, price=10, cost=5, holding=1)
    assert (report["items"], report.finding) == (printed["items"], printed["finding"])


def test_plan_speaks_plainly_and_draws(cli, history, tmp_path):
    picture = tmp_path / "plan.png"
    path = history(tea=STEADY, cake=WILD)
    run = cli("plan", path, "--column", "TEA", *MONEY, "--capacity", 4, "--plot", picture)
    for words in ("order up to a stock of 4", "95% confidence", "4 minus the stock", "limits"):
        assert words in " ".join(run.out.split())
    assert "cake" not in run.out
    assert picture.read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("family", ["poisson", "Negative_Binomial", "binomial"])
def test_plan_takes_a_family(cli, history, family):
    (item,) = cli("plan", history(tea=STEADY), *MONEY, "--family", family, "--json").json["items"]
    assert item["family"] == family.lower().replace("_", "-")
    assert 0 < item["guarantee"] < item["nominal"]


@pytest.mark.parametrize("command", ["plan", "backtest"])
def test_a_new_item_does_not_stop_the_others(cli, history, command):
    run = cli(command, history(tea=STEADY, new=[""] * 57 + [1, 2, 3]), *MONEY, "--json")
    assert [item["name"] for item in run.json["items"]] == ["tea"]
    assert "left out, as 'new' has 3 periods" in run.err


def test_fractions_are_rounded_with_a_warning(cli, history):
    run = cli("plan", history(tea=[1, 2.5, 3, 4.2, 5]), *MONEY, "--json")
    assert run.json["items"][0]["mean"] == 16 / 5
    assert "rounded 2 of 5" in run.err
    assert "line 3" in run.err


@pytest.mark.parametrize(
    ("command", "values", "options", "words"),
    [
        ("plan", [3, 4, -2, 5, 6], (), ("line 4", "-2")),
        ("plan", [3, 4, 1, "lots", 6, 2], (), ("line 5", "lots")),
        ("plan", [3, 4], (), ("'tea'", "at least 5")),
        ("plan", STEADY, ("--discount", 1), ("discount must be below 1",)),
        ("plan", STEADY, ("--family", "normal"), ("'normal'", "poisson")),
        ("plan", STEADY, ("--family", "binomial", "--trials", 3), ("--trials 3",)),
        ("plan", STEADY, ("--cost", 0, "--holding", 0), ("--capacity",)),
        ("plan", STEADY, ("--column", "coffee"), ("coffee", "tea")),
        ("backtest", [3, 4, 1, 6, 2, 2], (), ("6 periods", "too few")),
        ("backtest", STEADY, ("--window", 2), ("--window must be at least 5",)),
    ],
)
def test_bad_input_exits_with_one_message(cli, history, command, values, options, words):
    run = cli(command, history(tea=values), *MONEY, *options)
    assert (run.code, run.out, run.err.count("error:")) == (2, "", 1)
    assert all(word in run.err for word in words), run.err


def test_backtest_fits_a_short_history(cli, history, tmp_path):
    path, page = history(tea=STEADY, none=[0] * 60), tmp_path / "page.html"
    result = cli("backtest", path, *MONEY, "--json", "--report", page).json
    assert (result["windows"], result["settings"]["ahead"]) == (2, 32)
    assert all(method["value_share"] <= 1 + 1e-6 for method in result["methods"])
    assert result["items"][1]["methods"][0]["value_share"] is None
    assert "kept its promise" in page.read_text()


def test_the_restaurants_promises_hold(cli, shared):
    path = shared / "data/demand/yaz_target.csv"
    items = cli("plan", path, *MONEY, "--json").json["items"]
    assert [item["family"] for item in items] == ["negative-binomial"] * 7
    methods = {m["name"]: m for m in cli("backtest", path, *MONEY, "--json").json["methods"]}
    assert methods["robust"]["kept"] >= 0.9 > methods["nominal"]["kept"]
    assert min(methods["robust"]["value_share"], methods["robust"]["profit_share"]) >= 0.95


@pytest.mark.parametrize("family", ["poisson", "negative-binomial", "binomial"])
def test_the_experiment_repeats_and_its_episodes_match_exact_values(cli, tmp_path, family):
    arguments = "compare", "newsvendor", "--family", family, "--repeats", 30, "--jobs", 1, "--json"
    agents = cli(*arguments, "--plot", tmp_path / "agents.svg").json["agents"]
    again = cli(*arguments).json
    assert agents == again["agents"]
    assert [agent["name"] for agent in agents] == ["nominal", "empirical", "robust", "oracle"]
    for agent in agents:
        assert abs(agent["mean"] - agent["realised"]) < 2 * (agent["high"] - agent["mean"])
    assert agents[0]["kept"] < 0.8 < agents[2]["kept"]
    assert again["learner"]["max_regret"] < min(agent["max_regret"] for agent in agents[:3])


@pytest.mark.parametrize(
    ("option", "value", "words"),
    [("--dispersion", 3, "needs --family negative-binomial"), ("--discount", 0.999999, "periods")],
)
def test_an_experiment_that_cannot_run_as_asked_is_refused(cli, option, value, words):
    run = cli("compare", "newsvendor", option, value)
    assert (run.code, run.out) == (2, "")
    assert words in run.err


def test_a_guarantee_of_nothing_has_no_sign(cli, history):
    assert "at least 0.00," in cli("plan", history(tea=[0] * 9), *MONEY).out.replace("\n", " ")


def test_the_papers_study(cli, tmp_path):
    options = "--skip", "qp", "--grid", 3, "--jobs", 1, "--json", "--plot", tmp_path / "study.png"
    result = cli("reproduce", "robust-mdp", *options).json
    for family in ("binomial", "poisson"):
        times = {row["method"]: row for row in result[family]["times"]}
        found = {row["name"]: row["ours"] for row in result[family]["comparisons"]}
        assert list(times) == ["pbs", "cs", "lp", "nbs", "default"]
        assert not any(row["unfinished"] for row in times.values())
        assert found["lp_above"] == 1
        assert found["out_of_reach"] <= found["policy_short"] < 0.5
    assert result["binomial"]["times"][0]["paper_mean"] == 31.09


@pytest.mark.parametrize("command", ["plan", "backtest", "compare"])
def test_a_lost_sale_has_two_flags_and_two_keys(cli, history, command):
    line = (command, history(tea=STEADY[:20]), *MONEY, "--json")
    if command == "compare":
        line = (command, "newsvendor", "--repeats", 2, "--episodes", 2, *MONEY, "--json")
    new, old = (cli(*line, flag, 4).json for flag in ("--lost-sale", "--backorder"))
    assert new == old
    assert new["settings"]["lost_sale"] == new["settings"]["backorder"] == 4
    assert new | {"settings": None} != cli(*line).json | {"settings": None}
    assert "error: lost_sale must be at least 0" in cli(*line, "--lost-sale", -1).err
    both = cli(*line, "--backorder=3", "--lost-sale", 4)
    assert both.code == 2
    assert "--lost-sale and --backorder are names for one option" in both.err


@pytest.mark.parametrize("function", [steady.plan, steady.backtest])
def test_a_lost_sale_has_two_keywords(function):
    terms = {"source": STEADY[:20], "price": 10, "cost": 5, "holding": 1, "jobs": 1}
    new, old = function(**terms, lost_sale=4), function(**terms, backorder=4)
    assert new.to_dict() == old.to_dict()
    assert new.settings["backorder"] == 4
    with pytest.raises(InputError, match="both were given"):
        function(**terms, lost_sale=4, backorder=0.0)


def test_the_function_and_the_command_have_the_same_settings(cli, history):
    path = history(tea=STEADY)
    printed = cli("plan", path, *MONEY, "--dates", "ignore", "--json").json["settings"]
    reading = {"dates": "ignore", "count": False, "sum_repeats": False}
    report = steady.plan(path, price=10, cost=5, holding=1, **reading)
    assert printed == report.to_dict()["settings"]
    assert (printed["capacity"], printed["column"], printed["dates"]) == (None, [], "ignore")
    assert not {"jobs", "sheet"} & set(printed)

import pytest


def means(run):
    return {agent["name"]: agent["mean"] for agent in run.json["agents"]}


def test_compare_prediction(cli):
    usual = means(cli("compare", "prediction", "--episodes", 100, "--json"))
    assert usual["oracle"] > usual["eig"] > usual["nominal"]
    run = cli("compare", "prediction", "--mode", "adversarial", "--episodes", 100, "--json")
    attacked = means(run)
    assert run.json["upper_bound"] > attacked["minimax"] > attacked["noise"] > attacked["nominal"]
    assert {agent["verdict"] for agent in run.json["agents"]} == {"kept", None}


def test_compare_control(cli):
    found = means(cli("compare", "control", "--mode", "adversarial", "--episodes", 50, "--json"))
    assert 0 > found["lqr"] > found["zero"]


@pytest.mark.parametrize(
    "arguments",
    [
        ["compare", "prediction", "--mode", "worst"],
        ["compare", "prediction", "--horizon", 0],
        ["compare", "control", "--control-cost", -1],
        ["reproduce", "drpp", "--trajectories", 1],
    ],
)
def test_bad_options_are_refused(cli, arguments):
    run = cli(*arguments)
    assert run.code == 2
    assert run.err.startswith("error: ")


def test_reproduce_drpp(cli, tmp_path):
    picture = tmp_path / "figures.svg"
    found = cli("reproduce", "drpp", "--trajectories", 150, "--json", "--plot", picture).json
    holds = {claim["claim"]: claim["holds"] for claim in found["claims"]}
    assert holds["Both DRPP predictors beat the nominal one at every step"]
    assert holds["They score better under LQR"]
    assert not holds["The figure of Theorems 4 and 5 is a guarantee"]
    assert not holds["The simulated systems lie in the ambiguity set"]
    assert len(found["results"]) == 2 * (5 + 5 + 4)
    oracle = [row["coverage"] for row in found["results"] if row["predictor"] == "oracle"]
    assert oracle == pytest.approx([0.9] * 4, abs=0.02)
    assert "Figure 3" in picture.read_text(encoding="utf-8")

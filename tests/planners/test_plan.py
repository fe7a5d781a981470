import json
from pathlib import Path

import numpy as np
import pytest
from support.shops import shop

from ambigym import InputError, NegativeBinomial
from ambigym.agents import PolicyAgent
from ambigym.ambiguity import L1, Parametric
from ambigym.planners import Plan, solve, worst_case

SHOP = shop(NegativeBinomial(2, 0.2), capacity=2)
STORED = sorted(Path(__file__).with_name("stored").glob("*.json"))


def models(plan):
    return [model.to_dict() for model in np.atleast_1d(np.array(plan.nature, dtype=object))]


@pytest.mark.parametrize("doubt", [None, Parametric(samples=9, rectangular="s"), L1(radius=0.3)])
@pytest.mark.parametrize("horizon", [None, 0, 2])
def test_a_plan_comes_back_whole(tmp_path, doubt, horizon):
    plan = solve(SHOP, doubt, horizon=horizon)
    plan.save(tmp_path / "plan.json")
    loaded = Plan.load(tmp_path / "plan.json")
    for name in ("values", "policy", "lower", "upper", "converged", "iterations"):
        assert np.array_equal(getattr(loaded, name), getattr(plan, name))
    assert models(loaded) == models(plan)


def test_an_optimistic_plan_promises_nothing(tmp_path):
    solve(SHOP, Parametric(samples=9), nature="optimistic").save(tmp_path / "plan.json")
    assert PolicyAgent(Plan.load(tmp_path / "plan.json")).promise is None
    assert PolicyAgent(solve(SHOP, Parametric(samples=9))).promise is not None


@pytest.mark.parametrize("path", STORED, ids=lambda path: path.stem)
def test_files_of_every_format_version_open(path):
    plan = Plan.load(path)
    assert worst_case(plan.nature, None, plan.policy).values == pytest.approx(plan.lower, abs=1e-3)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda plan: plan.update(format_version=3), "version 3.*upgrade"),
        (lambda plan: plan.update(format="other"), "not an ambigym plan"),
        (lambda plan: plan.pop("lower"), "damaged plan: 'lower' is missing"),
        (lambda plan: plan["policy"].update(shape=[10**6, 10**6]), "does not fit"),
        (lambda plan: plan["policy"].update(probability=[1, 1, 0.5]), "not probabilities"),
        (lambda plan: plan["nature"].update({"class": "InputError"}), "class must be one of"),
    ],
)
def test_a_damaged_file_is_refused(tmp_path, damage, message):
    path = tmp_path / "plan.json"
    solve(SHOP).save(path)
    content = json.loads(path.read_text())
    damage(content)
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=message):
        Plan.load(path)


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "plan.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match="No space left"):
        solve(SHOP).save(path)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]

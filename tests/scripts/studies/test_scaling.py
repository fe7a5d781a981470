import numpy as np
import pytest
from support.surface import lost_keys

from ambigym.scripts.studies.scaling import example, trials
from ambigym.scripts.studies.scaling.report import reproduce

SMALL = trials.Design(family_draws=2, fixed_draws=20, tail_draws=20, training=80, decays=(1, 4))


def by_name(rows):
    return {row["name"]: row for row in rows}


def test_the_example_and_its_integral_agree_with_the_printed_model():
    rng = np.random.default_rng(0)
    x = rng.uniform(-2.5, 2.5, 400_000)
    slope, offset = rng.normal(0, [[7**0.5], [3**0.5]], (2, len(x)))
    y = (10 + slope) * x + 10 * np.sin(4 * x) + 5 + offset
    middle = example.centre(example.GRID)
    simulated = np.mean((y < example.centre(x) - 6) | (y > example.centre(x) + 9))
    assert example.true_violation(middle - 6, middle + 9) == pytest.approx(simulated, abs=0.002)
    assert example.true_violation(*example.exact_interval(example.GRID)) == pytest.approx(0.05)


def test_the_quick_study_comes_close_to_the_paper(cli, tmp_path):
    result = cli("reproduce", "scaling", "--json", "--plot", tmp_path / "figures.svg").json
    assert not lost_keys("reproduce scaling", result)
    figures, bounds = by_name(result["figures"]), by_name(result["bounds"])
    assert figures["fixed bound rho"]["mean"] == pytest.approx(10.71, abs=0.07)
    assert figures["fixed bound rho"]["agrees"] is True
    assert figures["family scale"]["mean"] == pytest.approx(2.15, abs=0.3)
    assert figures["family scale"]["agrees"] is None
    assert figures["family violations"]["mean"] == pytest.approx(0.0332, abs=0.017)
    assert [row["rank"] for row in bounds.values()] == [51, 60, 60]
    assert bounds["fixed, paper rule"]["violation"] == pytest.approx(51 / 2066, abs=0.001)
    assert np.all(np.diff([row["width"] for row in bounds.values()]) < 0)
    assert all(row["worst"] <= 0.05 for row in bounds.values())
    assert all(0 < row["failed"] <= 0.1 for row in result["tails"])
    picture = (tmp_path / "figures.svg").read_text()
    assert all(title in picture for title in ("Figure 1", "Figure 2", "kernel family"))


def test_full_gives_the_same_result_on_two_workers(cli, monkeypatch):
    monkeypatch.setattr(trials, "FULL", SMALL)
    parallel = cli("reproduce", "scaling", "--full", "--seed", 3, "--jobs", 2, "--json").json
    serial = reproduce(SMALL, seed=3, jobs=1).data
    assert by_name(parallel["figures"])["family scale"]["draws"] == 2
    for table, rows in serial.items():
        assert parallel[table] == [pytest.approx(row) for row in rows]


def test_a_negative_seed_is_refused(cli):
    run = cli("reproduce", "scaling", "--seed", -1)
    assert (run.code, run.out) == (2, "")
    assert "seed must be at least 0" in run.err

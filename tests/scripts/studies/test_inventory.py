import pytest

from ambigym.scripts.studies.inventory import report


def test_the_report_ranks_plans_and_rules(monkeypatch):
    monkeypatch.setattr(report, "PENALTIES", (4,))
    monkeypatch.setattr(report, "LEAD_TIMES", (1,))
    result = report.reproduce(full=False, jobs=1, scheduler=None)
    assert [row["cost"] for row in result["lost_sales"]] == pytest.approx([4.04, 9.82], abs=0.005)
    known, doubted = result["rules"]
    assert known["best"] == pytest.approx(result["lost_sales"][0]["cost"], abs=1e-3)
    assert known["best"] < doubted["best"] < doubted["costs"]["nominal_plan"]
    for row in (*result["rules"], *result["perishables"]):
        costs = row["costs"]
        assert row["best"] - 1e-3 < costs["capped-base-stock"] < costs["base-stock"]
    lifo, fifo, *_ = result["perishables"]
    assert (lifo["best"], fifo["best"]) == pytest.approx((1603.5974, 1510.4701), abs=1e-3)
    assert result.content(".png").startswith(b"\x89PNG")

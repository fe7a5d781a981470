import pickle

import holidays
import numpy as np
import pytest

from ambigym import InputError
from ambigym.agents.restock.forecast import Forecasts
from ambigym.agents.restock.panel import PanelStatistics
from ambigym.agents.restock.promise import Rehearsals, promises
from ambigym.agents.restock.record import SalesRecord
from ambigym.agents.restock.seasons import season_of
from ambigym.agents.restock.timeline import Timeline
from ambigym.agents.restock.uplift import fit_uplifts, fitting_dates
from ambigym.agents.restock.yearly import YearlySeason

WEEK = np.array([0.7, 0.7, 0.8, 0.9, 1.2, 1.8, 0.9])
MONDAY = np.datetime64("2021-01-04")


def days(count, country=None, first=MONDAY):
    return Timeline.dated(first + np.arange(count), "day", 60, None, country)


def forecasts(sales, sold_out, timeline, origin, others=()):
    table = np.column_stack([sales, *others])
    ran_out = np.column_stack([sold_out, *(np.zeros(len(sales), bool) for _ in others)])
    drivers = np.zeros((len(timeline.phase), table.shape[1], 0))
    fits = fit_uplifts(
        table, ran_out, drivers, timeline, sorted({origin, *fitting_dates(len(sales))})
    )
    records = list(map(SalesRecord, table.T, ran_out.T, drivers.swapaxes(0, 1), fits))
    panel = PanelStatistics.of(records, timeline)
    return Forecasts(records[0], panel, timeline, np.array([origin]), 28)


def forecast(demand, timeline=None, origin=None, others=()):
    demand, never = np.asarray(demand, float), np.zeros(len(demand), bool)
    timeline = timeline or days(len(demand))
    return forecasts(demand, never, timeline, origin or len(demand), others).outlook(0, 64)


def sample(rates, seed=0):
    return np.random.default_rng(seed).poisson(rates) * 1.0


def test_it_learns_weekdays_and_a_new_level():
    rates = np.tile(WEEK, 30) * np.repeat([40, 100], [182, 28])
    assert forecast(sample(rates)).means[:7] == pytest.approx(100 * WEEK, rel=0.12)


def test_it_follows_a_trend():
    rates = np.linspace(50, 400, 228)
    assert forecast(sample(rates[:200])).means.sum() == pytest.approx(rates[200:].sum(), rel=0.03)


def test_it_sees_a_yearly_season_coming():
    rates = 30 + 90 * np.exp(-(((np.arange(928) % 365 - 190) / 15) ** 2))
    means = forecast(sample(rates[:900])).means
    assert rates[899] < 50 < 110 < rates[914:].mean()
    assert means[14:].mean() == pytest.approx(rates[914:].mean(), rel=0.2)


@pytest.mark.parametrize(("peaks", "low", "high"), [([20, 72], 2, 3), ([10, 40, 66, 80], 1, 1.3)])
def test_a_slow_seller_takes_the_files_yearly_peak_if_it_came_again(peaks, low, high):
    rates = np.where(np.isin(np.arange(123), peaks), 3.0, 1.0)
    weeks = Timeline.dated(MONDAY + 7 * np.arange(123), "week", 60, None, None)
    demand, *others = sample(np.tile(rates, (200, 1)))
    means = forecast(demand, weeks, others=others).means
    assert low <= means[:12].max() / np.median(means) < high


def test_one_other_items_season_is_not_forced_on_a_steady_item():
    other = sample(300 + 200 * np.sin(np.arange(380) * 2 * np.pi / 365))
    means = forecast(sample(np.full(380, 50), 1), others=[other]).means
    assert means[-7:].mean() == pytest.approx(50, rel=0.04)


def test_closed_weekdays_get_nothing_and_a_break_leaves_the_level():
    demand = sample(np.tile([50, 50, 50, 50, 50, 50, 0], 20))
    demand[119:133] = 0
    outlook = forecast(demand)
    assert not outlook.quantiles[6::7].any()
    assert outlook.means[:6] == pytest.approx(50, rel=0.08)
    assert not forecast(demand, origin=123).stopped
    assert forecast(demand, origin=132).stopped
    assert not forecast(demand, origin=132, others=[demand]).stopped  # The whole shop is shut.


def test_holidays_are_learned_by_name():
    timeline = days(815, "DE")
    rates = np.full(815, 40.0)
    rates[timeline.dates[:815] == np.datetime64("2021-04-02")] = 0  # Good Friday
    for day, rate in (("2022-04-15", 0), ("2021-04-05", 120), ("2022-04-18", 120)):
        rates[timeline.dates[:815] == np.datetime64(day)] = rate
    ahead = timeline.dates[815:843].astype(str)
    means = dict(zip(ahead, forecast(sample(rates), timeline).means, strict=True))
    assert means["2023-04-07"] == 0
    assert means["2023-04-10"] > 90
    assert means["2023-04-12"] == pytest.approx(40, rel=0.1)


@pytest.mark.parametrize("has_rows", [True, False])
@pytest.mark.parametrize(
    ("earlier", "coming", "closed"),
    [
        (["Eid"], "Eid (estimated)", True),
        (["Eid (estimated)"], "Eid (observed, estimated)", True),
        (["Eid"], "Children's Day; Eid", True),
        (["Children's Day; Eid (observed)"], "Eid", True),
        (["Eid", "open: Eid (observed)"], "Eid", True),
        (["open: Children's Day", "Children's Day; Eid"], "Children's Day", False),
        (["Eid"], "Eid Eve (Second Day)", False),
    ],
)
def test_a_holiday_is_known_under_all_its_names(monkeypatch, earlier, coming, closed, has_rows):
    dates, demand = MONDAY + np.arange(200), sample(np.full(200, 50))
    calendar = holidays.HolidayBase()
    calendar[(MONDAY + 203).item()] = coming
    for day, name in zip((60, 120), earlier, strict=False):
        calendar[dates[day].item()] = name.removeprefix("open: ")
        demand[day] *= name.startswith("open")
    monkeypatch.setattr(holidays, "country_holidays", lambda *_, **__: calendar)
    rows = (demand > 0) | has_rows
    timeline = Timeline.dated(dates[rows], "day", 60, None, "TR")
    means = forecast(demand[rows], timeline).means
    assert means[timeline.dates[rows.sum() :][:28] == MONDAY + 203].any() != closed


def test_a_date_that_was_closed_in_both_years_is_closed_again():
    demand = sample(np.full(850, 30))
    demand[[130, 495]] = 0
    assert np.flatnonzero(forecast(demand).means == 0).tolist() == [10]


@pytest.mark.parametrize("place", [0, 2, 30, 59])
def test_one_wild_value_moves_little(place):
    demand = sample(np.full(60, 7))
    clean = forecast(demand).quantiles
    demand[place] = 100_000
    quantiles = forecast(demand).quantiles
    assert np.median(quantiles) == pytest.approx(7, abs=1)
    assert quantiles.max() <= 1.2 * clean.max()


def test_a_new_item_borrows_the_files_weekdays():
    others = sample(np.tile(500 * WEEK, 20))
    demand = np.r_[np.zeros(137), 40 * WEEK[4:]]
    means = forecast(demand, others=[others]).means
    assert means[5] > 1.2 * means[0] > 20


def test_a_slow_seller_forgets_as_fast_as_the_files_items_come_and_go():
    fading = np.r_[np.tile([1, 0, 2, 0], 8), np.zeros(12)]
    ends = np.random.default_rng(0).integers(10, 60, (200, 1))
    steady, dying = sample(np.full((200, 44), 0.5)), sample(0.5 * (np.arange(44) < ends))
    slow, fast = (forecast(fading, others=others).means.mean() for others in (steady, dying))
    assert fast < 0.7 * slow


@pytest.mark.parametrize("origin", [3, 40, 400, 740])
def test_a_forecast_never_depends_on_later_periods(origin):
    demand, others = (
        sample(np.tile(20 * WEEK, 110)),
        sample(np.outer([90, 0.4], np.tile(WEEK, 110))),
    )
    demand[days(770).dates[:770].astype("datetime64[M]") == days(770).dates[:770]] *= 4
    demand[[1, 100, 355, 465, 720]] = 900, 0, 0, 0, 0
    early = forecast(demand[:origin], days(origin, "GB"), others=others[:, :origin])
    late = forecast(demand, days(len(demand), "GB"), origin, others)
    assert np.array_equal(early.quantiles, late.quantiles)
    assert early.correlation == late.correlation


def test_the_draws_keep_the_mean_and_spread_of_demand_and_know_no_later_period():
    demand = sample(np.full(600, 30))
    offered = np.where(np.arange(600) < 60, 99, 31.0)
    sales, sold_out = np.minimum(demand, offered), demand >= offered

    def drawn(end):
        return forecasts(sales[:end], sold_out[:end], days(end), end).demand

    assert np.all(drawn(600) >= sales)
    assert drawn(600).mean() == pytest.approx(demand.mean(), rel=0.02)
    assert drawn(600).std() == pytest.approx(demand.std(), rel=0.12)
    assert np.array_equal(drawn(600)[:450], drawn(450))


@pytest.mark.parametrize(("stock", "periods"), [(1, 400), (9, 30), (9, 400), (500, 400)])
def test_a_stock_that_always_sells_out_raises_the_forecast_within_bounds(stock, periods):
    sales, sold_out = np.full(periods, stock * 1.0), np.ones(periods, bool)
    means = forecasts(sales, sold_out, days(periods), periods).outlook(0, 64).means
    assert 1.1 * stock < means.mean() < 2 * stock + 2


def test_the_future_skips_the_days_that_never_have_a_row():
    dates = np.datetime64("2022-12-01") + np.arange(385)
    dates = dates[np.is_busday(dates, holidays=["2022-12-26"])]
    future = Timeline.dated(dates, "day", 5, None, None).dates[len(dates) :]
    assert [str(day)[5:] for day in future] == ["12-21", "12-22", "12-25", "12-27", "12-28"]
    months = Timeline.dated(np.array(["2023-11-01"], "datetime64[D]"), "month", 2, None, None)
    assert (str(months.dates[-1]), months.phase.tolist()) == ("2024-01-01", [10, 11, 0])


@pytest.mark.parametrize(("country", "words"), [("Narnia", "ISO code"), ("de-xx", "BW")])
def test_an_unknown_country_is_refused(country, words):
    with pytest.raises(InputError, match=words):
        days(9, country)


@pytest.mark.parametrize("length", [1, 5, 7, 12, 24])
def test_a_season_is_found_beside_a_drift(length):
    rng = np.random.default_rng(length)
    rates = np.resize(rng.uniform(0.6, 1.4, length), 200) * np.exp(
        rng.normal(0, 0.03, 200).cumsum()
    )
    assert season_of(sample(30 * rates)) == length


def rehearse(errors, expected=100.0):
    ones = np.ones(errors.shape[1])
    items = [Rehearsals(expected * ones, 5 * ones, -1e9 * ones, expected + 5 * e) for e in errors]
    origins = np.arange(errors.shape[1])
    promised = promises(items, origins, 1, np.zeros(len(origins), bool), 0.05)
    return promised, np.array([item.came for item in items])


@pytest.mark.parametrize(("bias", "scale"), [(0, 1), (-2, 1), (0, 3)])
def test_promises_hold_though_the_model_is_wrong(bias, scale):
    promised, came = rehearse(np.random.default_rng(0).normal(bias, scale, (30, 200)))
    assert 0.945 < np.mean((came >= promised)[:, 20:]) < 0.98


def test_a_promise_knows_only_the_rehearsals_that_have_ended():
    errors = np.random.default_rng(0).normal(0, 2, (3, 60))
    worse = errors - 50 * (np.arange(60) >= 40)
    (first, _), (second, _) = rehearse(errors), rehearse(worse)
    assert np.array_equal(first[:, :41], second[:, :41])
    assert np.all(second[:, 45:] < first[:, 45:])


def test_an_older_pickled_report_finds_the_panel_statistics():
    assert pickle.loads(b"cambigym.agents.restock.others\nOthers\n.") is PanelStatistics


def test_the_yearly_season_is_known_without_what_comes_after():
    days = np.datetime64("2022-01-03") + np.arange(400)
    timeline = Timeline.dated(days, "day", 30, None, None)
    demand = (
        np.random.default_rng(0).poisson(20 + 10 * np.sin(np.arange(400) / 58), (9, 400)).T * 1.0
    )
    whole, origin = YearlySeason.of(demand, timeline), timeline.year + 1
    demand[origin:] *= 3
    changed, is_known = YearlySeason.of(demand, timeline), whole.known <= origin
    assert whole.swing[is_known].any()
    assert changed.swing[is_known] == pytest.approx(whole.swing[is_known], rel=1e-12)

"""Break each term of the parametric certificates in turn, and see a test fail.

Run it from the checkout, with the numbers of some breaks as arguments or else for all, which takes
some minutes.
"""

from _mutants import run

PLANNERS, TESTS = "planners/parametric/", "tests/planners/parametric/"
KERNELS = PLANNERS + "kernels/"
# By file: a piece of its text, and what each break puts in its place.
BREAKS = {
    "core/models/truncation.py": [
        ("if isinstance(demand, Empirical) else 1.0", "if False else 1.0"),
        ("-np.expm1(family._log_first())", "1 - mass[..., 0]"),
        ("error * np.maximum(2 * cancellation, 1)", "0 * error"),
        (" * family._variance_ratio()", ""),
        ("int(supports[small].max(initial=0))", "0"),
        ("int(supports[summed].max(initial=0))", "1"),
        ("members._table_error(last + 1 + supports[block])", "0"),
    ],
    KERNELS + "masses.py": [
        ("entry.key0 == key0 and ", ""),
        ("entry.key1 == key1 and ", ""),
        ("entry.key2 == key2 and ", ""),
        (" and entry.key3 == key3", ""),
        ("4 * min(-log_first, 750.0 + 65 * last) + 5 * entry.stop + 8", "0"),
        ("entry.error * any_demand", "0.0"),
        ("-math.expm1(log_first)", "1 - math.exp(log_first)"),
        ("mass > _LEAST_MASS or count < mean", "mass > _LEAST_MASS"),
        ("mass <= EPSILON * tail", "mass <= 1e-6 * tail"),
    ],
    KERNELS + "curves.py": [
        (" * entry.variance_ratio", ""),
        ("entry.error + curve.estimate_error", "curve.estimate_error", "entry.error"),
        (" + 2 * PAYOFF_ERROR\n", "\n"),
        ("relative * size + ", ""),
        ("entry.tail_error * tail_payoff + ", ""),
        ("size += tail * tail_payoff + ", "size += "),
        (" + abs(curve.slope) * above_mean", ""),
        (" + abs(curve.slope * past_cutoff)", ""),
        ("        sum_the_tail(memo, index)", "        pass"),
        ("2 * PAYOFF_ERROR * abs(curve.baseline) + ", ""),
        (" + NEGLIGIBLE * size", ""),
        ("value + error, error", "value, error"),
    ],
    KERNELS + "costs.py": [
        ("bend = 2.0", "bend = 1.0"),
        ("in (near, far)", "in (near,)", "in (far,)"),
        (" - axis.outer / outer / outer", ""),
        ("                return rise", "                return 0.0"),
        ("** 2 / 8", "** 2 / 16"),
    ],
    KERNELS + "curvature.py": [
        ("payoffs[cutoff] + curve.slope", "payoffs[cutoff]"),
        ("abs(bend) + error", "abs(bend)"),
        ("max(bend + error, 0.0)", "max(bend, 0.0)", "max(error - bend, 0.0)"),
        ("curve.slight_bends + ", ""),
        (" - curve.slope * count", ""),
        ("return negative + positive + ", "return negative + ", "return positive + "),
        ("last * (tail + more)", "last * tail", "last * more"),
        ("(entry.error + EPSILON * cutoff) * size + ", ""),
        ("entry.tail_error * last + left_out", "left_out"),
        ("return first, ", "return 0.0, "),
        ("return min(by_count, ", "return 0.0 * min(by_count, "),
        ("float(curve.spread /", "float(curve.spread / 100 /"),
        ("(1 + least_dispersion * least_mean) / (1 + dispersion * least_mean)", "1.0"),
        ("least_mean * shrink, ", "mean * shrink, "),
        ("by_second * top_second + ", ""),
        (" + by_first * top_first", ""),
        ("max(top_first, abs(step))", "abs(step)"),
        ("max(top_second, abs(step - previous_step))", "abs(step - previous_step)"),
        ("by_slopes = mean / max(least_dispersion", "by_slopes = mean / max(dispersion"),
        ("by_slopes = mean /", "by_slopes = 1 /"),
        ("mean * (1 + 4 * dispersion)", "mean"),
        ("scale, count - 2)", "scale, count)"),
        ("log_moment - count", "-count"),
        ("(2 * by_second + by_first)", "(2 * by_second)", "by_first"),
    ],
    KERNELS + "cells.py": [
        ("corner.value = value - error", "corner.value = value"),
        (" + near.slope_error + far.slope_error", ""),
        ("max(near_change, far_change) / 4", "near_change / 4", "far_change / 4", "0.0"),
        ("cell.dispersion_bend * (far - near) ** 2 / 8", "0.0"),
        ("min((g11 - g01) - (g10 - g00), 0.0) / 2", "0.0"),
        ("g10 - g00 + half_twist", "g10 - g00"),
        ("g01 - g00 + half_twist", "g01 - g00"),
        ("mean_drop * dispersion_rise <= ", "mean_drop * dispersion_rise > "),
        ("near_cost - cell.mean_sag", "near_cost"),
        (" - cell.dispersion_sag\n", "\n"),
        (" - rounding", ""),
        ("else 4)", "else 2)"),
        ("if nearest <= curve.budget", "if 2 * nearest <= curve.budget"),
        ("_copy(near.corner11, far.corner01)", "pass"),
        ("_copy(near.corner11, far.corner10)", "pass"),
        ("return affordable(curve, mean, dispersion, budget)", "return mean, dispersion"),
        ("cell.cost1 + share * (cell.cost2 - cell.cost1)", "cell.cost2"),
        (" + second * (cell.value2 - cell.value1)", ""),
    ],
    KERNELS + "search.py": [
        ("work.priorities[place - 1] < bound", "False"),
        ("at_kink < cell.value0 + price * cell.cost0", "False"),
        ("cell.value2 + price * cell.cost2 < at_kink", "False", "True"),
        (" if least <= curve.spent <= most else math.inf", ""),
        ("            return float(bound)", "            return float(best)"),
        ("return float(min(bound, best))", "return float(best)"),
        ("curve.nominal - 2 * curve.rounding", "curve.nominal"),
        ("(curve.mean_axis.low, curve.mean_axis.high)", "(curve.mean_axis.low,)"),
        ("min(bound, value - error)", "min(bound, value + error)"),
        ("if slope <= 0", "if True"),
        ("min(payoffs[count], lowered[count + 1])", "payoffs[count]"),
        ("min(payoffs[count], lowered[count - 1])", "payoffs[count]"),
        ("curve.dispersion_axis.low == curve.dispersion_axis.high", "True"),
    ],
    KERNELS + "frontier.py": [
        (
            "bound - 4 * EPSILON * (abs(bound) + left.price * right.spent)",
            "left.value + left.price * left.spent",
        ),
        (" - 4 * EPSILON * (abs(bound) + left.price * right.spent)", ""),
        ("for stretch in (index, index + 1)", "for stretch in (index,)"),
        ("if 0 < share < 1", "if False"),
        ("if price > left.price", "if price < left.price"),
        ("if right.spent >= least", "if left.spent >= least"),
    ],
    KERNELS + "bisection.py": [
        ("level - pick.offset", "level"),
        ("left -= project(", "left -= 2 * project(", "left -= 0 * project("),
        ("high = highest", "high = level"),
        ("picks[best].value, picks[best].offset", "picks[best].value, 0.0"),
    ],
    KERNELS + "reply.py": [
        ("-price * problem.budget, ", "0.0, "),
        ("price / share", "price * 2 / share"),
        ("term += pick.offset", "pass"),
        ("bound - rounding * bound_size", "bound"),
        ("value + rounding * value_size", "value"),
        ("pick_estimate(work, pick)  #", "pass  #"),
        ("cut if other == action", "1.3 * cut if other == action"),
        ("<= problem.budget:\n            used", "<= problem.budget / 4:\n            used"),
        ("min(under + mix * (over - under), problem.budget)", "over"),
        ("min(closed, bound), math.inf", "closed, math.inf"),
        ("closed = min(closed, bounds[node])", "pass"),
    ],
    KERNELS + "sweeps.py": [
        ("if rival_high <= best_low", "if best_low > -math.inf or rival < 0"),
        ("at_best < assured", "at_best < assured + 1"),
        ("highest[state] = best_high", "highest[state] = best_low"),
        ("            low, high = -high, -low", "            low, high = -low, -high"),
        ("    if pairs.regions.size == 1:\n        _try", "    if True:\n        _try"),
        ("payoffs.sign * payoffs.slope", "payoffs.slope"),
        ("value + picks[action].offset", "value + picks[action].offset - 1"),
    ],
    PLANNERS + "expectation.py": [
        (
            "self._error * (size + self._size_by_the_count)",
            "self._error * size",
            "self._error * self._size_by_the_count",
        ),
        (" + 2 * EPSILON * np.abs(base)", ""),
        (" + NEGLIGIBLE * outcomes.width * largest", ""),
    ],
    PLANNERS + "base.py": [
        ("self.discount * float(np.abs(values).max()) + ", ""),
        (" + abs(outcomes.gain) * outcomes.width", ""),
        ("(terms + np.abs(low))", "terms"),
        ("(terms + np.abs(high))", "terms"),
        ("by_pair(value - room)", "by_pair(value)"),
        ("by_pair(value + room)", "by_pair(value)"),
    ],
    PLANNERS + "discretised.py": [
        (
            "return value - room, value + room",
            "return value, value + room",
            "return value - room, value",
        ),
        ("EPSILON * len(played) * np.abs(lows[state])", "0.0"),
    ],
    PLANNERS + "game.py": [
        (
            "(mix @ self._rows + room).max()",
            "(mix @ self._rows).max()",
            "(self._rows @ policy).min() + room.max()",
        )
    ],
    PLANNERS + "searching.py": [("(-high, -low)", "(-low, -high)")],
    PLANNERS + "shared_budget.py": [
        ("        revalue(self._work, self._picks, known)\n", ""),
        ("[reply[:, 1:], estimate]", "[reply[:, 1:], reply[:, 1:2]]"),
        ("not model.demand.shape and not np.ptp", "not np.ptp"),
        ("budgets.max(keepdims=True)", "budgets.min(keepdims=True)"),
    ],
}


# The quickest tests that catch a module's breaks: their file, and pytest's `-k`.
CAUGHT_BY = {
    ("masses", "curves"): ("masses", ""),
    ("costs", "curvature"): ("curvature", ""),
    ("cells",): ("searches", "term or line or every_cell or reaches"),
    ("search",): ("searches", "Poisson and not (frontier or term or every) or least or both"),
    ("frontier",): ("searches", "frontier and (Poisson or 0.3 or room)"),
    ("bisection",): ("updates", "rough and pbs"),
    ("reply",): ("updates", "reply or branching or rough and shared-s]"),
    ("sweeps", "searching", "shared_budget"): ("updates", "rough or earlier"),
    ("expectation", "base"): ("updates", "nominal or underflow or sales"),
    ("discretised", "game"): ("updates", "lp] or game or grid"),
}


def tests_of(file):
    module = file.rpartition("/")[2].removesuffix(".py")
    if module == "truncation":
        return ["--noconftest", "tests/core/models/test_truncation.py"]
    name, chosen = next(tests for modules, tests in CAUGHT_BY.items() if module in modules)
    return ["--noconftest", f"{TESTS}test_{name}.py", "-k", chosen]


if __name__ == "__main__":
    heavy = "gymnasium", "highspy", "mpmath", "numba", "scipy.stats"
    run(BREAKS, tests_of, heavy)

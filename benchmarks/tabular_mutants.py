"""Break each term of the driver's and the tabular updates' bounds in turn, and see a test fail.

The kernels run as plain Python, and no file is changed. Run it from the checkout, with the numbers
of some breaks as arguments or else for all, which takes some minutes.
"""

from _mutants import run

DRIVER = ["tests/planners/test_iteration.py", "tests/planners/test_nominal.py"]
# By file: a piece of its text, and what each break puts in its place.
BREAKS = {
    "planners/iteration.py": [
        ("float((low - values).min())", "float((high - values).min())", "(low - values).max()"),
        ("float((high - values).max())", "float((low - values).max())", "(high - values).min()"),
        ("size = float(np.abs(values).max()) + ", "size = "),
        (" + max(self.most, -self.least)", ""),
        ("tail = discount / (1 - discount)", "tail = discount", "tail = 1 / (1 - discount)"),
        ("slack = update.rounding / (1 - discount)", "slack = update.rounding"),
        ("update.low + (tail", "update.high + (tail"),
        ("update.high + (tail", "update.low + (tail"),
        ("update.least - slack", "update.least"),
        ("update.most + slack", "update.most"),
        ("update.least - update.rounding", "update.least", "update.most"),
        ("update.most + update.rounding", "update.most", "update.least"),
        ("update.low + (discount", "update.high + (discount"),
        ("update.high + (discount", "update.low + (discount"),
        ("(lower - values).min()", "0", "(lower - values).max()"),
        ("(upper - values).max()", "0", "(upper - values).min()"),
        (".min() - update.rounding", ".min()"),
        (".max() + update.rounding", ".max()"),
        ("(gaps <= allowed).all()", "(gaps <= allowed).any()"),
        ("values, slack)).all()", "values, slack)).any()"),
        ("gap <= allowed, iterations", "True, iterations"),
        ("_MOST_EXCUSED * float(sizes.max())", "math.inf"),
    ],
    "planners/nominal.py": [
        ("np.where(self._allowed, low, -np.inf)", "low", "np.where(self._allowed, high, -np.inf)"),
        ("return low[played], high.max", "return high[played], high.max"),
        ("high.max(axis=1, where=self._allowed, initial=-np.inf)", "high[played]"),
        ("low[played], high[played])", "low[played], low[played])", "high[played], high[played])"),
        ("low - room", "low"),
        ("high + room", "high"),
    ],
    "planners/tabular/rounding.py": [
        ("2.0 * terms + 8", "8", "0"),
        ("2.0 * (actions - 1)", "0"),
    ],
    "planners/tabular/nominal_sweeps.py": [
        (
            "size += rows.probabilities[entry] * abs(gain)",
            "size += rows.probabilities[entry] * gain",
        ),
        ("size += abs(gain)", "size += gain"),
        ("ceilings[state, incumbent] = best + best_room", "ceilings[state, incumbent] = best"),
        ("upper = ceilings[state, incumbent] =", "ceilings[state, incumbent], upper = best, "),
        ("= value + room, max(", "= value, max("),
        ("max(upper, value + room)", "max(upper, value)", "value + room"),
        ("= value, room, action", "= value, best_room, action"),
        ("best - best_room", "best"),
        ("room += share * error", "pass"),
        ("share * abs(value)", "share * value"),
        ("total - room", "total"),
        ("total + room", "total"),
    ],
    "planners/tabular/layout.py": [(" + sweep.rise", "")],
    "planners/tabular/updates.py": [
        ("model.expected_rewards if by_pair else np.inf", "model.expected_rewards"),
        ("(values - earlier).max()", "(values - earlier).mean()"),
        (" + _RISE_ROUNDING * size", ""),
        ("max(np.abs(values).max(), np.abs(earlier).max())", "np.abs(values).max()"),
    ],
    "planners/tabular/robust_sweeps.py": [
        ("total + sum_error(last - first) * size", "total"),
        ("size += abs(worth)", "size += member[entry] * abs(worth)"),
        ("in_order & (worth >= previous)", "True"),
        (" and nature.answered[row]", ""),
        ("size += share * abs(work.floor[played])", "pass"),
        ("size += share * max(abs(low), abs(high))", "pass"),
        ("lower + share * low", "lower + share * high"),
        ("upper + share * high", "upper + share * low"),
        ("lower - mixing", "lower"),
        ("upper + mixing", "upper"),
        ("    ceilings[state, incumbent] = upper", "    ceilings[state, incumbent] = lower"),
        ("if update.nature.sign > 0:", "if True:"),
        ("max(upper, ceiling)", "upper"),
        ("if high > upper:", "if low > upper:"),
        ("lower, chosen = low, action", "lower, chosen = high, action"),
        ("ceilings[state, action] = high", "ceilings[state, action] = low"),
        ("work.floor[0] + work.mean[0] + room", "upper"),
        ("max(upper, untouched)", "upper"),
        ("room = max(room, sum_error(work.edges[slots]) * work.mean[slot])", "pass"),
        ("lower - room, upper + room", "lower, upper + room", "lower - room, upper"),
        ("(low - room)", "low", "(high - room)"),
        ("(high + room)", "high", "(low + room)"),
        ("(-high, -low, room)", "(-low, -high, room)"),
    ],
    "planners/tabular/s_rectangular.py": [
        ("safest, lower = slot, work.floor[slot]", "lower = work.floor[slot]"),
        ("(surplus + spent - radius) / rate", "(spent - radius) / rate", "surplus / rate"),
        ("work.weight[slot] = work.multiplier[slot] / rate", "pass"),
        ("radius / spent if spent > radius else 1.0", "1.0"),
        (" + (1 - share) * work.mean[slot]", ""),
        ("max(highest, work.floor[slot] + mean)", "work.floor[slot] + mean"),
        ("            shrink_to_nominal(work, slots, share)\n", ""),
    ],
    "planners/tabular/polyhedral.py": [
        ("0.0, radius / 2", "0.0, radius", "0.0, radius / 4"),
        ("min(work.mass[place], movable)", "movable"),
        ("target + excess, 2 * total", "target + excess, total"),
        ("work.multiplier[slot] = 2 /", "work.multiplier[slot] = 3 /"),
        ("max(work.mass[place] - width, 0.0)", "work.mass[place] - width"),
        ("free > -doubt", "free > 0"),
        ("doubt * marginal", "0.0"),
    ],
    "planners/tabular/smooth.py": [
        ("dropped / total + ", ""),
        ("multiplier * (multiplier * scatter) / 4", "multiplier * (multiplier * scatter) / 2"),
        (
            "gentle = multiplier * nominal < 0.5",
            "gentle = multiplier * gaps[-1] < 1",
            "gentle = False",
        ),
        ("-multiplier * mean - log_total", "-log_total"),
        ("near_one = offset > 0.5", "near_one = False"),
        ("logs + (1 - offset)", "logs"),
        ("reply[0] += leftover", "pass"),
        ("(nominal if radius == 0 else 0.0)", "nominal"),
        ("mean + (spent - radius) / scale", "mean"),
        ("radius / spent if spent > radius else 1.0", "1.0"),
        (" + (1 - share) * nominal", ""),
        ("    shrink_to_nominal(work, slots, share)\n", ""),
    ],
}


def tests_of(path: str) -> list[str]:
    """The likeliest tests first, and none on long rows, which are slow as plain Python."""
    if "/tabular/" not in path:
        return DRIVER
    searches = path.endswith(("s_rectangular.py", "smooth.py"))
    names = ("bounds", "updates", "rounding") if searches else ("rounding", "bounds", "updates")
    return [*(f"tests/planners/tabular/test_{name}.py" for name in names), "-k", "not dual_bound"]


if __name__ == "__main__":
    run(BREAKS, tests_of, ("cvxpy", "hypothesis", "mpmath", "numba", "scipy.sparse"))

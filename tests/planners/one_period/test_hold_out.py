from functools import partial

import numpy as np
import pytest

from ambigym import InputError, SinglePeriodNewsvendor
from ambigym.ambiguity import KernelBand, KolmogorovSmirnov
from ambigym.planners import decide, hold_out

SHOP = SinglePeriodNewsvendor(shortage=3)
SAMPLES = np.random.default_rng(0).gamma(9, 10, 100)


def test_picks_the_smallest_held_out_cost_and_refits_on_everything():
    seen = []

    def build(samples, width):
        seen.append(samples)
        return KernelBand(samples, width=width, support=(-50, 900))

    chosen = hold_out(SHOP, SAMPLES, build, {"width": [0.1, 1e-5, 0.01]})
    held = np.setdiff1d(SAMPLES, seen[0])
    assert (len(held), len(seen[-1])) == (30, 100)
    for parameters, cost in chosen.costs:
        order = decide(SHOP, build(seen[0], **parameters)).order
        assert cost == pytest.approx(SHOP.loss(order, held).mean())
    assert chosen.parameters == {"width": 1e-5}
    assert chosen.decision.order == decide(SHOP, build(SAMPLES, 1e-5)).order


def test_a_chosen_set_claims_no_confidence_and_follows_the_seed():
    build, grid = partial(KolmogorovSmirnov, support=(0, 300)), {"alpha": [0.05, 0.2]}
    first, again, other = (hold_out(SHOP, SAMPLES, build, grid, seed=seed) for seed in (1, 1, 2))
    assert first.decision.confidence is None
    assert first.costs == again.costs != other.costs


def test_refused_candidates_are_left_out_aloud():
    with pytest.warns(UserWarning, match="1 of 2 candidates were left out.*width must be"):
        assert hold_out(SHOP, SAMPLES, KernelBand, {"width": [-1, 0]}).parameters == {"width": 0}
    with pytest.raises(InputError, match="width must be"):
        hold_out(SHOP, SAMPLES, KernelBand, {"width": [-1]})


@pytest.mark.parametrize("grid", [{"width": []}, {"width": 1}, {"kernel": "boxcar"}, [1]])
def test_refuses_a_bad_grid(grid):
    with pytest.raises(InputError, match="grid must"):
        hold_out(SHOP, SAMPLES, KernelBand, grid)

"""The set of models that a log has not ruled out."""

import json
import warnings

import numpy as np
import pytest
from scipy import stats
from support.tabular import dense, exact_values, random_arrays, random_policy

from ambigym import MDP, InputError
from ambigym.ambiguity import KL, L1, Confidence, Interval, evidence
from ambigym.planners import Plan, solve, worst_case

pytestmark = pytest.mark.filterwarnings("ignore:the log has no step")

# A machine that earns 10, and is destroyed with probability 0.01.
MACHINE = MDP.from_arrays([[[0.99, 0.01]], [[0, 1]]], [[10], [0]], 0.95)


def log_of(truth, samples, seed, noise=0.0, shape=True):
    """So many steps from each pair that `truth` offers, but for its terminal states."""
    rng = np.random.default_rng(seed)
    transitions, rewards = dense(truth)
    pairs = np.repeat(np.argwhere(truth.allowed & ~truth.terminal[:, None]), samples, axis=0)
    states, actions = pairs.T
    targets = (rng.random((len(pairs), 1)) > transitions[states, actions].cumsum(axis=1)).sum(
        axis=1
    )
    return MDP.from_transitions(
        states=states,
        actions=actions,
        rewards=rewards[states, actions, targets] + noise * rng.choice([-1, 1], len(pairs)),
        next_states=targets,
        terminated=truth.terminal[targets],
        discount=truth.discount,
        shape=truth.allowed.shape if shape else None,
    )


def everywhere(seed, states=6, density=0.4):
    """A model that offers every action, with rewards by pair."""
    transitions, rewards = random_arrays(seed, states=states, actions=2, density=density)
    transitions[..., 0] += transitions.sum(axis=2) == 0
    return MDP.from_arrays(transitions, rewards[..., 0], 0.9)


def plain_intervals(logged, alpha):
    """Clopper and Pearson's intervals on all entries, with alpha split among them."""
    trials = logged.counts[..., None]
    hits = np.rint(dense(logged)[0] * trials)
    side = alpha / hits.size / 2
    lower = np.nan_to_num(stats.beta.ppf(side, hits, trials - hits + 1))
    return Interval(lower, np.nan_to_num(stats.beta.isf(side, hits + 1, trials - hits), nan=1))


@pytest.mark.parametrize("shape", [True, False])
def test_twenty_safe_steps_promise_less_than_the_truth(shape):
    logged = log_of(MACHINE, 20, seed=1, shape=shape)
    assert solve(logged).values[0] == pytest.approx(200)
    with pytest.warns(UserWarning, match="leaves out the next states.*Confidence"):
        solve(logged, L1(samples=logged.counts))
    with warnings.catch_warnings(action="error"):
        solve(logged, KL(0.1))
        plan = solve(logged, Confidence())
    # Twenty safe steps rule out a chance of survival below 0.025 ** (1 / 20).
    assert plan.lower[0] == pytest.approx(10 / (1 - 0.95 * 0.025**0.05), abs=1e-5)
    assert plan.lower.shape == (logged.states,)
    assert worst_case(plan.nature, None, plan).values == pytest.approx(plan.values, abs=1e-5)


@pytest.mark.parametrize("few", [0, 10**6], ids=["sparse", "all listed"])
@pytest.mark.parametrize("nature", ["pessimistic", "optimistic"])
@pytest.mark.parametrize(("seed", "samples"), [(0, 3), (1, 30), (2, 400)])
def test_it_equals_plain_intervals_on_all_entries(seed, samples, nature, few, monkeypatch):
    monkeypatch.setattr(evidence, "_FEW_TRANSITIONS", few)
    logged = log_of(everywhere(seed, states=25, density=0.1), samples, seed)
    plain, doubt = plain_intervals(logged, 0.1), Confidence(alpha=0.1)
    policy = random_policy(logged, seed)
    for options in ({"nature": nature}, {"nature": nature, "horizon": 4}):
        expected = solve(logged, plain, **options).values
        assert solve(logged, doubt, **options).values == pytest.approx(expected, abs=1e-5)
        expected = worst_case(logged, plain, policy, **options).values
        found = worst_case(logged, doubt, policy, **options).values
        assert found == pytest.approx(expected, abs=1e-5)


def test_it_stays_sparse():
    rng, size = np.random.default_rng(0), 20_000
    states = np.repeat(np.arange(size), 10)
    logged = MDP.from_transitions(
        states=states,
        actions=0 * states,
        rewards=states % 7,
        next_states=(states + rng.integers(2, size=len(states))) % size,
        discount=0.9,
    )
    plan = solve(logged, Confidence())
    assert plan.converged
    assert plan.nature.transitions.nnz <= 5 * size


@pytest.mark.parametrize("seed", range(10))
def test_the_promise_holds_with_noisy_rewards_and_tightens_with_knowledge(seed):
    truth = everywhere(seed)
    logged = log_of(truth, 200, seed, noise=1.0)
    doubts = [
        Confidence(rewards=(-6, 6), fixed_counts=False),
        Confidence(rewards=(-6, 6)),
        Confidence(rewards=(-6, 6), successors=truth),
    ]
    plans = [solve(logged, doubt) for doubt in doubts]
    assert (np.diff([plan.lower for plan in plans], axis=0) > 0).all()
    assert all((plan.lower <= exact_values(truth, plan.policy)).all() for plan in plans)
    assert (solve(logged, doubts[2], nature="optimistic").upper >= solve(truth).values).all()
    with pytest.warns(UserWarning, match="earned different rewards"):
        solve(logged, Confidence())


def test_what_was_never_tried_is_as_bad_as_the_range_allows():
    logged = MDP.from_transitions(
        states=[0] * 50, actions=[0] * 50, rewards=[1] * 50, next_states=[0] * 50,
        discount=0.5, shape=(2, 2),
    )  # fmt: skip
    doubt = Confidence(rewards=(-4, 1))
    assert worst_case(logged, doubt, [1, 0]).values == pytest.approx([-8, -8], abs=1e-5)
    assert solve(logged, doubt).policy[0].tolist() == [1, 0]
    assert solve(logged, doubt, nature="optimistic").values == pytest.approx([2, 2], abs=1e-5)


def test_a_stored_model_and_plan_keep_what_the_log_told(tmp_path):
    logged, doubt = log_of(MACHINE, 300, seed=0, noise=0.5), Confidence(rewards=(-20, 20))
    stored = json.loads(json.dumps(logged.to_dict()))
    plan = solve(logged, doubt)
    assert solve(MDP.from_dict(stored), doubt).lower == pytest.approx(plan.lower)
    del stored["log"]
    assert solve(MDP.from_dict(stored), doubt).lower[0] < plan.lower[0]
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json").lower.tolist() == plan.lower.tolist()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"alpha": 1}, "alpha must be below 1"),
        ({"rewards": 3}, r"rewards must be \(low, high\)"),
        ({"rewards": (2, 1)}, "the most reward must be at least 2"),
        ({"rewards": (0, 5)}, "the log has rewards from 10 to 10"),
        ({"successors": np.ones((3, 1, 3))}, "give the log the same shape"),
        ({"successors": [[[0, 1]], [[0, 1]]]}, "state 0, action 0 to state 0, which successors"),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        solve(log_of(MACHINE, 5, seed=0), Confidence(**arguments))


def test_a_model_without_a_log_is_refused():
    with pytest.raises(InputError, match="estimated from a log"):
        solve(MACHINE, Confidence())


@pytest.mark.parametrize("fixed_counts", [True, False])
def test_a_prize_that_was_won_at_the_only_try_is_not_taken_as_sure(fixed_counts):
    logged = MDP.from_transitions(
        states=[0, 1], actions=[0, 0], rewards=[0, 1], next_states=[1, 2],
        terminated=[0, 1], discount=0.9, shape=(3, 1),
    )  # fmt: skip
    assert solve(logged, Confidence(fixed_counts=fixed_counts)).upper[1] < 0.05

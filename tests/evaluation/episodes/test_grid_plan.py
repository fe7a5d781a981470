import pickle
import tracemalloc

import gymnasium as gym
import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from support.continuous import Batched, scalar, scalar_step

from ambigym import InputError, LinearDynamics
from ambigym.ambiguity import L1, MomentSet, ParameterBox
from ambigym.envs import ContinuousEnv, ControlEnv, ScaledControlEnv, UncertainParameters
from ambigym.envs.on_grid import Simulator
from ambigym.evaluation import Nature, attack, compare, plan_on_grid
from ambigym.evaluation.episodes.attacks import on_grid

PENDULUM, BOX = "ambigym/UncertainPendulum-v0", ParameterBox(m=(0.8, 1.2), l=(0.8, 1.2))


def riccati(a, b):
    """The cost to come of `scalar`, over x²."""
    return solve_discrete_are(*np.sqrt(0.9) * np.array([[[a]], [[b]]]), 1, 1).item()


@pytest.mark.parametrize(
    ("box", "worst"), [(None, (1, 1)), (ParameterBox(a=(0.9, 1.2), b=(0.8, 1)), (1.2, 0.8))]
)
def test_a_linear_system_gets_the_riccati_value_of_its_worst_corner(box, worst):
    """The best control never overshoots here, so that corner is the worst in every state."""
    plan = plan_on_grid(ContinuousEnv(scalar(), horizon=30), box, points=401, action_points=31)
    assert plan.mean == pytest.approx(-riccati(*worst), rel=0.002)
    assert plan.converged
    assert (plan.nature is None) == (box is None)
    assert "approximate" in repr(plan)


@pytest.mark.parametrize("discount", [0.99, 1])
def test_a_plan_does_not_invest_for_a_time_past_the_horizon(discount):
    def invest(state, action, a, b):
        return state + 0.1 * action[:, None], (1 - action) * (1 + state[:, 0])

    model = scalar(invest, action_space=gym.spaces.Discrete(2), start=[0], discount=discount)
    plan = plan_on_grid(ContinuousEnv(model, horizon=10))
    assert plan.mean == pytest.approx(sum(discount**step for step in range(10)))


def test_a_huge_penalty_that_is_never_paid_changes_nothing():
    def step(state, action, a, b):
        reached, reward = scalar_step(state, action, a, b)
        return reached, reward - 1e9 * (state[:, 0] < -1.9)

    plan = plan_on_grid(ContinuousEnv(scalar(step), horizon=30), action_points=31)
    assert plan.mean == pytest.approx(-riccati(1, 1), rel=0.002)


def test_noise_adds_its_discounted_cost():
    env = ContinuousEnv(scalar(noise=1), horizon=80)
    plan = plan_on_grid(env, action_points=41)
    assert plan.low < -riccati(1, 1) * (1 + 9 * 0.3**2) < plan.high


@pytest.fixture(scope="module")
def robust():
    return plan_on_grid(PENDULUM, BOX)


def test_the_robust_policy_holds_gymnasiums_pendulum_under_the_stored_reply(robust, tmp_path):
    robust.nature.save(tmp_path / "nature.json")
    nature = Nature.load(tmp_path / "nature.json")
    env = UncertainParameters(gym.make("Pendulum-v1"), BOX, nature=nature)
    played = compare(env, pickle.loads(pickle.dumps(robust.agent)), episodes=30).agents[0]
    assert played.low < robust.mean < played.high
    assert robust.low > -240
    with pytest.raises(InputError, match=r"give its \.agent"):
        compare(env, robust)


def test_the_attack_uses_the_grid_and_is_then_harsher(monkeypatch):
    trusting = plan_on_grid(PENDULUM).agent
    with_grid = attack(PENDULUM, trusting, BOX, steps=10_000, episodes=200)
    monkeypatch.setattr(on_grid, "best_reply", lambda *_: None)
    without = attack(PENDULUM, trusting, BOX, steps=10_000, episodes=200)
    assert with_grid.high < min(without.low, -500)


def test_the_best_reply_switches_where_no_fixed_truth_is_worst():
    """Under u = -x the next state is (a - 1) x, and a cost on one side makes nature pick that."""

    def step(state, action, a, b):
        reached = a[:, None] * state + action
        return reached, -np.maximum(reached[:, 0], 0)

    env = ContinuousEnv(scalar(step, start=[-1]), horizon=30)
    found = attack(env, Batched(np.negative), ParameterBox(a=(0.5, 1.8)), steps=3000)
    assert found.mean == pytest.approx(-0.5 * (1 - 0.72**30) / (1 - 0.72), rel=1e-3)


def test_an_agent_that_fails_on_the_grid_or_has_memory_is_still_attacked():
    class Counting:
        def predict(self, observation, state=None, episode_start=None, deterministic=True):
            return np.zeros_like(observation), 1

    def timid(x):
        if x[0] < -1:
            raise KeyError("unknown state")
        return [0.0]

    env, box = ContinuousEnv(scalar(), horizon=30), ParameterBox(a=(0.2, 0.8))
    with pytest.warns(UserWarning, match="without the grid.*unknown state"):
        found = [attack(env, agent, box, steps=3000).mean for agent in (timid, Counting())]
    assert found == pytest.approx([-1 / (1 - 0.9 * 0.64)] * 2)


@pytest.mark.parametrize(
    "moments",
    [
        MomentSet.example(),
        MomentSet(LinearDynamics([[0.9]], [[1]]), noise_cov=2, drift=1, mean_radius=0.5),
    ],
)
def test_each_law_of_the_noise_has_the_moments_that_the_env_samples(moments):
    size, env = moments.dimension, ControlEnv(moments)
    simulator, x = Simulator(env, moments), np.full((1, size), 3.0)
    for place, move in enumerate(simulator.moves):
        outcomes = list(simulator.successors(simulator.at(x), np.zeros((1, size)), place))
        chances = np.array([each.chance for each in outcomes])
        reached = np.vstack([each.states for each in outcomes])
        env.nature = lambda seen, action, step, move=move: {"move": move}
        env.reset(options={"state": x[0]})
        drift, shift = env.step(np.zeros(size))[4]["true_parameters"]
        noise = reached - moments.center(x[0], np.zeros(size)) - drift
        assert chances @ noise == pytest.approx(shift)
        second = noise.T @ (chances[:, None] * noise)
        assert second == pytest.approx(moments.cov_ceiling * moments.noise_cov)


def test_the_papers_system_with_a_limited_control_gains_from_a_robust_plan():
    env = ScaledControlEnv(control_limit=4, control_cost=10, observation_limit=20, cost_scale=1000)
    moments, small = MomentSet.example(), {"points": 15, "action_points": 5}
    robust, nominal = plan_on_grid(env, moments, **small), plan_on_grid(env, **small)
    assert nominal.low > 29
    assert attack(env, nominal.agent, moments, steps=10_000).high < robust.low - 5


def test_the_users_env_is_left_as_it_was_and_a_seed_repeats():
    env = ContinuousEnv(scalar(noise=1), parameters={"a": 0.5}, horizon=10)
    plans = [plan_on_grid(env, ParameterBox(a=(0, 1)), seed=seed).mean for seed in (0, 0, 1)]
    assert plans[0] == plans[1] != plans[2]
    assert (env.a, env.ambiguity, env.nature) == (0.5, None, None)


def test_steps_beyond_the_bounds_are_told():
    with pytest.warns(UserWarning, match="left the grid.*coordinate 0 ran .* to 3"):
        plan = plan_on_grid(ContinuousEnv(scalar(start=[3]), horizon=10))
    assert plan.outside == pytest.approx(0.1)


class Halved(ContinuousEnv):
    def _observe(self, state):
        return super()._observe(state) / 2


def wide(size):
    ends = {"low": [-1] * size, "high": [1] * size, "start": None}
    return scalar(lambda x, u, **p: (x, x[:, 0]), parameters=dict.fromkeys("abcdef", 1), **ends)


@pytest.mark.parametrize(
    ("arguments", "keywords", "message"),
    [
        (("Pendulum-v1", BOX), {}, "needs the step function"),
        ((gym.wrappers.ClipAction(ContinuousEnv()), BOX), {}, "wrappers"),
        ((PENDULUM, L1(0.1)), {}, "ParameterBox"),
        ((PENDULUM, ParameterBox(mass=(1, 2))), {}, r"\(m, l, g\)"),
        ((ControlEnv(), BOX), {}, "MomentSet"),
        ((PENDULUM, BOX), {"points": 10**6}, "limits are 2,000,000"),
        ((PENDULUM, BOX), {"action_points": 10**9}, "limits are"),
        ((PENDULUM, BOX), {"points": (5, 5, 5)}, "one number, or 2"),
        ((PENDULUM, BOX), {"points": 1}, "at least 2"),
        ((Halved(), BOX), {}, "state as the observation"),
        ((ContinuousEnv(ambiguity=ParameterBox(g=(1, 2))), BOX), {}, "add that to the box"),
        ((wide(5),), {}, "up to 4 coordinates"),
        ((wide(1), ParameterBox(dict.fromkeys("abcdef", (0, 1)))), {}, "up to 5 uncertain"),
    ],
)
def test_what_no_grid_takes_is_refused_before_memory_is_taken(arguments, keywords, message):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match=message):
            plan_on_grid(*arguments, **keywords)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_step_that_is_not_finite_somewhere_on_the_grid_is_named():
    def step(state, action, a, b):
        return np.where(state < -1.99, np.nan, state), -a

    with pytest.raises(InputError, match=r"from the state \[-2.0\].*narrow"):
        plan_on_grid(scalar(step))

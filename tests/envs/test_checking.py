"""`check_model_env`, and `compare` on environments that are not ours."""

from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from support.own import Corridor, CorridorArrays, CorridorPlain, HalfL1, move
from support.tabular import random_mdp

from ambigym import MDP, InputError, Inventory, NegativeBinomial, Poisson
from ambigym.agents import PolicyAgent, RandomAgent
from ambigym.ambiguity import L1, Parametric
from ambigym.envs import (
    ArrayVectorEnv,
    InventoryEnv,
    NewsvendorEnv,
    ParametricMDPEnv,
    TabularMDPEnv,
    check_model_env,
)
from ambigym.evaluation import compare
from ambigym.planners import solve, worst_case

BOTH = pytest.mark.parametrize("kind", [CorridorArrays, CorridorPlain])
SHOP = NewsvendorEnv().model
STORE = Inventory(
    price=9,
    cost=4,
    holding=1,
    lost_sale=30,
    lead_time=1,
    max_order=3,
    demand=[Poisson(1), NegativeBinomial(2, 1)],
    discount=0.9,
)


@pytest.mark.parametrize(
    "env",
    [
        NewsvendorEnv(),
        NewsvendorEnv(
            replace(SHOP, backorder=50, order_past_capacity=False), initial_stock="random"
        ),
        NewsvendorEnv(replace(SHOP, backorder=1e4, demand=Poisson(0.02))),
        NewsvendorEnv(ambiguity=Parametric(samples=3)),
        InventoryEnv(STORE),
        InventoryEnv(replace(STORE, shelf_life=2, issue="lifo", order_cost=3, waste=2)),
        ParametricMDPEnv(history=[9] * 20),
        *(TabularMDPEnv(random_mdp(seed, states=8)) for seed in range(3)),
        TabularMDPEnv(MDP.from_env("CliffWalking-v1", 0.9)),
    ],
)
def test_our_environments_follow_their_models(env):
    assert 0.2 < check_model_env(env) <= 1


@BOTH
@pytest.mark.parametrize("nature", ["env", "worst"])
def test_an_own_env_gets_the_worst_case_of_its_model(kind, nature):
    env, doubt = gym.wrappers.TimeLimit(kind(), 150), HalfL1(0.3)
    assert check_model_env(env) == 1
    agents = {
        "plan": PolicyAgent(solve(Corridor(), doubt)),
        "shy": lambda place: int(place > -1),
        "random": RandomAgent(env.action_space),
    }
    result = compare(env, agents, ambiguity=doubt, nature=nature, episodes=400, confidence=0.9999)
    assert (result.worst_case_kind, result.discount) == ("exact", 0.9)
    assert "HalfL1.worst is exact" in str(result)
    assert "100% of the model's pairs" in str(result)
    by_hand = worst_case(MDP.from_model(Corridor()), L1(0.3), [1, 0, 1, 1, 0]).lower[2]
    assert result["shy"].worst_case == pytest.approx(by_hand, abs=1e-5)
    for row in result.agents:
        assert row.low < (row.nominal if nature == "env" else row.worst_case) < row.high
    assert result["plan"].verdict == ("kept" if nature == "env" else "within error")


def paying(change):
    def rule(place, action, level):
        after, reward = move(place, action, level)
        return after, change(reward, place, level)

    return rule


@BOTH
@pytest.mark.parametrize(
    ("rule", "message"),
    [
        (paying(lambda r, *_: -r), r"the reward was -?\d+ on average over .* and the model has"),
        (paying(lambda r, place, _: r + 0.01 * (place == -2)), "at state 0, action 1"),
        (paying(lambda r, _, level: r + np.sin(99 * level) + 0.5), "the reward was"),
        (paying(lambda r, *_: r * np.nan), "no finite reward"),
        (lambda *step: move(*step, slip=0.35), r"led to state \d in .* a chance of 0\.[37]"),
        (lambda place, *_: (0 * place + 1, 0.0 * place), "happened, and the model gives it no"),
        (lambda place, *_: (place - 1, 0.0 * place), "observation -3 is not among"),
    ],
)
def test_an_env_that_leaves_its_model_gets_no_exact_figure(kind, rule, message):
    with pytest.raises(InputError, match=message):
        check_model_env(kind(rule))
    with pytest.raises(InputError, match=f"{kind.__name__} does not follow its model"):
        compare(kind(rule), lambda _: 1, ambiguity=L1(0.1))


@BOTH
def test_noise_around_the_mean_reward_is_no_fault(kind):
    noisy = paying(lambda r, _, level: r + 20 * np.sin(2 * np.pi * 1000 * level))
    assert check_model_env(kind(noisy)) == 1


def spoilt(kind, method, spoil):
    def own(self, *given, **named):
        return spoil(getattr(kind, method)(self, *given, **named))

    return type("Mine", (kind,), {method: own})()


@pytest.mark.parametrize(
    ("method", "spoil", "message"),
    [
        ("_advance", tuple, r"returned a tuple: it must return Step\(state, reward\)"),
        ("_advance", lambda step: step._replace(reward=1.0), "reward of _advance is a float"),
        ("_advance", lambda step: step._replace(state=step.reward), "must be a dictionary"),
        ("_advance", lambda step: step._replace(info={"n": 1}), "info, gave an int as 'n'"),
        ("_start", lambda _: {"place": 0}, "_start gave an int as 'place': .* row for each copy"),
    ],
)
def test_a_hook_of_the_wrong_form_is_named_however_the_env_is_run(method, spoil, message):
    def by_hand(env):
        env.reset()
        env.step(1)

    for run in (check_model_env, by_hand, lambda env: compare(env, lambda _: 1)):
        with pytest.raises(InputError, match=message):
            run(spoilt(CorridorArrays, method, spoil))


class WithoutHorizon(CorridorArrays):
    def __init__(self):
        super().__init__()
        del self.horizon


class WithoutSeed(CorridorPlain):
    def reset(self):
        return super().reset()


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (spoilt(CorridorArrays, "_noise", lambda _: {"level": 0.5}), "_noise gave a float"),
        (spoilt(CorridorArrays, "_observe", np.vstack), r"_observe gave the shape \(\d+, 1\)"),
        (spoilt(CorridorArrays, "_describe", lambda _: {"action_mask": [1, 1]}), "gave a list"),
        (WithoutHorizon(), r"call super\(\).__init__"),
        (spoilt(CorridorPlain, "step", lambda r: r[:3] + r[4:]), "must return .* truncated, info"),
        (spoilt(CorridorPlain, "step", lambda r: (*r[:4], None)), "info is a dictionary"),
        (spoilt(CorridorPlain, "reset", lambda r: r[0]), r"must return \(observation, info\)"),
        (WithoutSeed(), r"write reset\(self, \*, seed=None, options=None\)"),
    ],
)
def test_a_result_of_the_wrong_form_is_named_by_the_check(env, message):
    with pytest.raises(InputError, match=message):
        check_model_env(env)
    with pytest.raises(InputError, match=message):
        compare(env, lambda _: 1, ambiguity=L1(0.1))


def test_four_results_of_a_step_are_named_in_plain_episodes():
    with pytest.raises(InputError, match=r"must return .* truncated, info"):
        compare(spoilt(CorridorPlain, "step", lambda r: r[:3] + r[4:]), lambda _: 1)


def changed(thing, **members):
    vars(thing).update(members)
    return thing


@BOTH
@pytest.mark.parametrize(
    ("of_env", "of_model", "message"),
    [
        ({"model": None}, {}, "has no attribute model"),
        ({"model": object()}, {}, "lacks states, actions, discount, tabulate"),
        ({"action_space": spaces.Discrete(3)}, {}, r"action_space must be Discrete\(2\)"),
        ({}, {"observations": None}, r"give the model a method observations\(\)"),
        ({}, {"initial": None}, r"started in state 2 .* write start_distribution\(options\)"),
        ({"start_distribution": lambda _: [0, 0.5, 0.5, 0, 0]}, {}, "stated chance of 0.5"),
    ],
)
def test_an_author_is_told_what_is_missing(kind, of_env, of_model, message):
    env = kind()
    changed(env.model, **of_model)
    with pytest.raises(InputError, match=message):
        check_model_env(changed(env, **of_env))


@BOTH
def test_an_end_that_the_model_lacks_is_found(kind):
    transitions, rewards = Corridor().tabulate()
    transitions[4, :, 2] = 1
    env = kind()
    env.model.tabulate = lambda: (transitions, rewards)
    with pytest.raises(InputError, match="terminated in state 4, from which the model goes on"):
        check_model_env(env)


def test_masks_and_actions_that_are_not_allowed_are_tested():
    with pytest.raises(InputError, match=r"in state 0 it offers the actions \[0 1\]"):
        check_model_env(changed(CorridorPlain(), action_masks=lambda: [True, True]))

    class Fining(CorridorPlain):
        def step(self, action):
            fine = 5 * (self.place == -2 and action == 0)
            place, reward, *rest = super().step(action)
            return place, reward - fine, *rest

    class Strict(CorridorPlain):
        def step(self, action):
            assert self.place > -2 or action == 1
            return super().step(action)

    with pytest.raises(InputError, match="not allowed must act as the model's stand_ins"):
        check_model_env(Fining())

    class Crashing(CorridorPlain):
        def step(self, action):
            return (
                (9, -99.0, True, False, {})
                if (self.place, action) == (-2, 0)
                else super().step(action)
            )

    assert check_model_env(Strict()) == 1
    with pytest.raises(InputError, match="observation 9 is not among"):
        check_model_env(Crashing())
    with pytest.raises(InputError, match="observation -2 the agent may take an action that is not"):
        compare(Strict(), lambda _: 0, ambiguity=L1(0.1), nature="worst", max_steps=9)


def claiming(truth, model):
    """A plain env that runs the MDP `truth`."""
    inner, env = TabularMDPEnv(truth), gym.Env()
    names = ("observation_space", "action_space", "reset", "step")
    return changed(env, model=model, **{name: getattr(inner, name) for name in names})


def test_neither_a_huge_reward_nor_a_seldom_tried_pair_hides_a_wrong_reward():
    def bandit(rewards):
        return MDP.from_arrays(np.ones((1, 3, 1)), [rewards], 0.9)

    with pytest.raises(InputError, match="the reward was -"):
        check_model_env(claiming(bandit([-1, -2, -1e6]), bandit([1, 2, -1e6])))
    transitions, rewards = np.full((100, 10, 100), 0.01), np.ones((100, 10))
    model = MDP.from_arrays(transitions, rewards.copy(), 0.9)
    rewards[40, 3] = -1e4
    with pytest.raises(InputError, match="at state 40, action 3"):
        check_model_env(claiming(MDP.from_arrays(transitions, rewards, 0.9), model))


def test_a_sure_move_whose_chance_is_rounded_is_no_fault():
    ring = np.roll(np.eye(5), 1, axis=1)[:, None]
    models = (MDP.from_arrays(ring * one, np.arange(5.0), 0.9) for one in (1, 1 - 2e-16))
    assert check_model_env(claiming(*models)) == 1


def test_episodes_far_from_the_nominal_return_get_a_warning():
    model = MDP.from_arrays(np.full((2, 2, 2), 0.5), [[0, 1], [1, 0]], 0.5, layout="SAS")
    env, played = claiming(model, model), [0]
    honest = env.step

    def tiring(action):
        """It pays 1 more, but only after the trial."""
        played[0] += 1
        state, reward, *rest = honest(action)
        return state, reward + (played[0] > 20_100), *rest

    with pytest.warns(UserWarning, match="its model gives 1.5, so the env may not follow"):
        compare(changed(env, step=tiring), lambda _: 1, ambiguity=L1(0.1), episodes=50)


def test_a_subclass_of_our_model_is_checked_and_the_discount_follows_the_model():
    class Taxed(type(SHOP)):
        def transition(self, *period):
            stock, reward = super().transition(*period)
            return stock, reward - 20

    with pytest.raises(InputError, match="does not follow its model"):
        compare(NewsvendorEnv(Taxed.from_dict(SHOP.to_dict())), lambda _: 5, ambiguity=L1(0.1))
    env = CorridorArrays()
    assert env.discount == 0.9
    env.model = changed(Corridor(), discount=0.5)
    assert env.discount == 0.5


def test_rewards_that_nature_cannot_move_get_a_warning():
    transitions, rewards = Corridor().tabulate()
    env = CorridorPlain()
    env.model.tabulate = lambda: (transitions, (transitions * rewards).sum(axis=2))
    with pytest.warns(UserWarning, match="a worst case may be too mild"):
        check_model_env(env)


def test_options_need_a_stated_start():
    env, how = CorridorPlain(), {"ambiguity": L1(0.2), "options": {"place": 1}, "max_steps": 99}
    with pytest.raises(InputError, match=r"a method start_distribution\(options\)"):
        compare(env, lambda _: 1, **how)
    env.start_distribution = lambda options: np.arange(-2, 3) == options.get("place", 0)
    row = compare(env, {"a": lambda _: 1}, nature="worst", confidence=0.999, **how)["a"]
    assert row.worst_case == pytest.approx(worst_case(env.model, L1(0.2), lambda _: 1).lower[3])
    assert row.low < row.worst_case < row.high


def test_a_subclass_of_ours_is_checked_once_it_changes_a_hook():
    class Negated(ParametricMDPEnv):
        def _advance(self, state, action, noise):
            step = super()._advance(state, action, noise)
            return step._replace(reward=-step.reward)

    class Labelled(InventoryEnv):
        label = "too large to tabulate"

    with pytest.raises(InputError, match="Negated does not follow its model"):
        compare(Negated(), lambda _: 1, ambiguity=L1(0.1))
    large = replace(STORE, max_order=30, capacity=200, demand=Poisson(1), lead_time=2)
    with pytest.raises(InputError, match="as a table"):
        large.tabulate()
    assert compare(
        Labelled(large),
        RandomAgent(spaces.Discrete(31)),
        ambiguity=Parametric(samples=9),
        horizon=1,
        episodes=2,
    )


def test_toy_text_tables_with_the_wrong_chances_are_refused():
    lake = gym.make("FrozenLake-v1").unwrapped
    true_step, stated = lake.step, lake.P
    skewed = {
        state: {
            action: [(p, *rest) for p, (_, *rest) in zip((0.1, 0.8, 0.1), row, strict=True)]
            if len(row) == 3
            else row
            for action, row in rows.items()
        }
        for state, rows in stated.items()
    }

    def step(action):
        lake.P = skewed
        result, lake.P = true_step(action), stated
        return result

    with pytest.raises(InputError, match=r"a chance of 0\.333"):
        compare(changed(lake, step=step), lambda _: 1, ambiguity=L1(0.1), horizon=9)


def test_an_own_array_env_is_a_gymnasium_env_with_a_vector_form():
    check_env(CorridorArrays(), skip_render_check=True)
    single, many = CorridorArrays(), ArrayVectorEnv(1, single=CorridorArrays())
    assert single.reset(seed=4)[0] == many.reset(seed=4)[0][0]
    assert [single.step(0)[:2] for _ in range(2)] == [
        tuple(np.concatenate(many.step([0])[:2])) for _ in range(2)
    ]
    with pytest.raises(InputError, match="single must be an ArrayEnv"):
        ArrayVectorEnv(2)

"""Stable-Baselines3's models and vector environments, the real ones."""

from contextlib import closing

import gymnasium as gym
import numpy as np
import pytest
from support.drifting import WIND, Gusty
from support.episodes import OldSeeds, exact_values, normalised_race, shop

from ambigym import InputError, Inventory, Poisson
from ambigym.agents import BaseStockAgent
from ambigym.ambiguity import MomentSet, Parametric
from ambigym.evaluation import NatureEnv, compare, run_episodes
from ambigym.evaluation.episodes.training import worst_case_callback
from ambigym.planners import worst_case

sb3 = pytest.importorskip("stable_baselines3")
contrib = pytest.importorskip("sb3_contrib")

from sb3_contrib.common.wrappers import ActionMasker  # noqa: E402
from stable_baselines3.common.callbacks import ConvertCallback  # noqa: E402
from stable_baselines3.common.env_util import make_vec_env  # noqa: E402
from stable_baselines3.common.evaluation import evaluate_policy  # noqa: E402
from stable_baselines3.common.vec_env import (  # noqa: E402
    DummyVecEnv,
    SubprocVecEnv,
    VecFrameStack,
    VecNormalize,
)

ID, SHOP, DOUBT = "ambigym/Newsvendor-v0", shop(order_past_capacity=False), Parametric(samples=10)
BRIEF = {"n_steps": 32, "batch_size": 32, "n_epochs": 2, "learning_rate": 0.02, "seed": 0}
REPLAY = {"model": SHOP, "history": [3, 7, 0, 4, 2, 5, 1]}


def one_hot(env):
    space = gym.spaces.Box(0, 100, (9,))
    return gym.wrappers.TransformObservation(env, lambda s: 100 * np.eye(9, dtype="f4")[s], space)


@pytest.fixture(scope="module")
def normalised():
    env = VecNormalize(make_vec_env(ID, 2, env_kwargs=REPLAY, wrapper_class=one_hot))
    return sb3.PPO("MlpPolicy", env, **BRIEF).learn(128), env


@pytest.mark.parametrize("kind", ["PPO", "MaskablePPO", "DQN"])
def test_exact_values_match_the_episodes_of_greedy_and_sampled_actions(kind):
    env = gym.make(ID, model=SHOP, horizon=50)
    if kind == "DQN":
        model = sb3.DQN("MlpPolicy", env, exploration_final_eps=0.4, seed=0).learn(50)
    else:
        model = getattr(sb3 if kind == "PPO" else contrib, kind)("MlpPolicy", env, **BRIEF).learn(
            32
        )
    values = []
    for deterministic in (True, False):
        found = compare(
            env, model, ambiguity=DOUBT, deterministic=deterministic, confidence=0.999
        ).agents[0]
        assert found.low - 0.01 < found.nominal < found.high + 0.01
        plan = worst_case(SHOP, DOUBT, model, deterministic=deterministic)
        assert plan.lower[0] == found.worst_case
        values.append(found.nominal)
    assert abs(values[0] - values[1]) > 1


def test_a_recurrent_model_has_no_exact_worst_case_and_is_attacked():
    model = contrib.RecurrentPPO("MlpLstmPolicy", ID, policy_kwargs={"lstm_hidden_size": 4})
    with pytest.raises(InputError, match="has memory"):
        worst_case(SHOP, DOUBT, model)
    (row,) = compare(ID, model, ambiguity=DOUBT, horizon=5, attack_steps=3000).agents
    assert row.worst_case is None
    assert row.attacked_low < row.high


def test_a_model_is_scored_on_the_observations_of_its_training(normalised, tmp_path):
    model, venv = normalised
    raw, seen = one_hot(gym.make(ID, **REPLAY)), venv.obs_rms.count
    model.save(tmp_path / "model")
    loaded = sb3.PPO.load(tmp_path / "model")
    means = [
        compare(env, agent, episodes=2, discount=1).agents[0].mean
        for env, agent in [(raw, model), (venv, model), (venv, loaded), (venv.venv, model.predict)]
    ]
    assert (venv.obs_rms.count, venv.training) == (seen, True)
    with pytest.warns(UserWarning, match="trained under VecNormalize"):
        assert compare(raw, loaded, episodes=2, discount=1).agents[0].mean != means[0]
    venv.training = False
    assert means == [evaluate_policy(model, venv, n_eval_episodes=2)[0]] * 4


def test_the_worst_case_of_a_normalised_model_is_that_of_what_it_plays(normalised):
    model, venv = normalised
    orders = model.predict(venv.normalize_obs(100 * np.eye(9)), deterministic=True)[0]
    table = np.eye(9)[np.minimum(orders, 8 - np.arange(9))]
    found = compare(venv, model, ambiguity=DOUBT, episodes=2).agents[0]
    assert found.nominal == pytest.approx(exact_values(SHOP, table)[0])
    with pytest.raises(InputError, match="trained under wrappers"):
        worst_case(SHOP, DOUBT, model)


def test_a_vec_env_gives_its_own_rewards_states_and_masks():
    expected = run_episodes(gym.make(ID, **REPLAY), BaseStockAgent(5), episodes=3, record="demand")
    for copies in (1, 2):
        venv = VecNormalize(make_vec_env(ID, copies, env_kwargs=REPLAY), norm_obs=False)
        run = run_episodes(venv, BaseStockAgent(5), episodes=3, record="demand")
        assert run.returns == pytest.approx(expected.returns)
        assert np.array_equal(run.end_states, expected.end_states)
        assert np.array_equal(run.records["demand"], expected.records["demand"])
        assert run.truncated.all()


def test_doubtful_pairings_are_named(normalised):
    model, venv = normalised
    with pytest.warns(UserWarning, match="gets observations as VecNormalize scales them"):
        run_episodes(venv, lambda seen: 0, episodes=1)
    with pytest.warns(UserWarning, match="was trained with the space"):
        run_episodes(gym.wrappers.FlattenObservation(gym.make(ID, **REPLAY)), model, episodes=1)
    with pytest.raises(InputError, match="make it the outermost wrapper"):
        run_episodes(VecFrameStack(venv, 2), model)


def test_the_callback_sets_the_reply_to_the_present_model_in_every_copy():
    venv = make_vec_env(ID, 2, env_kwargs={"model": SHOP})
    model = sb3.PPO("MlpPolicy", VecNormalize(venv, norm_obs=False), **BRIEF)
    callback = worst_case_callback(DOUBT, every=100)
    model.learn(192, [callback])
    assert [steps for steps, _ in callback.history] == [0, 128]
    reply = worst_case(SHOP, DOUBT, model, deterministic=False)
    natures = []
    watch = ConvertCallback(lambda *_: natures.extend(venv.get_attr("nature")) is None)
    model.learn(64, [callback, watch])
    assert venv.get_attr("nature") == [None, None]
    assert len(natures) == 64
    assert callback.history[-1] == (0, reply.lower[0])
    for nature in natures:
        assert np.array_equal(nature.demand.rate, reply.nature.demand.rate)


def test_worst_case_shows_a_normalised_model_an_inventory_as_training_did():
    money = {"price": 10, "cost": 5, "holding": 1, "discount": 0.8}
    store = Inventory(**money, lead_time=2, max_order=4, capacity=7, demand=Poisson(2))
    venv = VecNormalize(make_vec_env("ambigym/Inventory-v0", env_kwargs={"model": store}))
    model = sb3.PPO("MlpPolicy", venv, **BRIEF).learn(64)
    found = compare(venv, model, deterministic=False, confidence=0.999).agents[0]
    exact = worst_case(store, None, model, deterministic=False).values[0]
    assert found.low < exact < found.high
    assert exact != worst_case(store, None, model.policy, deterministic=False).values[0]


class Subclassed(sb3.DQN):
    def predict(self, observation, state=None, episode_start=None, deterministic=False):
        return super().predict(observation, state, episode_start, deterministic)


class Holder:
    def __init__(self, model):
        self.model = model

    def predict(self, observation, deterministic):
        return self.model.predict(observation, deterministic=deterministic)


@pytest.mark.parametrize("kind", [sb3.DQN, contrib.QRDQN, Subclassed, Holder])
def test_each_episode_tosses_its_own_coin_to_explore(kind):
    env = gym.make(ID, model=SHOP, horizon=1)
    model = (sb3.DQN if kind is Holder else kind)("MlpPolicy", env, buffer_size=1, seed=0)
    model.exploration_rate, greedy = 0.45, model.predict(0, deterministic=True)[0]

    def actions():
        agent = Holder(model) if kind is Holder else model
        run = run_episodes(env, agent, episodes=600, deterministic=False, record="action")
        return run.records["action"]

    assert np.mean(actions() != greedy) == pytest.approx(0.4, abs=0.08)
    assert kind is Holder or np.array_equal(actions(), actions())


@pytest.mark.filterwarnings("ignore:returns are in the units")
@pytest.mark.parametrize("make", [normalised_race, OldSeeds])
def test_copies_in_workers_play_as_those_in_this_process(make):
    def played(venv):
        rule = (lambda seen: 0) if make is OldSeeds else (lambda seen: seen / 4)
        return run_episodes(venv, rule, episodes=6).returns.tolist()

    with closing(SubprocVecEnv([make] * 2, start_method="fork")) as venv:
        assert played(venv) == played(venv) == pytest.approx(played(DummyVecEnv([make] * 2)))


def test_a_normaliser_below_a_vec_env_wrapper_is_frozen():
    venv = VecFrameStack(DummyVecEnv([normalised_race] * 2), 2)
    with pytest.warns(UserWarning, match="units of NormalizeReward"):
        run_episodes(venv, lambda seen: seen[:1], episodes=2)
    assert venv.get_attr("obs_rms")[0].count < 1


@pytest.mark.parametrize("wrap", [lambda env: env, lambda env: make_vec_env(lambda: env)])
def test_an_action_masker_holds_in_episodes_and_worst_cases(wrap):
    env = ActionMasker(
        gym.make(ID, model=SHOP, horizon=4),
        lambda inner: inner.unwrapped.action_masks() & (np.arange(9) % 3 == 0),
    )
    model = contrib.MaskablePPO("MlpPolicy", env, **BRIEF)
    settings = {"episodes": 200, "deterministic": False}
    assert not (
        run_episodes(wrap(env), model, record="action", **settings).records["action"] % 3
    ).any()
    found = compare(
        wrap(env), model, ambiguity=DOUBT, horizon=4, confidence=0.999, **settings
    ).agents[0]
    assert found.low < found.nominal < found.high


@pytest.mark.filterwarnings("ignore:the agent of type")
def test_an_agent_under_a_nature_still_sees_through_vec_normalize():
    env = VecNormalize(DummyVecEnv([Gusty]))
    env.obs_rms.var[:] = 4  # so the agent stakes half of the coin
    how = {"ambiguity": WIND, "nature": "worst", "episodes": 5, "attack_steps": 6000}
    assert compare(env, lambda seen: seen, **how).agents[0].mean == pytest.approx(-5)
    side = NatureEnv(env, lambda seen: seen, WIND)
    assert abs(side.reset(seed=0)[0][1]) == pytest.approx(0.5)


@pytest.mark.filterwarnings("ignore:the agent of type")
def test_a_bound_is_on_the_controller_behind_vec_normalize():
    plant = gym.make("ambigym/Control-v0", horizon=5)
    env = VecNormalize(DummyVecEnv([lambda: plant]), clip_obs=np.inf)
    env.obs_rms.var[:] = 4
    how = {"ambiguity": MomentSet.example(), "episodes": 20, "attack_steps": 0}
    behind = compare(env, lambda x: -0.02 * x, **how).agents[0]
    bare = compare(plant, lambda x: -0.01 * x, **how).agents[0]
    assert (behind.worst_case, behind.attacked) == pytest.approx(
        (bare.worst_case, bare.attacked), rel=1e-4
    )

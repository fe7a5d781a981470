"""Nature as a learner, and learners against nature."""

from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium import wrappers
from gymnasium.utils.env_checker import check_env
from support.drifting import WIND, Echo, Gusty, Toss, follow

from ambigym import InputError
from ambigym.agents import LQRAgent
from ambigym.ambiguity import L1, MomentSet, ParameterBox, Parametric
from ambigym.envs import UncertainParameters
from ambigym.evaluation import (
    AgainstWorstCase,
    NatureEnv,
    run_episodes,
    two_player_env,
    worst_case_callback,
)

PAPER, DOUBT = MomentSet.example(), Parametric(samples=10)
GAMES = [
    (Gusty(), Echo(), WIND),
    ("ambigym/Inventory-v0", lambda _: 4, DOUBT),
    ("ambigym/TabularMDP-v0", lambda _: 0, L1(0.2)),
    ("ambigym/Control-v1", LQRAgent(PAPER), PAPER),
]


@pytest.mark.parametrize("game", GAMES)
def test_natures_side_is_a_gymnasium_env(game):
    side = NatureEnv(*game)
    check_env(side, skip_render_check=True)
    assert side.action_space.shape[0] in (1, 2, 3)


def test_a_policy_earns_in_natures_env_what_it_costs_the_agent_as_a_nature():
    side, oppose = NatureEnv(Gusty(), Echo(), WIND), lambda seen: -0.5 * seen[1:2]
    assert run_episodes(side, oppose, episodes=3).returns.tolist() == [5] * 3
    hard = UncertainParameters(Gusty(), WIND, nature=side.as_nature(oppose))
    assert run_episodes(hard, Echo(), episodes=3).returns.tolist() == [-5] * 3


def test_a_seed_fixes_the_agents_chance_apart_from_the_envs():
    side = NatureEnv(Toss(), lambda _: [0.5, 0.5], ParameterBox(prize=(1, 1)))
    runs = [[(side.reset(seed=s), side.step([0]))[1][1] for s in range(200)] for _ in range(2)]
    assert runs[0] == runs[1]
    assert np.mean(runs[0]) == pytest.approx(-0.5, abs=0.15)


def test_ppo_learns_to_attack():
    sb3 = pytest.importorskip("stable_baselines3")
    side = NatureEnv(Gusty(), follow, WIND)
    attacker = sb3.PPO("MlpPolicy", side, n_steps=256, learning_rate=3e-3, seed=0).learn(1024)
    hard = UncertainParameters(Gusty(), WIND, nature=side.as_nature(attacker))
    assert run_episodes(hard, follow, episodes=3).returns.max() < -5


@pytest.mark.parametrize("game", GAMES)
def test_both_sides_are_a_parallel_env(game):
    checks = pytest.importorskip("pettingzoo.test")
    checks.parallel_api_test(two_player_env(game[0], game[2]), num_cycles=120)
    checks.parallel_seed_test(partial(two_player_env, game[0], game[2]))
    env = two_player_env(Gusty(), WIND)
    env.reset(seed=0)
    assert env.step({"agent": [1.0], "nature": [-0.5]})[1] == {"agent": -0.5, "nature": 0.5}


def test_a_learner_meets_a_new_attack_once_it_has_taken_as_many_steps():
    env = AgainstWorstCase(Gusty(), WIND, follow, every=1, attack_steps=2000)
    replies = []
    for episode in range(202):
        coin, _ = env.reset(seed=episode)
        replies.append(env.reply)
        for _ in range(10):
            coin, reward, *_ = env.step(coin)
    assert replies[0] is replies[199] is not replies[200]
    assert (env.reply.mean, reward) == (-10, -1)


def steered():
    return UncertainParameters(Gusty(), WIND)


@pytest.mark.parametrize(
    ("kind", "make"), [(gym.vector.SyncVectorEnv, Gusty), (gym.vector.AsyncVectorEnv, steered)]
)
def test_a_vector_env_is_attacked_in_every_copy(kind, make):
    envs = AgainstWorstCase(kind([make] * 2), WIND, follow, attack_steps=2000)
    coins, _ = envs.reset(seed=0)
    assert envs.step(coins)[1].tolist() == [-1, -1]
    envs.close()


def test_copies_out_of_reach_are_refused_with_a_remedy():
    envs = AgainstWorstCase(gym.vector.AsyncVectorEnv([Gusty]), WIND, follow, attack_steps=2000)
    with pytest.raises(InputError, match="wrap each in UncertainParameters"):
        envs.reset()
    envs.close()


class Counting:
    def predict(self, observation, state=None):
        return np.full(len(observation), 6), (state or 0) + 1


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
@pytest.mark.parametrize("agent", [lambda _: 6, Counting()])
def test_our_vector_envs_take_an_exact_reply_or_an_attack(mode, agent):
    made = gym.make_vec("ambigym/Newsvendor-v0", 2, vectorization_mode=mode, horizon=20)
    envs = AgainstWorstCase(made, DOUBT, agent, attack_steps=20_000)
    envs.reset(seed=0)
    assert hasattr(envs.reply, "lower") == callable(agent)
    assert (envs.step(np.array([6, 6]))[4]["true_parameters"] < 5.5).all()


def test_the_callback_attacks_and_then_leaves_the_copies_as_they_were():
    sb3 = pytest.importorskip("stable_baselines3")
    model = sb3.PPO("MlpPolicy", Gusty(), n_steps=512, n_epochs=1, seed=0)
    before, callback = model.get_env().envs[0], worst_case_callback(WIND, attack_steps=1000)
    model.learn(1536, callback)
    assert [steps for steps, _ in callback.history] == [0, 1024]
    assert np.mean([episode["r"] for episode in model.ep_info_buffer]) < -3
    assert (model.get_env().envs[0], before.unwrapped.wind) == (before, 0)


def test_the_callback_sees_the_same_wrappers_in_other_processes(tmp_path):
    sb3 = pytest.importorskip("stable_baselines3")
    from stable_baselines3.common.env_util import make_vec_env
    from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv

    def mirrored(env):
        return wrappers.TransformObservation(env, lambda stock: 14 - stock, None)

    histories = []
    for kind, how in ((DummyVecEnv, {}), (SubprocVecEnv, {"start_method": "fork"})):
        venv = make_vec_env(
            "ambigym/Newsvendor-v0",
            monitor_dir=tmp_path,
            wrapper_class=mirrored,
            vec_env_cls=kind,
            vec_env_kwargs=how,
        )
        callback = worst_case_callback(DOUBT, deterministic=True)
        sb3.PPO("MlpPolicy", venv, n_steps=8, batch_size=8, seed=0).learn(8, callback)
        histories.append(callback.history)
        assert venv.get_attr("nature") == [None]
        venv.close()
    assert histories[0] == histories[1]


def test_the_callback_keeps_the_learners_chance_and_undoes_a_setter():
    sb3, torch = pytest.importorskip("stable_baselines3"), pytest.importorskip("torch")

    def setter(env, gust):
        env.unwrapped.wind = gust

    draws = []
    for seed in (1, 2):
        env, box = Gusty(), ParameterBox(gust=(1, 5), setter=setter)
        env.wind = 0.5
        model = sb3.PPO("MlpPolicy", env, n_steps=8, batch_size=8, n_epochs=1, seed=seed)
        model.learn(8, worst_case_callback(box, attack_steps=600))
        draws.append(torch.rand(1).item())
        assert env.wind == 0.5
    assert draws[0] != draws[1]


def test_a_wrapper_with_another_box_takes_no_reply():
    beside = UncertainParameters(Gusty(), ParameterBox(tuning=(1.3, 1.3)))
    env = AgainstWorstCase(beside, WIND, follow, attack_steps=2000)
    assert env.step(env.reset(seed=0)[0])[1] == pytest.approx(9)
    narrower = UncertainParameters(Gusty(), ParameterBox(wind=(0, 1)))
    with pytest.raises(InputError, match="UncertainParameters must have the set"):
        AgainstWorstCase(narrower, WIND, follow, attack_steps=2000).reset()

"""What Gymnasium's tools expect, for every registered id."""

import copy
import pickle
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from support.episodes import IDS

import ambigym.envs
from ambigym.agents import RandomAgent
from ambigym.evaluation import compare

pytestmark = pytest.mark.parametrize("name", IDS)
both_modes = pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])


def random_actions(env, count):
    env.action_space.seed(0)
    return [env.action_space.sample() for _ in range(count)]


def play(env, actions):
    steps = []
    for action in actions:
        steps.append(env.step(action))
        if isinstance(env, gym.Env) and any(steps[-1][2:4]):
            steps.append(env.reset())
    return steps


def test_gymnasiums_checker_has_no_warning(name):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", ".*out of date")  # said of any -v0 that has a -v1
        if "Uncertain" in name or "Continuous" in name:  # Their spaces are Gymnasium's own.
            warnings.filterwarnings("ignore", ".*(symmetric and normalized|infinity)")
        check_env(gym.make(name).unwrapped)


def test_the_classes_are_public_and_the_spec_is_json(name):
    for env in (gym.make(name).unwrapped, gym.make_vec(name, 2)):
        assert type(env).__name__ in ambigym.envs.__all__
    spec = gym.make(name).spec
    assert EnvSpec.from_json(spec.to_json()) == spec


@both_modes
def test_one_copy_of_the_vector_env_is_the_single_env(name, mode):
    native = gym.make_vec(name, 1, autoreset_mode=mode, max_episode_steps=4)
    wrapped = gym.vector.SyncVectorEnv(
        [lambda: gym.make(name, max_episode_steps=4)], autoreset_mode=mode
    )
    assert native.metadata["autoreset_mode"] is mode
    assert data_equivalence(native.reset(seed=3), wrapped.reset(seed=3), exact=True)
    for action in random_actions(native, 14):
        (*ours, our_info), (*theirs, their_info) = native.step(action), wrapped.step(action)
        assert data_equivalence(ours, theirs, exact=True)
        np.testing.assert_equal(*(listed(info) for info in (our_info, their_info)))


@pytest.mark.parametrize("mode", list(AutoresetMode))
def test_the_copies_are_marked_in_info_as_gymnasium_marks_them(name, mode):
    def layout(info):
        return {
            key: layout(x) if isinstance(x, dict) else x.tolist() if key[0] == "_" else x.shape
            for key, x in info.items()
        }

    def history(env):
        found = [layout(env.reset(seed=[1, None, 3])[1])]
        mask = np.array([False, True, False])
        for turn, action in enumerate(random_actions(env, 6)):
            *_, terminated, truncated, info = env.step(action)
            found += [layout(info), (terminated | truncated).tolist()]
            chosen = (terminated | truncated) * (mode is AutoresetMode.DISABLED) | mask * (
                turn == 0
            )
            if chosen.any():
                found.append(layout(env.reset(options={"reset_mask": chosen})[1]))
        return found

    native = gym.make_vec(name, 3, autoreset_mode=mode, horizon=3)
    wrapped = gym.vector.SyncVectorEnv([lambda: gym.make(name, horizon=3)] * 3, autoreset_mode=mode)
    assert history(native) == history(wrapped)


def test_reset_and_step_have_the_same_info_with_the_true_parameters(name):
    def layout(info):
        return {key: (np.shape(x), np.asarray(x).dtype) for key, x in info.items()}

    env = gym.make(name)
    first = layout(env.reset(seed=0)[1])
    assert first == layout(env.step(random_actions(env, 1)[0])[-1])
    assert "true_parameters" in first


def test_time_aware_observation_counts_to_a_long_horizon(name):
    env = gym.wrappers.TimeAwareObservation(gym.make(name, horizon=120), normalize_time=True)
    env.reset(seed=0)
    steps = [env.step(np.zeros_like(env.action_space.sample())[()]) for _ in range(120)]
    assert steps[-1][0][-1] == 1
    assert [time for time, step in enumerate(steps, 1) if step[3]] in ([120], [])
    assert any(steps[-1][2:4])
    assert gym.wrappers.TimeAwareObservation(gym.make(name, max_episode_steps=3)).max_timesteps == 3


def listed(info):
    return {key: listed(x) if isinstance(x, dict) else list(x) for key, x in info.items()}


@both_modes
def test_episode_statistics_are_right_over_several_episodes(name, mode):
    if mode is gym.vector.AutoresetMode.SAME_STEP and gym.__version__.startswith(("1.2.", "1.3.")):
        pytest.skip("this release's wrapper drops the first step after a reset in the same step")
    env = gym.make_vec(name, 3, autoreset_mode=mode, max_episode_steps=5)
    env = gym.wrappers.vector.RecordEpisodeStatistics(env)
    env.reset(seed=0)
    rewards, resetting, episodes = [[], [], []], np.zeros(3, bool), 0
    for action in random_actions(env, 24):
        observation, reward, terminated, truncated, info = env.step(action)
        assert observation in env.observation_space
        assert not reward[resetting].any()
        for row in np.flatnonzero(~resetting):
            rewards[row].append(reward[row])
        done = terminated | truncated
        assert np.array_equal(done, info.get("_episode", np.zeros(3, bool)))
        for row in np.flatnonzero(done):
            assert info["episode"]["r"][row] == pytest.approx(sum(rewards[row]))
            assert info["episode"]["l"][row] == len(rewards[row])
            assert terminated[row] or len(rewards[row]) == 5
            rewards[row], episodes = [], episodes + 1
        resetting = done & (mode is AutoresetMode.NEXT_STEP)
    assert episodes >= 12


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [gym.make, lambda name: gym.make_vec(name, 3)])
def test_a_copy_made_in_mid_episode_continues_identically(name, make, duplicate):
    env = make(name)
    actions = random_actions(env, 9)
    env.reset(seed=0)
    play(env, actions[:3])
    twin = duplicate(env)
    assert data_equivalence(play(env, actions[3:]), play(twin, actions[3:]), exact=True)


def test_changing_what_was_returned_does_not_change_the_env(name):
    def outcome(spoil):
        env = gym.make_vec(name, 2)
        returned = env.reset(seed=0)
        for action in random_actions(env, 4):
            for array in (*returned[:-1], *returned[-1].values()) if spoil else ():
                array[...] = 1
            returned = env.step(action)
            if spoil:
                action[...] = 0
        return returned

    assert data_equivalence(outcome(spoil=True), outcome(spoil=False), exact=True)


def test_every_copy_renders(name):
    env = gym.make_vec(name, 2, render_mode="rgb_array")
    env.reset(seed=0)
    env.step(random_actions(env, 1)[0])
    frames = np.array(env.render())
    assert (len(frames), frames.shape[-1], frames.dtype) == (2, 3, np.uint8)
    assert frames.min() < frames.max()
    assert (frames[0, :20, :100] < 255).any(), "the step"
    assert (frames[0, :20, -100:] < 255).any(), "the reward"


def test_compare_runs_from_the_id_alone(name):
    agent = RandomAgent(gym.make(name).action_space)
    result = compare(name, {"one": agent, "twin": agent}, episodes=20, max_steps=20)
    assert result.difference("one", "twin") == (0, 0, 0)
    # A car that is driven at random never arrives.
    assert result["one"].low < result["one"].high or "MountainCar" in name


def test_seeds_may_come_as_an_array(name):
    envs = [gym.make_vec(name, 2) for _ in range(2)]
    envs[0].reset(seed=[3, 4])
    envs[1].reset(seed=np.array([3, 4]))
    assert envs[0].np_random.random() == envs[1].np_random.random()

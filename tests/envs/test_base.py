import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode, SyncVectorEnv
from support.episodes import Race, Races

from ambigym import InputError
from ambigym.envs.picture import BLUE, RED, Picture


class SureRace(Race):
    """No chance, so that Gymnasium's own vector environment can be compared number for number."""

    def _start(self, rng, count, options):
        return {"place": np.zeros((count, 1))}

    def _noise(self, rng, count):
        return {"luck": np.ones(count)}


def present(info):
    """The entries of a vector info that its masks vouch for."""
    return {
        key: present(value)
        if isinstance(value, dict)
        else (info[f"_{key}"].tolist(), [np.asarray(x).tolist() for x in value[info[f"_{key}"]]])
        for key, value in info.items()
        if not key.startswith("_")
    }


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_copies_that_end_at_different_times_reset_as_gymnasiums_do(mode):
    ours = Races(4, single=SureRace(), autoreset_mode=mode)
    theirs = SyncVectorEnv([SureRace] * 4, autoreset_mode=mode)
    ours.reset(seed=0)
    theirs.reset(seed=0)
    endings = np.zeros(2)
    for actions in np.random.default_rng(0).uniform(-1, 1, (60, 4, 1)):
        (*mine, my_info), (*wanted, info) = ours.step(actions), theirs.step(actions)
        for got, expected in zip(mine, wanted, strict=True):
            np.testing.assert_array_equal(got, expected, strict=True)
        assert present(my_info) == present(info)
        endings += np.sum(mine[2:], axis=1)
    assert endings.min() > 5


def test_without_autoreset_a_finished_copy_waits_for_its_reset():
    env = Races(2, single=SureRace(horizon=9), autoreset_mode="Disabled")
    env.reset(seed=0)
    for _ in range(6):
        observation, reward, terminated, truncated, _ = env.step([[1], [0.25]])
    assert observation.ravel().tolist() == [4, 1.5]
    assert (reward.tolist(), terminated.tolist(), truncated.any()) == ([0, 1], [True, False], False)
    observation, info = env.reset(options={"reset_mask": terminated})
    assert (observation.ravel().tolist(), info["time"].tolist()) == ([0, 1.5], [0, 6])
    assert not env.step([[1], [0.25]])[2].any()


@pytest.mark.parametrize(("limit", "length"), [(None, 6), (-1, 6), (2, 2), (50, 6)])
def test_max_episode_steps_can_only_shorten_the_horizon(limit, length):
    env = Races(1, max_episode_steps=limit)
    env.reset(seed=np.int64(0))
    assert [env.step([[0]])[3][0] for _ in range(length)] == [False] * (length - 1) + [True]


def test_a_list_of_seeds_is_repeatable():
    first, again, other = (Races(2).reset(seed=seed)[0] for seed in ([1, 2], [1, 2], [1, 3]))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_a_seeded_partial_reset_leaves_the_luck_of_the_others_alone():
    plain, interrupted = Races(2), Races(2)
    for env in (plain, interrupted):
        env.reset(seed=0)
    options = {"reset_mask": np.array([True, False])}
    starts = [interrupted.reset(seed=seed, options=options)[0] for seed in (5, [5, None], [5, 9])]
    assert starts[0][0] == starts[1][0] == starts[2][0]
    assert plain.step([[0], [0]])[1][1] == interrupted.step([[0], [0]])[1][1]


def test_box_actions_are_clipped():
    env = SureRace()
    env.reset()
    assert env.step([7.0])[0] == [1]


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda env: env.step([np.nan]), r"action\[0\] must be finite, not nan"),
        (lambda env: env.step([0, 0]), r"shape \(1,\), not \(2,\)"),
        (lambda env: env.step("fast"), "must be a member of Box"),
        (lambda env: env.reset(options={"place": 1}), "unknown reset option 'place'"),
        (lambda env: env.reset(seed=-1), "seed must be at least 0"),
        (lambda _: Race(horizon=0), "horizon must be at least 1"),
        (lambda _: Race(render_mode="human"), "render_mode must be one of"),
        (lambda _: Races(0), "num_envs must be at least 1"),
        (lambda _: Races(10**9), "num_envs must be at most"),
        (lambda _: Races(2, autoreset_mode="soon"), "autoreset_mode must be one of"),
        (lambda env: Races(2, single=env, horizon=3), "either single or horizon"),
        (lambda _: Races(2).reset(seed=[1, 2, 3]), "a list of 2 with one for each copy, not of 3"),
        (lambda _: Races(2).reset(seed=[]), "not of 0"),
        (lambda _: Races(2).reset(options={"reset_mask": [1]}), "must be 2 booleans"),
    ],
)
def test_bad_input_is_named(attempt, message):
    env = Race()
    env.reset()
    with pytest.raises(InputError, match=message):
        attempt(env)


@pytest.mark.parametrize("env", [Race(), Races(1)])
def test_stepping_needs_a_reset(env):
    with pytest.raises(gym.error.ResetNeeded):
        env.step([[0]])


def test_picture_puts_up_at_the_top_and_cuts_off_what_is_outside():
    picture = Picture(x=(0, 1), y=(0, 1))
    picture.dots([-5, np.nan, 1e300], [0.5, 0, 0], BLUE)
    picture.box((2, 3), (0, 1), BLUE)
    assert (picture.pixels == 255).all()
    picture.box((0, 0.4), (0.6, 1), RED)
    picture.line([0.6, 1], [0.2, 0.2], BLUE)
    (red_rows, red_columns), (blue_rows, blue_columns) = (
        (picture.pixels == colour).all(axis=-1).nonzero() for colour in (RED, BLUE)
    )
    assert red_rows.max() < 120 < blue_rows.min()
    assert red_columns.max() < 160 < blue_columns.min()
    assert set(np.diff(np.unique(blue_columns))) == {1}

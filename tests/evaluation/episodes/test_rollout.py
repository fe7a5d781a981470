import gymnasium as gym
import numpy as np
import pytest
from support.episodes import TAXI, Constant, Race, Races, shop

from ambigym import InputError
from ambigym.agents import BaseStockAgent, RandomAgent
from ambigym.envs import NewsvendorEnv, NewsvendorVectorEnv
from ambigym.evaluation import run_episodes

ID = "ambigym/Newsvendor-v0"


class Greedy(gym.Env):
    """A foreign environment that draws more numbers for a larger action."""

    observation_space, action_space = gym.spaces.Discrete(1), gym.spaces.Discrete(4)

    def reset(self, *, seed=None, options=None):
        super().reset(seed=seed)
        return 0, {}

    def step(self, action):
        return 0, self.np_random.random(1 + action)[0], False, False, {}


@pytest.mark.parametrize("env", [Race(), gym.Wrapper(Race()), Races(3, autoreset_mode="SameStep")])
def test_luck_is_shared_though_agents_end_their_episodes_at_different_times(env):
    slow, fast = (
        run_episodes(env, Constant([speed]), episodes=40, record=["reward"]) for speed in (0, 0.8)
    )
    assert set(slow.lengths) == {6}
    assert set(fast.lengths) == {3, 4}
    assert slow.truncated.all()
    assert not fast.truncated.any()
    played = np.arange(4) < fast.lengths[:, None]
    np.testing.assert_array_equal(fast.records["reward"], slow.records["reward"][:, :4] * played)
    assert len(set(slow.returns)) == 40


def test_luck_is_shared_though_a_foreign_env_draws_by_the_action():
    few, many = (run_episodes(Greedy(), Constant(a), episodes=5, max_steps=4) for a in (0, 3))
    np.testing.assert_array_equal(few.returns, many.returns)


def test_returns_are_discounted_as_the_model_says_unless_told_otherwise():
    env, agent = gym.make(ID, model=shop(), history=[3, 3, 3]), BaseStockAgent(3)
    for each in (env, gym.Wrapper(env), gym.vector.SyncVectorEnv([lambda: env])):
        assert run_episodes(each, agent, episodes=1).returns == pytest.approx(13 * 2.44)
    assert run_episodes(env, agent, episodes=1, discount=1).returns == [39]


def test_wrappers_subclasses_and_time_limits_take_effect():
    class Doubled(NewsvendorEnv):
        def step(self, action):
            stock, reward, *rest = super().step(action)
            return stock, 2 * reward, *rest

    arguments = {"model": shop(), "history": [3, 3, 3]}
    for env, expected in [
        (gym.make(ID, **arguments, max_episode_steps=2), 26),
        (gym.make_vec(ID, 3, **arguments, max_episode_steps=1), 13),
        (gym.wrappers.TransformReward(gym.make(ID, **arguments), lambda r: -r), -39),
        (gym.wrappers.vector.TransformReward(gym.make_vec(ID, 3, **arguments), lambda r: -r), -39),
        (Doubled(**arguments), 78),
    ]:
        run = run_episodes(env, BaseStockAgent(3), episodes=4, discount=1)
        assert run.returns.tolist() == [expected] * 4


def test_our_envs_run_in_large_batches_that_differ():
    sizes = []

    class Watcher:
        def predict(self, observation):
            sizes.append(len(observation))
            return np.zeros((len(observation), 1)), None

    run = run_episodes(Race(horizon=1), Watcher(), episodes=5000)
    assert sizes == [4096, 904]
    assert len(set(run.returns)) == 5000


@pytest.mark.parametrize("env", [Race(horizon=3), gym.Wrapper(Race(horizon=3))])
def test_an_agent_gets_its_memory_back_and_the_info(env):
    class Counter:
        def predict(self, observation, state=None, episode_start=None, info=None):
            count = np.where(episode_start, 0, -1 if state is None else state)
            assert np.array_equal(count, info["time"])
            return count[:, None] / 8, count + 1

    run = run_episodes(env, Counter(), episodes=3, record=["action"])
    assert run.records["action"].squeeze().tolist() == [[0, 1 / 8, 2 / 8]] * 3


@pytest.mark.parametrize("wrap", [lambda env: env, gym.Wrapper])
def test_masks_reach_the_agent(wrap):
    env = wrap(NewsvendorEnv(shop(order_past_capacity=False), horizon=20))
    agent = RandomAgent(env.action_space)
    records = run_episodes(env, agent, episodes=9, record=["observation", "action"]).records
    assert (records["observation"] + records["action"]).max() == 8


@pytest.mark.parametrize("name", ["CartPole-v1", "Blackjack-v1", "Pendulum-v1", TAXI])
def test_foreign_envs_run_and_repeat(name):
    agent = RandomAgent(gym.make(name).action_space)
    first, again, other = (
        run_episodes(name, agent, episodes=6, max_steps=15, seed=seed).returns for seed in (0, 0, 1)
    )
    assert np.array_equal(first, again)
    assert name == TAXI or not np.array_equal(first, other)


def test_last_states_are_those_before_an_automatic_reset():
    env = gym.make_vec(ID, 2, history=[1, 1], autoreset_mode="SameStep")
    run = run_episodes(gym.vector.VectorWrapper(env), BaseStockAgent(5), episodes=3)
    assert run.end_states.tolist() == [[0, 4]] * 3


def test_the_last_steps_info_is_recorded_despite_an_automatic_reset():
    env = gym.vector.SyncVectorEnv([Race] * 8, autoreset_mode="SameStep")
    run = run_episodes(env, Constant([0.8]), episodes=8, record=["reward", "luck", "time"])
    assert set(run.lengths) == {3, 4}
    np.testing.assert_array_equal(run.records["luck"], run.records["reward"])
    np.testing.assert_array_equal(run.records["time"].max(axis=1), run.lengths)


def test_an_endless_env_is_refused(monkeypatch):
    monkeypatch.setattr("ambigym.evaluation.episodes.rollout._ENDLESS", 50)
    with pytest.raises(InputError, match="after 50 steps: give max_steps"):
        run_episodes(Greedy(), Constant(0), episodes=1)


class Answers:
    def __init__(self, answer):
        self.predict = lambda observation: answer


@pytest.mark.parametrize(
    ("env", "agent", "settings", "message"),
    [
        ("NoSuch-v0", Constant(0), {}, "cannot make the environment 'NoSuch-v0'"),
        (shop(), Constant(0), {}, "env must be a Gymnasium environment"),
        (ID, 3, {}, "must have a predict method or be a function"),
        (ID, Answers(np.zeros(2)), {}, r"the pair \(action, state\)"),
        (ID, Answers((3, None)), {}, "a batch of 2 observations"),
        (ID, Constant(0), {"record": ["profit"]}, "cannot record 'profit': a step has demand"),
        (ID, Constant(0), {"discount": 1.5}, "discount must be at most 1"),
        (ID, Constant(0), {"episodes": 10**9}, "episodes must be at most"),
        (gym.wrappers.TransformReward(Race(), lambda _: np.nan), Constant([0]), {}, "not finite"),
    ],
)
def test_bad_input_is_named(env, agent, settings, message):
    with pytest.raises(InputError, match=message):
        run_episodes(env, agent, **{"episodes": 2, **settings})


def test_one_name_may_be_recorded_without_a_list():
    run = run_episodes(ID, BaseStockAgent(8), episodes=2, max_steps=3, record="demand")
    assert {name: rows.shape for name, rows in run.records.items()} == {"demand": (2, 3)}


def test_an_agents_class_is_refused():
    with pytest.raises(InputError, match="BaseStockAgent is a class"):
        run_episodes(ID, BaseStockAgent, episodes=2)


def test_a_vector_envs_own_step_is_not_bypassed():
    class Idle(NewsvendorVectorEnv):
        def step(self, actions):
            return super().step(0 * actions)

    patched = NewsvendorEnv(shop(), horizon=3)
    patched.step = lambda action: NewsvendorEnv.step(patched, 0)
    for env in (Idle(2, model=shop(), horizon=3), patched):
        assert (
            run_episodes(env, BaseStockAgent(8), episodes=3, discount=1).returns.tolist()
            == [-6] * 3
        )


@pytest.mark.parametrize("mode", ["NextStep", "SameStep", "Disabled"])
@pytest.mark.parametrize("wrap", [lambda env: env, gym.wrappers.vector.DictInfoToList])
def test_every_autoreset_mode_and_form_of_info_gives_the_same_episodes(mode, wrap):
    def played(env):
        return run_episodes(env, Constant([0.8]), episodes=8, record=["luck", "observation"])

    expected = played(gym.vector.SyncVectorEnv([Race] * 8))
    run = played(wrap(gym.vector.SyncVectorEnv([Race] * 8, copy=False, autoreset_mode=mode)))
    assert set(run.lengths) == {3, 4}
    assert np.array_equal(run.returns, expected.returns)
    for name, rows in expected.records.items():
        assert np.array_equal(run.records[name], rows)


def test_wrappers_that_only_watch_keep_the_large_batches():
    vector = gym.wrappers.vector
    expected = run_episodes(ID, BaseStockAgent(8), episodes=5, record="demand")
    for env in (
        gym.wrappers.RecordEpisodeStatistics(gym.make(ID)),
        vector.DictInfoToList(vector.RecordEpisodeStatistics(gym.make_vec(ID, 2))),
    ):
        run = run_episodes(env, BaseStockAgent(8), episodes=5, record="demand")
        assert np.array_equal(run.records["demand"], expected.records["demand"])


def test_a_normalising_wrapper_does_not_learn_from_the_episodes():
    env = gym.wrappers.NormalizeObservation(Race())
    first, again = (run_episodes(env, lambda seen: seen / 4, episodes=4).lengths for _ in range(2))
    assert np.array_equal(first, again)
    assert env.update_running_mean
    assert env.obs_rms.count < 1
    with pytest.warns(UserWarning, match="units of NormalizeReward"):
        run_episodes(gym.wrappers.NormalizeReward(Race()), Constant([1]), episodes=1)


def test_a_mask_method_reaches_the_agent_in_copies_and_subclasses():
    class Narrow(NewsvendorEnv):
        def action_masks(self):
            return np.arange(15) == 3

    for env in (Narrow(horizon=2), gym.vector.SyncVectorEnv([lambda: Narrow(horizon=2)] * 2)):
        run = run_episodes(env, RandomAgent(Narrow().action_space), episodes=4, record="action")
        assert (run.records["action"] == 3).all()


def test_a_function_gets_one_observation_and_may_give_probabilities():
    run = run_episodes(
        ID, lambda stock: np.eye(15)[[2, 5]].T @ [0.25, 0.75], episodes=20, record="action"
    )
    assert set(run.records["action"].ravel()) == {2, 5}
    assert (run.records["action"] == 2).mean() == pytest.approx(0.25, abs=0.03)
    hits = run_episodes(
        "Blackjack-v1", lambda hand: int(hand[0] < 17), episodes=30, record="action"
    )
    assert set(hits.records["action"][:, 0]) == {0, 1}

import pickle

import gymnasium as gym
import numpy as np
import pytest

from ambigym import MDP, InputError
from ambigym.agents import q_learning, robust_model_learning
from ambigym.ambiguity import KL, L1, Confidence, Parametric
from ambigym.evaluation import TaskEnv, compare, suite_tasks
from ambigym.evaluation.suite.training import TrainingRun
from ambigym.planners import solve, worst_case

TASKS = suite_tasks()


class StepsOnly(gym.Env):
    """Has nothing of `env` but its spaces, `reset` and `step`."""

    def __init__(self, env):
        self.observation_space, self.action_space = env.observation_space, env.action_space
        self.reset, self.step = env.reset, env.step


@pytest.mark.parametrize(
    ("name", "steps"),
    [
        ("poisson-sa-v1", 4000),
        ("binomial-s-v1", 20_000),
        ("lead-time-v1", 8000),
        ("machine-v1", 3000),
        ("river-v1", 3000),
        ("routes-v1", 6000),  # Its two ends must be told apart, or nature has no choice there.
    ],
)
def test_the_robust_learner_nears_the_optimum_from_steps_and_the_set_alone(name, steps):
    task = TASKS[name]
    env = TaskEnv(TrainingRun(task, steps, 0, True))
    told = {key: getattr(env, key) for key in ("ambiguity", "discount", "family", "trials")}
    agent = robust_model_learning(StepsOnly(env), steps=steps, **told)
    assert task.judge(agent)["score"] > 0.95
    assert env.steps_left == 0


def test_q_learning_finds_the_nominal_optimum_of_a_foreign_env():
    lake = gym.make("FrozenLake-v1", is_slippery=False)
    model, agent = MDP.from_env(lake, 0.9), q_learning(lake, steps=6000, discount=0.9)
    assert worst_case(model, None, agent).values[0] == pytest.approx(solve(model).values[0])


@pytest.mark.parametrize("learn", [q_learning, robust_model_learning])
def test_a_learner_repeats_whether_watched_or_not_and_can_be_stored_and_played(learn):
    task, stock = TASKS["poisson-s-v1"], np.arange(10)
    env = TaskEnv(TrainingRun(task, 300, 0, True))
    watched = learn(env, 3)
    bare = StepsOnly(task.make_env())
    bare.ambiguity, bare.family = task.ambiguity, "poisson"
    alone = pickle.loads(pickle.dumps(learn(bare, 3, steps=300, discount=0.5)))
    assert np.array_equal(watched.action_probabilities(stock), alone.action_probabilities(stock))
    played = compare(task.make_env(), alone, episodes=2000, confidence=0.999).agents[0]
    assert played.low < task.judge(alone)["nominal"] < played.high


def test_an_unknown_state_gets_a_random_allowed_action():
    agent = q_learning(gym.make("ambigym/Newsvendor-v0"), steps=0)
    mask = np.arange(15) < 2
    assert agent.action_probabilities(9, mask)[:3].tolist() == [0.5, 0.5, 0]
    assert agent.predict(9, action_masks=mask)[0] in (0, 1)


@pytest.mark.parametrize(
    ("env_id", "arguments", "message"),
    [
        ("CartPole-v1", {}, "whole numbers"),
        ("FrozenLake-v1", {"ambiguity": L1(0.1)}, "give discount="),
        ("ambigym/TabularMDP-v0", {}, "give ambiguity="),
        ("ambigym/TabularMDP-v0", {"ambiguity": L1(0.1), "steps": None}, "give steps="),
        ("ambigym/TabularMDP-v0", {"ambiguity": KL(np.ones((6, 2)))}, "one size"),
        ("ambigym/TabularMDP-v0", {"ambiguity": Confidence()}, "one size"),
        ("ambigym/Newsvendor-v0", {"ambiguity": Parametric(samples=5)}, "give family="),
        (
            "ambigym/TabularMDP-v0",
            {"ambiguity": Parametric(samples=5), "family": "poisson"},
            "has no info",
        ),
    ],
)
def test_what_cannot_be_learnt_is_refused(env_id, arguments, message):
    with pytest.raises(InputError, match=message):
        robust_model_learning(gym.make(env_id), **{"steps": 5, **arguments})

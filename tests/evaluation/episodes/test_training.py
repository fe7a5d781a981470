import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest

from ambigym import MDP, InputError
from ambigym.ambiguity import L1
from ambigym.envs import TabularMDPEnv
from ambigym.evaluation.episodes.training import AgainstWorstCase
from ambigym.planners import solve

# In state 0, action 0 earns 0.5 for sure. Action 1 earns 1, and may lead to a state that costs 2.
GAMBLE = MDP.from_arrays(
    [[[1, 0], [0.95, 0.05]], [[1, 0], [1, 0]]], [[0.5, 1], [-2, -2]], discount=0.8, layout="SAS"
)
DOUBT = L1(radius=1.0)


def learned_action(env, q):
    rng, visits = np.random.default_rng(0), np.zeros((2, 2))
    for episode in range(60):
        state, _ = env.reset(seed=episode)
        for _ in range(40):
            action = rng.integers(2)
            reached, reward, *_ = env.step(action)
            visits[state, action] += 1
            error = reward + 0.8 * q[reached].max() - q[state, action]
            q[state, action] += error / visits[state, action] ** 0.7
            state = reached
    return q[0].argmax()


def test_q_learning_finds_the_robust_policy_only_against_its_worst_case():
    assert [solve(GAMBLE, doubt).policy[0].argmax() for doubt in (None, DOUBT)] == [1, 0]
    assert learned_action(TabularMDPEnv(GAMBLE), np.zeros((2, 2))) == 1
    q = np.zeros((2, 2))
    env = AgainstWorstCase(TabularMDPEnv(GAMBLE), DOUBT, lambda state: q[state].argmax())
    assert learned_action(env, q) == 0


def test_the_reply_follows_the_learner_when_it_is_due():
    chosen = [0]
    scaled = gym.wrappers.TransformReward(TabularMDPEnv(GAMBLE), lambda reward: reward / 10)
    env = AgainstWorstCase(scaled, DOUBT, every=2)
    with pytest.raises(InputError, match=r"set env\.agent"):
        env.reset()
    env.agent, answered = lambda state: chosen[0], []
    for _ in range(3):
        env.reset()
        chosen[0] = 1
        answered.append(env.reply.policy[0].argmax())
        assert env.unwrapped.nature is env.reply.nature
    assert answered == [0, 0, 1]


@pytest.mark.parametrize(
    ("env", "message"),
    [
        (gym.make("FrozenLake-v1"), "nature cannot be set in FrozenLakeEnv"),
        ("ambigym/TabularMDP-v0", "must be a Gymnasium environment"),
    ],
)
def test_an_env_that_takes_no_nature_is_refused(env, message):
    with pytest.raises(InputError, match=message):
        AgainstWorstCase(env, DOUBT)


def test_importing_evaluation_loads_no_torch():
    code = "import sys; from ambigym.evaluation import *; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

"""A bare PyTorch module as an agent."""

import gymnasium as gym
import numpy as np
import pytest
from support.episodes import Race, shop

from ambigym import InputError
from ambigym.ambiguity import L1
from ambigym.envs import NewsvendorEnv
from ambigym.evaluation import compare, run_episodes

torch = pytest.importorskip("torch")
nn = torch.nn
SCORES = torch.randn(9, 9, generator=torch.Generator().manual_seed(0))


def figures(agent, wrap=lambda env: env, **settings):
    env = wrap(NewsvendorEnv(shop(), horizon=5))
    found = compare(env, agent, ambiguity=L1(radius=0.1), episodes=10, **settings).agents[0]
    return pytest.approx((found.mean, found.worst_case), abs=1e-3)


def linear():
    layer = nn.Linear(9, 9, bias=False)
    layer.weight.data = SCORES.T.clone()
    return layer


def test_a_module_takes_its_best_action_without_dropout():
    def best(stock):
        return int(SCORES[stock].argmax())

    network = nn.Sequential(linear(), nn.Dropout(0.9))
    assert figures(network) == figures(best).expected
    assert network[1].training
    assert figures(nn.Embedding.from_pretrained(SCORES)) == figures(best).expected
    one_hot = gym.wrappers.FlattenObservation
    assert figures(network, one_hot) == figures(lambda seen: best(seen.argmax()), one_hot).expected


def test_a_module_is_sampled_only_if_it_gives_probabilities():
    expected = figures(lambda stock: SCORES[stock].softmax(0).numpy()).expected
    assert figures(nn.Sequential(linear(), nn.Softmax(-1)), deterministic=False) == expected
    with pytest.raises(InputError, match=r"end it with torch\.nn\.Softmax"):
        figures(linear(), deterministic=False)


def test_a_module_gives_continuous_actions_as_a_function_of_it_does():
    class Converting(nn.Module):
        def forward(self, seen):
            return np.tanh(seen)

    network = nn.Linear(1, 1)

    def actions(agent):
        return run_episodes(Race(), agent, episodes=3, record="action").records["action"]

    assert actions(network) == pytest.approx(actions(lambda s: network(torch.tensor(s))), abs=1e-5)
    assert np.array_equal(actions(Converting()), actions(np.tanh))


@pytest.mark.parametrize(
    ("env", "network", "message"),
    [
        (Race(), nn.Linear(3, 1), "cannot take a batch"),
        (Race(), nn.Linear(1, 2), "no action of Box"),
        (Race(), nn.Sequential(nn.Linear(1, 1), nn.Softmax(0)), "mixes the rows"),
        (Race(), nn.LSTM(1, 1), "must return a tensor"),
        (NewsvendorEnv(shop(), initial_stock=8), nn.Linear(4, 9), "takes 4 inputs"),
    ],
)
def test_a_module_that_does_not_fit_is_named(env, network, message):
    with pytest.raises(InputError, match=message):
        run_episodes(env, network, episodes=2)

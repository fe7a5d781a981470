"""Minari, TorchRL and Tianshou, the real ones, on every id."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence
from support.episodes import IDS

from ambigym import ContinuousModel, LinearDynamics, Poisson, Portfolio, SinglePeriodNewsvendor
from ambigym.ambiguity import ParameterBox

pytestmark = pytest.mark.parametrize("name", IDS)


def own_model(name):
    """Arguments that are objects, and that change the runs."""
    env = gym.make(name).unwrapped
    if hasattr(env, "moments"):
        dynamics = LinearDynamics(0.5 * np.eye(2), np.eye(2))
        return {"moments": dataclasses.replace(env.moments, dynamics=dynamics)}
    if "Portfolio" in name:
        return {"problem": Portfolio(tail=0.5), "returns": np.eye(3) / 10}
    if hasattr(env, "problem"):
        return {"problem": SinglePeriodNewsvendor(shortage=2), "demand": np.arange(9)}
    if isinstance(env.model, ContinuousModel):  # Its step is a function, which no spec can hold.
        name, value = next(iter(env.model.parameters.items()))
        return {"ambiguity": ParameterBox({name: (value, 2 * value)})}
    if hasattr(env.model, "demand"):
        return {"model": env.model.with_demand(Poisson(1))}
    return {"model": dataclasses.replace(env.model, rewards=env.model.rewards + 1)}


@pytest.mark.filterwarnings("ignore:.* is set to None", "ignore:`eval_env`")
def test_minari_records_infos_and_recovers_an_own_model(name, tmp_path, monkeypatch):
    minari = pytest.importorskip("minari")
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))
    env = minari.DataCollector(gym.make(name, horizon=3, **own_model(name)), record_infos=True)
    env.action_space.seed(0)
    for seed in (4, 5):
        env.reset(seed=seed)
        while not any(env.step(env.action_space.sample())[2:4]):
            pass
    env.create_dataset("ours/random-v0")
    dataset = minari.load_dataset("ours/random-v0")
    episode, again = dataset[1], dataset.recover_environment()
    start, info = again.reset(seed=5)
    steps = [again.step(action) for action in episode.actions]
    assert np.array_equal([start, *(step[0] for step in steps)], episode.observations)
    assert [step[1] for step in steps] == episode.rewards.tolist()
    infos = [info, *(step[-1] for step in steps)]
    assert data_equivalence({key: np.array([i[key] for i in infos]) for key in info}, episode.infos)


@pytest.mark.parametrize("copies", [None, 3])
def test_torchrl_trains_a_float32_network(name, copies):
    envs = pytest.importorskip("torchrl.envs")
    import torch
    from tensordict.nn import TensorDictModule

    if copies:
        inner = gym.make_vec(name, copies, horizon=3, autoreset_mode="SameStep")
    else:
        inner = gym.make(name, horizon=3)
    # For vector environments, TorchRL reads Discrete spaces only as categories.
    env = envs.TransformedEnv(envs.GymWrapper(inner, categorical_action_encoding=bool(copies)))
    dtype = env.observation_spec["observation"].dtype
    assert dtype != torch.float64 or name in ("ambigym/Control-v0", "ambigym/Prediction-v0")
    if dtype != torch.float32:  # integers, or those two
        env.append_transform(envs.DTypeCastTransform(dtype, torch.float32, ["observation"]))
    envs.check_env_specs(env)
    space = gym.make(name).action_space
    linear = torch.nn.LazyLinear(gym.spaces.flatdim(space))

    def network(observation):
        return linear(observation.reshape(*env.batch_size, -1))

    def act(observation):
        scores = network(observation)
        if isinstance(space, gym.spaces.Box):
            return scores.tanh() / 10
        best = scores.argmax(-1)
        return best if copies else torch.nn.functional.one_hot(best, space.n)

    with torch.no_grad():
        policy = TensorDictModule(act, ["observation"], ["action"])
        run = env.rollout(7, policy, break_when_any_done=False)
    assert run["next", "done"].sum() == 2 * (copies or 1)
    (network(run[..., 0]["observation"]) - run[..., 0]["next", "reward"]).square().mean().backward()
    assert linear.bias.grad.isfinite().all()


def test_tianshou_collects_and_updates(name):
    pytest.importorskip("tianshou")
    import torch
    from tianshou.algorithm import Reinforce
    from tianshou.algorithm.modelfree.reinforce import ProbabilisticActorPolicy
    from tianshou.algorithm.optim import AdamOptimizerFactory
    from tianshou.data import Collector, VectorReplayBuffer
    from tianshou.env import DummyVectorEnv
    from tianshou.utils.net.common import Net
    from tianshou.utils.net.continuous import ContinuousActorProbabilistic
    from tianshou.utils.net.discrete import DiscreteActor
    from tianshou.utils.torch_utils import policy_within_training_step

    def make():
        return gym.wrappers.FlattenObservation(gym.make(name, horizon=3))

    torch.manual_seed(0)
    env = make()
    net, space = Net(state_shape=env.observation_space.shape, hidden_sizes=[8]), env.action_space
    if continuous := isinstance(space, gym.spaces.Box):
        actor = ContinuousActorProbabilistic(preprocess_net=net, action_shape=space.shape)
    else:
        actor = DiscreteActor(preprocess_net=net, action_shape=int(space.n))

    def distribution(output):
        if continuous:
            return torch.distributions.Independent(torch.distributions.Normal(*output), 1)
        return torch.distributions.Categorical(output)

    policy = ProbabilisticActorPolicy(
        actor=actor, dist_fn=distribution, action_space=space, action_scaling=False
    )
    learner = Reinforce(policy=policy, optim=AdamOptimizerFactory(lr=0.01))
    collector = Collector(learner, DummyVectorEnv([make] * 2), VectorReplayBuffer(20, 2))
    before = torch.nn.utils.parameters_to_vector(actor.parameters())
    with policy_within_training_step(policy):
        assert collector.collect(n_step=12, reset_before_collect=True).n_collected_episodes == 4
        assert np.isfinite(collector.buffer.info.true_parameters).all()
        learner.update(collector.buffer, batch_size=12, repeat=1)
    after = torch.nn.utils.parameters_to_vector(actor.parameters())
    assert after.isfinite().all()
    assert not after.equal(before)

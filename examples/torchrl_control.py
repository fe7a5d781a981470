"""Train TorchRL's PPO on Control-v1, a synthetic system, and set it beside LQR.

Needs `pip install torchrl`. The native vector environment steps all copies at once.
"""

import gymnasium as gym
import torch
from tensordict.nn import NormalParamExtractor, TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, TanhNormal, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

from ambigym.agents import LQRAgent, ZeroAgent
from ambigym.evaluation import compare

ID = "ambigym/Control-v1"
torch.manual_seed(0)
env = GymWrapper(gym.make_vec(ID, num_envs=64, autoreset_mode="SameStep"))
env.set_seed(0)

network = torch.nn.Sequential(MLP(2, 4, num_cells=[32]), NormalParamExtractor())
actor = ProbabilisticActor(
    TensorDictModule(network, in_keys=["observation"], out_keys=["loc", "scale"]),
    in_keys=["loc", "scale"],
    distribution_class=TanhNormal,
    default_interaction_type=ExplorationType.RANDOM,
    return_log_prob=True,
)
critic = ValueOperator(MLP(2, 1, num_cells=[32]))
advantage = GAE(gamma=0.9, lmbda=0.8, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic, entropy_bonus=False)
optimiser = torch.optim.Adam(objective.parameters(), lr=0.01)

for _ in range(10):
    with torch.no_grad():
        batch = advantage(env.rollout(32, actor, break_when_any_done=False)).reshape(-1)
    for _ in range(8):
        losses = objective(batch)
        optimiser.zero_grad()
        (losses["loss_objective"] + losses["loss_critic"]).backward()
        optimiser.step()


class Trained:
    """The middle of the network's distribution, behind the `predict` that `compare` calls."""

    @torch.no_grad()
    def predict(self, observation):
        return network(torch.as_tensor(observation))[0].tanh().numpy(), None


agents = {"zero": ZeroAgent(), "ppo": Trained(), "lqr": LQRAgent(gym.make(ID).unwrapped.moments)}
print(compare(ID, agents, episodes=500))

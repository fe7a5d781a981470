"""The bounds of robust LQR and of LQR on the paper's system, attacks on them, and design time."""

from functools import partial

import numpy as np
from _timing import report, seconds

from ambigym import LinearDynamics, ProportionalDrift
from ambigym.agents import LQRAgent, RobustLQRAgent, ZeroAgent
from ambigym.ambiguity import MomentSet
from ambigym.envs import ControlEnv
from ambigym.evaluation import compare, run_episodes

EPISODES = 10_000


def papers_system() -> None:
    moments = MomentSet.example()
    agents = {"robust": RobustLQRAgent(moments), "lqr": LQRAgent(moments)}
    robust, lqr = compare(
        ControlEnv(), agents, ambiguity=moments, episodes=EPISODES, attack_steps=0
    ).agents
    report("robust: bound on the cost", -robust.worst_case, "", at_most=840)
    report("robust: cost under attack", -robust.attacked, "", at_least=-0.9 * robust.worst_case)
    report("lqr: bound on the cost", -lqr.worst_case, "")
    report("lqr: cost under attack", -lqr.attacked, "", at_least=1300)
    for agent in (robust, lqr):
        report(f"{agent.name}: cost on systems drawn at random", -agent.mean, "")
        report(f"{agent.name}: steps clipped under attack", 100 * agent.clipped_under_attack, "%")


def delayed_harm() -> None:
    """The second state costs nothing, and drives the first."""
    dynamics = LinearDynamics([[0.5, 1], [0, 0.95]], np.eye(2))
    moments = MomentSet(dynamics, noise_cov=np.eye(2), mean_radius=0.9)
    env = ControlEnv(moments, state_cost=np.diag([1.0, 0.0]))
    (idle,) = compare(env, ZeroAgent(), ambiguity=moments, episodes=EPISODES, attack_steps=0).agents
    env.mode = "adversarial"
    one_step = run_episodes(env, ZeroAgent(), episodes=EPISODES).returns.mean()
    report("delayed harm, no control: one-step adversary", -one_step, "")
    report("  systems drawn at random", -idle.mean, "")
    report("  planned attack", -idle.attacked, "")
    report("  bound", -idle.worst_case, "")


def design_time() -> None:
    """Ten synthetic systems with 10 states and 5 controls, stable and not."""
    times, ratios = [], []
    for seed in range(10):
        rng = np.random.default_rng(seed)
        a, root = rng.normal(size=(2, 10, 10))
        a *= rng.uniform(0.7, 1.2) / np.abs(np.linalg.eigvals(a)).max()
        moments = MomentSet(
            LinearDynamics(a, rng.normal(size=(10, 5))),
            noise_cov=root @ root.T / 10 + 0.1 * np.eye(10),
            drift=ProportionalDrift(0.1, 3) if seed % 2 else 1.0,
            mean_radius=0.5,
            cov_ceiling=2,
        )
        design = partial(RobustLQRAgent, moments, initial_state=np.ones(10))
        times.append(seconds(design, repeats=3))
        agent = design()
        env = ControlEnv(moments, nature=agent.nature, initial_state=np.ones(10))
        ratios.append(run_episodes(env, agent, episodes=200).returns.mean() / agent.promise)
    report("a gain and its bound for 10 states, median", np.median(times), "s")
    report("  worst", max(times), "s", at_most=0.2)
    report("  cost under attack over the bound, median", np.median(ratios), "x")
    report("  least", min(ratios), "x")


if __name__ == "__main__":
    papers_system()
    delayed_harm()
    design_time()

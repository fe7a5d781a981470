"""A task's native vector env, beside copies of its single env and the bare vector env."""

import time

import numpy as np
from _timing import report
from gymnasium.vector import SyncVectorEnv

from ambigym.envs import ArrayVectorEnv
from ambigym.evaluation import TaskEnv
from ambigym.evaluation.suite.catalogue import every_task
from ambigym.evaluation.suite.training_run import TrainingRun

COPIES, FEW, CALLS, TURNS = 4096, 16, 200, 5
TASKS = "poisson-sa-v1", "perishable-v1", "cliff-v1", "new-shop-v1", "pendulum-v1", "saturation-v1"


def rate(envs):
    """Steps for each second of processor time."""
    envs.reset(seed=0)
    actions, start = np.zeros_like(envs.action_space.sample()), time.process_time()
    for _ in range(CALLS):
        envs.step(actions)
    return CALLS * envs.num_envs / (time.process_time() - start)


if __name__ == "__main__":
    for name in TASKS:
        task = every_task()[name]
        env = TaskEnv(TrainingRun(task, 10**9, seed=0, deterministic=True))
        bare = ArrayVectorEnv(COPIES, single=task.make_env())
        forms = env.vector(COPIES), SyncVectorEnv([env.copy] * FEW), bare
        native, copies, bare = np.array([[*map(rate, forms)] for _ in range(TURNS)]).T
        report(f"{name}: vector({COPIES})", np.median(native), "steps/s")
        report(f"{name}: over {FEW} copies", np.median(native / copies), "x")
        report(f"{name}: over the bare vector env", np.median(native / bare), "x")

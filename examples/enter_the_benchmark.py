"""Enter a learner in the benchmark: Q-learning that expects the worst action now and then."""

from collections import defaultdict

import numpy as np

from ambigym.workflows import bench


def train(env, seed):
    q = defaultdict(lambda: np.zeros(env.action_space.n))
    env.watch(agent := lambda state: q[np.int64(state).tobytes()].argmax())
    over = True
    while env.steps_left:
        if over:
            state, _ = env.reset()
        action = env.action_space.sample()
        after, reward, ended, cut, _ = env.step(action)
        row, ahead = q[np.int64(state).tobytes()], q[np.int64(after).tobytes()]
        wary = 0 if ended else 0.8 * ahead.max() + 0.2 * ahead.min()
        row[action] += 0.1 * (reward + env.discount * wary - row[action])
        state, over = after, ended or cut
    return agent


if __name__ == "__main__":  # or: ambigym bench --agent enter_the_benchmark.py:train
    print(bench(train, tasks=["machine-v1", "river-v1"], seeds=3, steps=3000))

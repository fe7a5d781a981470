"""Synthetic, nonlinear plants. Each has one input and one measured output."""

from dataclasses import dataclass

import numpy as np


class Plant:
    """A subclass gives `first`, `rates`, and the names, limits and noise of its two columns."""

    def run(self, control, steps, seed):
        """Outputs as they are, `[step, ...]`, and inputs. `control` maps measurements to inputs."""
        rng, state = np.random.default_rng(seed), np.array(self.first, float)
        waiting, outputs, inputs = [self.first_input] * self.dead_time, [], []
        for _ in range(steps):
            outputs.append(state[-1])
            inputs.append(np.clip(control(state[-1] + self.noise * rng.normal()), *self.limits))
            waiting.append(inputs[-1])
            acting = waiting.pop(0)
            for _ in range(10):
                change = np.broadcast_arrays(*self.rates(*state, acting))
                state = (state.T + self.time_step / 10 * np.array(change).T).T
        return np.array(np.broadcast_arrays(*outputs)), np.array(inputs)

    def log(self, steps=1200, seed=0):
        """A test in which the input holds random levels for random times."""
        rng, measured = np.random.default_rng(seed), []
        levels = iter(rng.uniform(*self.tested, steps).repeat(rng.integers(3, self.hold, steps)))
        inputs = self.run(lambda y: measured.append(y) or next(levels), steps, seed + 1)[1]
        return {self.output: np.array(measured), self.input: inputs}


@dataclass(frozen=True)
class Heater(Plant):
    """A transistor that loses heat by convection and radiation, and a sensor that lags it."""

    ambient: float = 23.0
    gain: float = 1.0
    output, input, limits, tested = "temperature", "power", (0, 100), (0, 100)
    first, first_input, time_step, dead_time, noise, hold = (23, 23), 0, 10, 1, 0.1, 40

    def rates(self, heater, sensor, power):
        radiated = 6.1e-11 * ((heater + 273) ** 4 - (self.ambient + 273) ** 4)
        lost = 0.012 * (heater - self.ambient) + radiated
        return (0.01 * self.gain * power - lost) / 2, (heater - sensor) / 25


@dataclass(frozen=True)
class Reactor(Plant):
    """A stirred tank with an exothermic reaction, cooled by a jacket, on its stable cool branch."""

    feed: float = 1.0
    feed_temperature: float = 350.0
    gain: float = 1.0
    output, input, limits, tested = "temperature", "coolant", (280, 320), (290, 301)
    first, first_input, time_step, dead_time, noise, hold = (0.92, 318), 295, 0.1, 0, 0.1, 25

    def rates(self, concentration, temperature, coolant):
        reacted = 7.2e10 * np.exp(-8750 / temperature) * concentration
        cooled = 2.09 * self.gain * (temperature - coolant)
        warming = self.feed_temperature - temperature + 209 * reacted - cooled
        return self.feed - concentration - reacted, warming


@dataclass(frozen=True)
class Tanks(Plant):
    """A pump fills a tank that drains into another, each by Torricelli's law."""

    gain: float = 1.0
    outlet: float = 1.0
    output, input, limits, tested = "level", "pump", (0, 10), (2, 8)
    first, first_input, time_step, dead_time, noise, hold = (4, 4), 4, 4, 0, 0.03, 60

    def rates(self, upper, lower, pump):
        down, out = (0.06 * np.sqrt(np.maximum(level, 0)) for level in (upper, lower))
        return 0.03 * self.gain * pump - down, down - self.outlet * out

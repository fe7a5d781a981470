"""`ambigym/ParametricMDP-v0`."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ambigym._types import Floats, Ints
from ambigym.ambiguity.parametric import Parametric
from ambigym.envs.base import NamedRows, Step
from ambigym.envs.demand import DemandEnv
from ambigym.envs.discrete import DiscreteVectorEnv, first_states, start_chances, state_or_random
from ambigym.envs.picture import BLUE, GREEN, ORANGE, bar_chart
from ambigym.envs.settings import settable
from ambigym.envs.transitions import ToyTextTable
from ambigym.envs.truth import NextStates
from ambigym.models.demand import Demand
from ambigym.models.families import Poisson
from ambigym.models.finite import played_actions
from ambigym.models.parametric_mdp import ParametricMDP
from ambigym.natures.replies import NatureFunction
from ambigym.tabular.mdp import MDP


@settable
class ParametricMDPEnv(DemandEnv):
    """Any `ParametricMDP`: a model of your own whose only chance is one count a step.

    ## Action space
    `Discrete(actions)`. An action that the state does not offer is masked; taken anyway, it acts
    as the first one that is offered.

    ## Observation space
    `Discrete(states)`.

    ## Rewards
    As `ParametricMDP.transition` gives them.

    ## Start
    In `initial_state`, or `reset(options={"state": 3})`. A replay takes the option `"start"` too.

    ## End
    Truncated after `horizon` steps, and never terminated.

    ## Info
    `action_mask`; `demand`, the step's count; and `true_parameters`, those of the distribution that
    it came from, or the mean of a table or a history. At a reset they are 0 and those for action 0.

    Args:
        model: By default a synthetic queue of up to 10 jobs, with Poisson arrivals at the rate 1.5.
            Each of up to 3 servers costs 2 a step, and each waiting job 1. At most one of the next
            four replaces its demand.
        demand: Another distribution.
        ambiguity: A set, from which each reset draws the true parameters.
        nature: A plan's worst case, `plan.nature`. That of a set over next states is an `MDP`,
            which gives the next state and the reward; `info` then has a `demand` of -1.
            Or, with `ambiguity`, a function `nature(observation, action, step)` of batches, which
            returns the demand's parameters by name, and is kept inside the set.
        history: Counts to replay, from a random start if `horizon` is shorter.
        initial_state: A state, or "random" for any with equal chance.
        horizon: By default 100, or all of a `history` or a finite-horizon `nature`.
        render_mode: "rgb_array", "ansi" or None.

    Raises:
        InputError: If an argument does not fit the model, or two of them set the demand.

    Examples:
        >>> env = ParametricMDPEnv(history=[4, 0])
        >>> _ = env.reset()
        >>> [env.step(servers)[:2] for servers in (1, 2)]
        [(3, -2.0), (1, -7.0)]
    """

    _default_model = ParametricMDP(
        states=11,
        actions=4,
        next_state=lambda jobs, servers, count: np.clip(jobs + count - servers, 0, 10),
        reward=lambda jobs, servers, count: -jobs - 2.0 * servers,
        demand=Poisson(1.5),
        cutoff=13,
        discount=0.9,
    )
    _reset_options = ("state",)
    model: ParametricMDP

    def __init__(
        self,
        model: ParametricMDP | None = None,
        *,
        demand: Demand | None = None,
        ambiguity: Parametric | None = None,
        nature: ParametricMDP
        | MDP
        | Sequence[ParametricMDP]
        | Sequence[MDP]
        | NatureFunction
        | None = None,
        history: ArrayLike | None = None,
        initial_state: int | Literal["random"] = 0,
        horizon: int | None = None,
        render_mode: str | None = None,
    ) -> None:
        super().__init__(
            model,
            demand=demand,
            ambiguity=ambiguity,
            nature=nature,
            history=history,
            horizon=horizon,
            render_mode=render_mode,
        )
        self.initial_state = state_or_random("initial_state", initial_state, self.model.states)
        self._masks, self._played = self.model.allowed.astype(np.int8), played_actions(self.model)

    @property
    def P(self) -> ToyTextTable:
        """`P[state][action]` lists (probability, next state, mean reward, False).

        It is for the demand now in force; in a replay, for the history's frequencies.
        """
        return self._toy_text_table()

    @property
    def initial_state_distrib(self) -> Floats:
        """The distribution of the first state, under the name that toy-text environments use."""
        return self.start_distribution()

    def start_distribution(self, options: Mapping[str, Any] | None = None) -> Floats:
        """The chances of the first state.

        Args:
            options: Those that would be given to `reset`.

        Returns:
            Probabilities, `[states]`.
        """
        return start_chances(self._first_state(options or {}), self.model.states)

    def _first_state(self, options: Mapping[str, Any]) -> int | Literal["random"]:
        return state_or_random("state", options.get("state", self.initial_state), self.model.states)

    def _start(self, rng: np.random.Generator, count: int, options: Mapping[str, Any]) -> NamedRows:
        return {
            "state": first_states(rng, count, self._first_state(options), self.model.states),
            "action": np.zeros(count, np.int64),
            "demand": np.zeros(count, np.int64),
            **self._truth.start(rng, count, options),
        }

    def _advance(self, state: NamedRows, action: NDArray[Any], noise: NamedRows) -> Step:
        before, played = state["state"], self._played[state["state"], action]
        state = self._after_nature(state, before, played)
        if isinstance(self._truth, NextStates):
            count = np.full(len(played), -1)
            after, reward = self._truth.play(state["time"], before, played, noise["level"])
        else:
            count = self._truth.demands(state, before, played, noise["level"])
            after, reward = self.model.transition(before, played, count)
        info = {"demand": count, "true_parameters": self._true_parameters(state, played)}
        return Step({"state": after, "action": played, "demand": count}, reward, info=info)

    def _true_parameters(self, state: NamedRows, actions: Ints) -> Floats:
        if isinstance(self._truth, NextStates):
            return np.zeros((len(actions), 0))
        return self._truth.parameters(state, state["state"], actions)

    def _first_info(self, state: NamedRows) -> NamedRows:
        parameters = self._true_parameters(state, self._played[state["state"], 0])
        return {"demand": state["demand"], "true_parameters": parameters}

    def _observe(self, state: NamedRows) -> NDArray[Any]:
        return state["state"]

    def _describe(self, state: NamedRows) -> NamedRows:
        return {"action_mask": self._masks.take(state["state"], axis=0)}

    def _draw(self, state: Mapping[str, Any]) -> Any:
        model, action, count = self.model, state["action"], state["demand"]
        if self.render_mode == "ansi":
            last = f"  action {action}" + f", count {count}" * bool(count >= 0)
            now = f"step {state['time']}  state {state['state']} of {model.states}"
            return now + last * bool(state["time"])
        bars = [
            (f"action {action}", action / max(model.actions - 1, 1), GREEN),
            (f"count {count}", count / max(model.outcomes().width - 1, 1), ORANGE),
            (f"state {state['state']}", state["state"] / max(model.states - 1, 1), BLUE),
        ]
        shown = [bar for bar in bars if bar[1] >= 0]
        return bar_chart(shown, "a full bar is the last action, count or state")


class ParametricMDPVectorEnv(DiscreteVectorEnv):
    """Many copies of `ParametricMDPEnv`, stepped together.

    Args:
        num_envs: The number of copies.
        autoreset_mode: "NextStep", "SameStep" or "Disabled".
        max_episode_steps: Shortens the horizon.
        single: A `ParametricMDPEnv` for the copies to follow.
        **arguments: Or else the arguments to make one with.

    Examples:
        >>> ParametricMDPVectorEnv(3, initial_state=2).reset(seed=0)[0]
        array([2, 2, 2])
    """

    _single_class = ParametricMDPEnv

"""Many copies of an `ArrayEnv`, stepped together with no loop over the copies."""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, TypeAlias

import numpy as np
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space
from numpy.typing import NDArray

from ambigym._checks import InputError, choice, integer
from ambigym._types import Bools, Floats
from ambigym.envs.base import ArrayEnv, NamedRows, changes_of, checked_actions, started
from ambigym.envs.stored_spec import storable, with_arguments

MAX_COPIES = 10_000_000
#: What a vector environment's `step` returns.
VectorStep: TypeAlias = tuple[NDArray[Any], Floats, Bools, Bools, dict[str, Any]]


class ArrayVectorEnv(VectorEnv[Any, Any, Any]):
    """Many copies of an `ArrayEnv`, stepped together.

    The arguments of the single environment are attributes here too. To set one sets it for all
    copies.

    Args:
        num_envs: The number of copies, at most 10 million.
        autoreset_mode: An `AutoresetMode` or its value. With "Disabled" a finished copy stands
            still, with no reward, until `reset(options={"reset_mask": ...})` restarts it.
        max_episode_steps: Shortens the horizon, as `TimeLimit` does.
        single: The environment whose dynamics the copies follow, if there is one already.
        **arguments: Otherwise, those to make it with.

    Raises:
        InputError: If an argument is out of range, or both `single` and `arguments` are given.

    Examples:
        >>> from ambigym.envs import TabularMDPEnv
        >>> ArrayVectorEnv(3, single=TabularMDPEnv()).reset(seed=0)[0]
        array([0, 0, 0])
    """

    autoreset_mode: AutoresetMode
    _single_class: ClassVar[type[Any]]
    _followed: Mapping[str, Any] | None = None
    """The arguments of `single` that the state is fit for."""

    def __init__(
        self,
        num_envs: int = 1,
        *,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        max_episode_steps: int | None = None,
        single: ArrayEnv | None = None,
        **arguments: Any,
    ) -> None:
        self.num_envs = integer("num_envs", num_envs, at_least=1, at_most=MAX_COPIES)
        if single is not None and arguments:
            raise InputError(f"give either single or {', '.join(arguments)}, not both")
        if not (
            isinstance(single, ArrayEnv) or (single is None and hasattr(self, "_single_class"))
        ):
            raise InputError(f"single must be an ArrayEnv without wrappers, not {single!r}")
        self.single: ArrayEnv = self._single_class(**arguments) if single is None else single
        self.autoreset_mode = autoreset_mode  # type: ignore[assignment]
        self._limit = None
        if max_episode_steps not in (None, -1):  # -1 is Gymnasium's word for no limit
            self._limit = integer("max_episode_steps", max_episode_steps, at_least=1)
        self.single_observation_space = self.single.observation_space
        self.single_action_space = self.single.action_space
        self.observation_space = batch_space(self.single_observation_space, self.num_envs)
        self.action_space = batch_space(self.single_action_space, self.num_envs)
        self._followed = self.single._arguments
        self._state: NamedRows | None = None
        self._terminated = np.zeros(self.num_envs, np.bool_)
        self._done = np.zeros(self.num_envs, np.bool_)

    @property
    def _is_uniform(self) -> bool:
        """Whether `single` stands for every copy."""
        return True

    @property
    def horizon(self) -> int:
        """The number of steps after which an episode is truncated."""
        return min(self.single.horizon, self._limit or self.single.horizon)

    @property
    def discount(self) -> float:
        """The discount under which `compare` adds up rewards."""
        return self.single.discount

    @property
    def render_mode(self) -> str | None:  # type: ignore[override]
        """That of the single environment."""
        return self.single.render_mode

    def __getattr__(self, name: str) -> Any:
        if "single" in vars(self) and name in self.single._argument_names:
            return getattr(self.single, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any) -> None:
        if name[0] == "_" or "single" not in vars(self):
            vars(self)[name] = value
            return
        if name in self.single._argument_names or name in ("horizon", "discount", "render_mode"):
            setattr(self.single, name, value)
            self._follow_single()
            return
        if name == "spec" and value is not None:
            value = storable(value)
        elif name == "autoreset_mode":
            if not isinstance(value, AutoresetMode):
                choice("autoreset_mode", value, [mode.value for mode in AutoresetMode])
            value = AutoresetMode(value)
            self.metadata = {**self.single.metadata, "autoreset_mode": value}
        super().__setattr__(name, value)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"_limit": state.get("horizon"), **state})  # earlier, it was stored so

    def get_attr(self, name: str) -> tuple[Any, ...]:
        """Read an attribute of the copies, as on `SyncVectorEnv`.

        Args:
            name: An attribute of the single environment.

        Returns:
            Its value, once for each copy.
        """
        return (getattr(self.single, name),) * self.num_envs

    def set_attr(self, name: str, values: Any) -> None:
        """Set an attribute of the copies, as on `SyncVectorEnv`.

        Args:
            name: An attribute of the single environment.
            values: One value for all. A list or a tuple stands for a value for each copy, and
                these must be the same.

        Raises:
            InputError: If there is no such attribute, or the copies would differ.
        """
        if not hasattr(self.single, name):
            raise InputError(f"{type(self.single).__name__} has no attribute {name!r}")
        if isinstance(values, list | tuple):
            same = all(each is values[0] or np.array_equal(each, values[0]) for each in values)
            if len(values) != self.num_envs or not same:
                raise InputError(
                    f"the {self.num_envs} copies share one {name}, and a list gives one for each: "
                    f"write envs.{name} = ... to give all a list, or make them with "
                    'vectorization_mode="sync" to let them differ'
                )
            values = values[0]
        setattr(self.single, name, values)
        self._follow_single()

    def reset(
        self,
        *,
        seed: int | Sequence[int | None] | None = None,
        options: dict[str, Any] | None = None,
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        """Start new episodes.

        Args:
            seed: A number, or a list with one for each copy. The copies share one generator, and
                a list seeds it jointly. Where only some copies are reset, the seed fixes their
                start and leaves the generator alone.
            options: Those of the single environment, and `"reset_mask"`, a boolean for each copy
                that says whether to reset it.

        Returns:
            The observations, and an `info` whose masks mark the copies that were reset.

        Raises:
            InputError: If the seeds or the mask are not one for each copy.
        """
        options = dict(options or {})
        chosen = np.asarray(options.pop("reset_mask", np.ones(self.num_envs, np.bool_)))
        if chosen.shape != (self.num_envs,) or chosen.dtype != np.bool_:
            raise InputError(f"reset_mask must be {self.num_envs} booleans, not {chosen!r}")
        seeds = self._seeds(seed, chosen)
        rng = self.np_random if seeds is None else np.random.default_rng(seeds)
        if chosen.all() and seeds is not None:
            self.np_random = rng
            self._np_random_seed = seeds if isinstance(seeds, int) else -1
        self._follow_single()
        info = self._restart(rng, chosen, options, {})
        return self._observed(info, chosen)

    def step(self, actions: Any) -> VectorStep:
        """Take one step in every copy.

        Args:
            actions: A member of `action_space`, with a row for each copy.

        Returns:
            The observations, the rewards, which copies are terminated, which are truncated, and
            `info`.

        Raises:
            InputError: If an action has the wrong shape, is not finite, or does not exist.
        """
        self._present_state()
        return self._step_copies(checked_actions(self.single_action_space, actions, self.num_envs))

    def _step_copies(self, actions: NDArray[Any]) -> VectorStep:
        """Step every copy. A subclass may do the very same by a quicker route."""
        waiting = self._done
        rewards, terminated, info = self._advance(actions, ~waiting)
        if self.autoreset_mode is AutoresetMode.DISABLED:
            terminated |= waiting & self._terminated
            self._terminated = terminated.copy()
        elif waiting.any():
            info = self._restart(self.np_random, waiting, None, info)
        truncated = (started(self._state)["time"] >= self.horizon) & ~terminated
        self._done = done = terminated | truncated
        if self.autoreset_mode is AutoresetMode.SAME_STEP and done.any():
            info = self._restart(self.np_random, done, None, self._set_final_aside(info, done))
        observations, info = self._observed(info, np.ones(self.num_envs, np.bool_))
        return observations, rewards, terminated, truncated, info

    def render(self) -> tuple[Any, ...] | None:
        """Draw the present states.

        Returns:
            A frame for each copy.
        """
        if self.render_mode is None:
            self.single.render()  # warns
            return None
        state = self._present_state()
        return tuple(self.single._frame(state, copy) for copy in range(self.num_envs))

    def _seeds(self, seed: Any, chosen: Bools) -> int | list[int] | None:
        """What to seed a generator with, for the chosen copies."""
        if isinstance(seed, np.ndarray):
            seed = seed.tolist()
        if not isinstance(seed, Sequence):
            return None if seed is None else integer("seed", seed, at_least=0)
        if len(seed) != self.num_envs:
            raise InputError(
                f"seed must be one number, or a list of {self.num_envs} with one for each copy, "
                f"not of {len(seed)}"
            )
        given = (seed[copy] for copy in np.flatnonzero(chosen).tolist())
        return [integer("seed", each, at_least=0) for each in given if each is not None] or None

    def _follow_single(self) -> None:
        """Catch up with any change to the arguments of `single`, by whichever route it came."""
        arguments = self.single._arguments
        if arguments is not self._followed:
            if self._state is not None:
                resumed = self.single._resume(self.np_random.spawn(1)[0], self._state)
                self._state = self._fitted(resumed, slice(None))
            self.spec = with_arguments(self.spec, self._followed, arguments)
            self._followed = arguments

    def _fitted(self, state: NamedRows, rows: Any) -> NamedRows:
        """A new `state` of `single` as it is in these copies, which a subclass may tell apart."""
        return state

    def _present_state(self) -> NamedRows:
        self._follow_single()
        return started(self._state)

    def _advance(self, actions: NDArray[Any], live: Bools) -> tuple[Floats, Bools, dict[str, Any]]:
        state = started(self._state)
        rewards, terminated = np.zeros(self.num_envs), np.zeros(self.num_envs, np.bool_)
        if not live.any():
            return rewards, terminated, {}
        # Noise is drawn for finished copies too, so that the others' does not depend on them.
        noise = self.single._noise(self.np_random, self.num_envs)
        if live.all():
            step = self.single._advance(state, actions, noise)
            self._state = {**state, **changes_of(state, step)}
            rewards[:], terminated[:] = step.reward, step.terminated
            return rewards, terminated, _masked(step.info or {}, live)
        moving = take_rows(state, live)
        step = self.single._advance(moving, actions[live], take_rows(noise, live))
        self._state = put_rows(state, live, changes_of(moving, step))
        rewards[live], terminated[live] = step.reward, step.terminated
        return rewards, terminated, _masked(put_rows({}, live, step.info or {}), live)

    def _restart(
        self,
        rng: np.random.Generator,
        chosen: Bools,
        options: dict[str, Any] | None,
        info: dict[str, Any],
    ) -> dict[str, Any]:
        """Reset the chosen copies, and return `info` with their entries put in."""
        if not chosen.any():
            return info
        fresh = self._fitted(self.single._begin(rng, int(chosen.sum()), options), chosen)
        self._state = fresh if chosen.all() else put_rows(started(self._state), chosen, fresh)
        self._done = self._done & ~chosen
        first = self.single._first_info(fresh)
        masks = {f"_{name}": info.get(f"_{name}", False) | chosen for name in first}
        return put_rows(info, chosen, first) | masks

    def _observed(
        self, info: dict[str, Any], present: Bools
    ) -> tuple[NDArray[Any], dict[str, Any]]:
        state = started(self._state)
        described = _masked(self.single._describe(state), present)
        return self.single._observations(state), {**info, **described}

    def _set_final_aside(self, info: dict[str, Any], done: Bools) -> dict[str, Any]:
        """Move the last step of finished episodes to `final_obs` and `final_info`."""
        observations, last = self._observed(info, done)
        final = np.full(self.num_envs, None, dtype=object)
        final[done] = np.fromiter(observations[done], dtype=object)
        return {
            **({} if done.all() else _masked(_values(info), ~done)),
            "final_obs": final,
            "_final_obs": done.copy(),
            "final_info": _masked(_values(last), done),
            "_final_info": done.copy(),
        }


def restart_at(
    envs: ArrayVectorEnv, entries: NamedRows, seed: Any, options: dict[str, Any]
) -> tuple[NDArray[Any], dict[str, Any]]:
    """`envs.reset`, after which the copies that it restarts take their rows of these `entries`."""
    _, info = envs.reset(seed=seed, options=options)
    chosen = np.asarray(options.get("reset_mask", np.ones(envs.num_envs, np.bool_)))
    envs._state = put_rows(started(envs._state), chosen, take_rows(entries, chosen))
    return envs._observed(info, chosen)


def take_rows(arrays: NamedRows, chosen: NDArray[Any]) -> NamedRows:
    return {name: rows[chosen] for name, rows in arrays.items()}


def put_rows(arrays: NamedRows, chosen: Bools, changes: NamedRows) -> NamedRows:
    """`arrays` with the chosen rows changed. An entry that it lacks is zero in the other rows."""
    result = dict(arrays)
    for name, rows in changes.items():
        if name in arrays:
            result[name] = arrays[name].astype(np.result_type(arrays[name], rows))
        else:
            result[name] = np.zeros_like(rows, shape=(len(chosen), *rows.shape[1:]))
        result[name][chosen] = rows
    return result


def _masked(info: NamedRows, present: Bools) -> dict[str, Any]:
    """`info` in the vector form: copied, and each key with a mask `_key` of who has it."""
    result = {}
    for name, rows in info.items():
        result[name], result[f"_{name}"] = rows.copy(), present.copy()
    return result


def _values(info: dict[str, Any]) -> NamedRows:
    return {name: rows for name, rows in info.items() if not name.startswith("_")}

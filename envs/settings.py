"""The arguments of an environment as attributes that can be set.

An environment derives samplers, masks and limits from its arguments. To overwrite one attribute
would leave those behind, so setting it runs the constructor again, on a copy. The copy takes over
only if all went well.
"""

import copy
import inspect
from collections.abc import Callable, Mapping
from functools import cached_property, wraps
from typing import Any, ClassVar, Self, TypeVar

from ambigym._aliases import other_names
from ambigym._checks import InputError
from ambigym.envs.stored_spec import restored


class Configurable:
    """The base of classes that `settable` decorates."""

    _kept_defaults: ClassVar[tuple[str, ...]] = ()
    """Arguments whose default, once worked out, stays when another argument is set."""
    _exclusive: ClassVar[tuple[str, ...]] = ()
    """Arguments of which one at most is given. Setting one puts the others aside."""
    _argument_names: ClassVar[tuple[str, ...]] = ()
    _constructor: ClassVar[Callable[..., None]]

    _arguments: Mapping[str, Any] | None = None
    _put_aside: Mapping[str, Any] = {}
    _building = False

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._argument_names and not self._building:
            self.configure(**{name: value})
        else:
            super().__setattr__(name, value)

    def configure(self, **changes: Any) -> None:
        """Change arguments of the constructor, as `env.name = value` does for one.

        The change holds from the next step. An episode that is under way keeps its state and its
        count of steps, and whatever truth was drawn for it is drawn again.

        Args:
            **changes: The new values, by the names of the arguments.

        Raises:
            InputError: If the constructor would refuse them, or they would change the observation
                or action space. Nothing has changed then.
        """
        if self._arguments is None:
            raise InputError(
                f"this {type(self).__name__} did not record its arguments (was it stored by an "
                f"earlier version?), so {', '.join(changes)} cannot be set: make a new one"
            )
        for name in changes.keys() - set(self._argument_names):
            raise InputError(
                f"{type(self).__name__} has no argument {name!r}: it has "
                f"{', '.join(self._argument_names)}"
            )
        arguments = {**self._arguments, **{name: vars(self)[name] for name in self._kept_defaults}}
        changes = {name: self._recorded(name, value) for name, value in changes.items()}
        rebuilt = copy.copy(self)
        for name in vars(self):
            if name in arguments or isinstance(getattr(type(self), name, None), cached_property):
                del vars(rebuilt)[name]
        displaced = rebuilt._displace(arguments, changes)
        constructor = type(self)._constructor
        # An argument with two names is recorded under the one last used, with None for the other.
        others = {
            other: None for name, other in other_names(constructor).items() if name in changes
        }
        constructor(rebuilt, **{**arguments, **displaced, **others, **changes})
        rebuilt._succeed(self, changes)
        vars(self).clear()
        vars(self).update(vars(rebuilt))

    def _recorded(self, name: str, value: Any) -> Any:
        """The argument that a value of the attribute `name` stands for."""
        return value

    def _displace(self, arguments: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
        """The exclusive arguments that give way to `changes`, or return as those are undone."""
        in_force = {
            name: arguments[name]
            for name in self._exclusive
            if arguments[name] is not None and name not in changes
        }
        if any(changes.get(name) is not None for name in self._exclusive):
            self._put_aside = in_force or self._put_aside
            return dict.fromkeys(in_force)
        if in_force:
            return {}
        returning, self._put_aside = dict(self._put_aside), {}
        return returning

    def _succeed(self, previous: Self, changes: Mapping[str, Any]) -> None:
        """Take over what `previous` had under way, or refuse `changes` with an `InputError`."""


ConfigurableClass = TypeVar("ConfigurableClass", bound=type[Configurable])


def settable(cls: ConfigurableClass) -> ConfigurableClass:
    """Make each argument of the class's constructor an attribute that can be read and set."""
    construct = cls.__init__
    signature = inspect.signature(construct)

    @wraps(construct)
    def construct_and_record(self: Configurable, /, *positional: Any, **named: Any) -> None:
        if self._building:  # called by the constructor of a subclass, which does the recording
            construct(self, *positional, **named)
            return
        bound = signature.bind(self, *positional, **named)
        bound.apply_defaults()
        arguments = {name: restored(bound.arguments[name]) for name in cls._argument_names}
        self._building = True
        construct(self, **arguments)
        vars(self).update(arguments | vars(self), _arguments=arguments, _building=False)

    cls._argument_names = tuple(signature.parameters)[1:]
    cls._constructor = construct_and_record
    cls.__init__ = construct_and_record  # type: ignore[assignment]
    return cls

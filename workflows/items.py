"""Working through the items of a file so that a bad one is reported and never stops the rest."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import cast

from ambigym._checks import InputError
from ambigym.parallel.engine import Argument, outcomes_in_order
from ambigym.parallel.outcome import Value

_MOST_REASONS = 3


class LeftOut:
    """Runs a function on each item by name, and remembers the items on which it failed.

    Each method returns the results of the other items, and raises the first failure if there are
    no others.
    """

    def __init__(self) -> None:
        self._reasons: dict[str, str] = {}

    def each(
        self, function: Callable[[Argument], Value], items: Mapping[str, Argument]
    ) -> dict[str, Value]:
        """Run in this process, for quick work such as reading. Only bad input drops an item."""
        values: dict[str, Value] = {}
        errors: dict[str, Exception] = {}
        for name, item in items.items():
            try:
                values[name] = function(item)
            except InputError as error:
                errors[name] = error
        self._drop(errors, any_left=bool(values))
        return values

    def map(
        self,
        function: Callable[[Argument], Value],
        items: Mapping[str, Argument],
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        label: str | None = None,
    ) -> dict[str, Value]:
        """Run as `map_cells` does. Any failure drops an item, the loss of its worker too."""
        parts = {name: [item] for name, item in items.items()}
        done = self.map_parts(function, parts, jobs=jobs, scheduler=scheduler, label=label)
        return {name: value for name, (value,) in done.items()}

    def map_parts(
        self,
        function: Callable[[Argument], Value],
        items: Mapping[str, Sequence[Argument]],
        *,
        jobs: int | None = None,
        scheduler: str | None = None,
        label: str | None = None,
    ) -> dict[str, list[Value]]:
        """`map` for items that have several cells each. One failed cell drops its whole item."""
        owners = [name for name, parts in items.items() for _ in parts]
        cells = [part for parts in items.values() for part in parts]
        values: dict[str, list[Value]] = {name: [] for name in items}
        errors: dict[str, Exception] = {}
        run = outcomes_in_order(function, cells, jobs=jobs, scheduler=scheduler, label=label)
        for name, outcome in zip(owners, run, strict=True):
            if outcome.error is None:
                values[name].append(cast(Value, outcome.value))
            else:
                errors.setdefault(name, outcome.error)
        self._drop(errors, any_left=len(errors) < len(items))
        return {name: own for name, own in values.items() if name not in errors}

    def report(self) -> list[dict[str, str]]:
        """Warn once of all that was left out, and return the `name` and `reason` of each."""
        if reasons := list(self._reasons.values()):
            count = f" {len(reasons):,} items" if len(reasons) > 1 else ""
            hidden = len(reasons) - _MOST_REASONS
            rest = f"; and {hidden:,} more: see left_out in --json" if hidden > 0 else ""
            shown = "; ".join(reasons[:_MOST_REASONS])
            warnings.warn(f"left out{count}, as {shown}{rest}", stacklevel=2)
        return [{"name": name, "reason": reason} for name, reason in self._reasons.items()]

    def _drop(self, errors: Mapping[str, Exception], *, any_left: bool) -> None:
        for name, error in errors.items():
            refused = isinstance(error, InputError)
            reason = str(error) if refused else f"{type(error).__name__}: {error}"
            self._reasons[name] = reason if repr(name) in reason else f"{name!r}: {reason}"
        if errors and not any_left:
            name, error = next(iter(errors.items()))
            reason = self._reasons.pop(name)
            self.report()
            raise InputError(reason) if isinstance(error, InputError) else error

"""The one list of the sets that `solve` takes. Its checks, sweeps and `--set` all read it."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from ambigym._checks import InputError, choice, number
from ambigym.ambiguity.confidence import Confidence
from ambigym.ambiguity.divergence import KL, L1, Burg, ChiSquared, Divergence
from ambigym.ambiguity.interval import Contamination, Interval
from ambigym.ambiguity.parametric import Parametric
from ambigym.ambiguity.transition_set import TransitionSet

Ambiguity: TypeAlias = Parametric | Divergence | Interval | Confidence | TransitionSet | None

_SIZES = ("radius", "samples")


@dataclass(frozen=True)
class SetKind:
    """What is known of a kind of set before one is built.

    Attributes:
        of_class: The class of its sets.
        build: Makes one from keyword arguments.
        sizes: The arguments that say how large it is, of which it needs exactly one.
        options: Its other arguments.
        methods: The values of `method` that solve it, beside the default.
        needs_family: Whether it is a set of demand distributions, which a table does not have.
    """

    of_class: type
    build: Callable[..., Ambiguity]
    sizes: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    methods: tuple[str, ...] = ()
    needs_family: bool = False

    @property
    def keys(self) -> tuple[str, ...]:
        """All its arguments."""
        return (*self.sizes, *self.options)


def _ball(ball: type[Divergence], *methods: str) -> SetKind:
    return SetKind(ball, ball, _SIZES, ("alpha", "rectangular"), (*methods, "nbs"))


#: By the name that a study file or `--set` gives.
SETS: dict[str, SetKind] = {
    "none": SetKind(type(None), lambda: None),
    "parametric": SetKind(
        Parametric,
        Parametric,
        sizes=("samples",),
        options=("alpha", "rectangular", "interval"),
        methods=("pbs", "lp", "cs"),
        needs_family=True,
    ),
    "chi2": _ball(ChiSquared, "qp"),
    "kl": _ball(KL),
    "burg": _ball(Burg),
    "l1": _ball(L1),
    "l1-all": replace(_ball(L1), build=partial(L1, support="all")),
    "interval": SetKind(Interval, lambda radius: Interval.relative(radius), ("radius",)),
    "interval-absolute": SetKind(Interval, lambda radius: Interval.absolute(radius), ("radius",)),
    "contamination": SetKind(Interval, lambda radius: Interval.contamination(radius), ("radius",)),
    "confidence": SetKind(Confidence, Confidence, options=("alpha", "rewards")),
}
#: The sets that a table of transitions can have.
TABLE_SETS = tuple(name for name, kind in SETS.items() if not kind.needs_family)
_OWN = SetKind(TransitionSet, lambda: None)  # A user builds these, and no name does.
METHODS = tuple(dict.fromkeys(method for kind in SETS.values() for method in kind.methods))


def build_set(name: str, given: Mapping[str, Any], prefix: str = "") -> Ambiguity:
    """The named set, from those of the `given` arguments that it has and that are not None.

    `prefix` is "--" where the messages should name flags.
    """
    kind = SETS[choice(f"{prefix}set", name, SETS)]
    sizes = [key for key in _SIZES if given.get(key) is not None]
    if foreign := [key for key in sizes if key not in kind.sizes]:
        remedy = "leave it out" if name != "none" else f"add a set, such as {prefix}set l1"
        raise InputError(f"{prefix}set {name} takes no {prefix}{foreign[0]}: {remedy}")
    if kind.sizes and len(sizes) != 1:
        wanted = " and ".join(prefix + key for key in kind.sizes)
        one_of = "exactly one of " if len(kind.sizes) > 1 else ""
        raise InputError(f"{prefix}set {name} needs {one_of}{wanted}")
    if "radius" in sizes:
        number(f"{prefix}radius", given["radius"], at_least=0)
    return kind.build(**{key: given[key] for key in kind.keys if given.get(key) is not None})


def check_set(ambiguity: object, method: str | None = None) -> None:
    """Refuse what is no set for `solve`, and a method that does not solve it."""
    choice("method", method, (None, *METHODS))
    kinds = (_OWN, *SETS.values())
    kind = next((kind for kind in kinds if isinstance(ambiguity, kind.of_class)), None)
    if kind is None:
        raise InputError(
            f"ambiguity must be a {_class_names(SETS.values())} set, or None, not {ambiguity!r}. "
            "For a set of your own, subclass ambigym.ambiguity.TransitionSet and give an instance"
        )
    if method is not None and method not in kind.methods:
        solved = _class_names(other for other in SETS.values() if method in other.methods)
        others = f", or give {either(map(repr, kind.methods))}" if kind.methods else ""
        raise InputError(
            f'method="{method}" needs a {solved} set, not {ambiguity!r}: leave method out{others}'
        )


def leaves_support(ambiguity: object) -> bool:
    """Whether nature may move to any state, and its best is to add only one that a pair lacks."""
    return isinstance(ambiguity, Contamination) or getattr(ambiguity, "support", None) == "all"


def either(names: Iterable[str]) -> str:
    """The different `names` as "a, b or c"."""
    *others, last = dict.fromkeys(names)
    return f"{', '.join(others)} or {last}" if others else last


def _class_names(kinds: Iterable[SetKind]) -> str:
    return either(kind.of_class.__name__ for kind in kinds if kind is not SETS["none"])

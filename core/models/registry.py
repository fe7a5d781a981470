"""The one list of demand families. Sweeps, `--family` and stored plans all read it."""

import inspect
from collections.abc import Mapping
from typing import Any

from ambigym._checks import InputError, choice
from ambigym.models.demand import Demand, Empirical
from ambigym.models.families import Binomial, Family, NegativeBinomial, Poisson

#: By the name that a study file or a flag gives.
FAMILIES: dict[str, type[Family]] = {
    "poisson": Poisson,
    "negative-binomial": NegativeBinomial,
    "binomial": Binomial,
}


def family_arguments(name: str) -> tuple[str, ...]:
    """The arguments of the named family's class, such as `("trials", "p")`."""
    return tuple(inspect.signature(FAMILIES[name]).parameters)


def fit_family(name: str, samples: Any, **known: Any) -> Family:
    """Fit the named family. Of `known`, it takes the arguments that it does not estimate."""
    family: Any = FAMILIES[choice("family", name, FAMILIES)]
    fixed = [key for key in family_arguments(name) if key not in family.parameter_names]
    if missing := [key for key in fixed if known.get(key) is None]:
        raise InputError(f"{name} demand does not estimate {missing[0]}: give it")
    fitted: Family = family.fit(samples, **{key: known[key] for key in fixed})
    return fitted


def demand_from_dict(content: Mapping[str, Any]) -> Demand:
    """The inverse of `Demand.to_dict`."""
    kinds: list[Any] = [*FAMILIES.values(), Empirical]
    classes = {kind.__name__: kind for kind in kinds}
    arguments = dict(content)
    demand: Demand = classes[choice("family", arguments.pop("family"), classes)](**arguments)
    return demand

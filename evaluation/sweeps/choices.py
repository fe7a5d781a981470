"""The models, sets and methods that a study can name, and their keys."""

import dataclasses
import inspect
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ambigym._checks import InputError, choice, integer, number
from ambigym._types import Ints
from ambigym.ambiguity.registry import METHODS, SETS, Ambiguity, build_set
from ambigym.models.demand import Demand
from ambigym.models.families import Family, with_moments
from ambigym.models.inventory import Inventory, check_listable
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.registry import FAMILIES, family_arguments, fit_family
from ambigym.planners.iteration import Settings
from ambigym.planners.plan import OBJECTIVES
from ambigym.reading.formats import TableFormat
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import row_numbers, with_data

Entry: TypeAlias = Mapping[str, Any]
StudyModel: TypeAlias = Newsvendor | Inventory | MDP

MAX_SAMPLES = 10_000_000
MAX_DRAWS = 50_000_000

_SHOP_KEYS = tuple(name for name in inspect.signature(Newsvendor).parameters if name != "demand")
_STORE_KEYS = tuple(name for name in inspect.signature(Inventory).parameters if name != "demand")
_DEMAND_KEYS = tuple(key for name in FAMILIES for key in family_arguments(name))
_STOPPING_KEYS = ("tol", "iteration", "max_iterations", "time_limit")
_SOLVE_KEYS = (*_STOPPING_KEYS, "objective", "horizon", "nature")
#: The keys whose value is itself a list. A list of lists is an axis of the grid.
LIST_KEYS = ("season", "rewards")
FILE_KEYS = tuple(field.name for field in dataclasses.fields(TableFormat))

# By section of the study and by `type`, the keys that an entry may have.
KEYS: dict[str, dict[str, tuple[str, ...]]] = {
    "models": {
        "newsvendor": (*_SHOP_KEYS, "family", *_DEMAND_KEYS, "samples", "per_pair"),
        "inventory": (*_STORE_KEYS, "family", *_DEMAND_KEYS, "season", "samples"),
        "mdp": ("file", "discount", "samples", *FILE_KEYS),
    },
    "sets": {name: kind.keys for name, kind in SETS.items()},
    "methods": {
        **dict.fromkeys(("default", *METHODS), _SOLVE_KEYS),
        **dict.fromkeys(("lp", "cs"), ("grid", *_SOLVE_KEYS)),
    },
}


def fit_together(model: Entry, ambiguity: Entry, method: Entry) -> bool:
    """Whether the set is defined for the model, and the method for the set."""
    kind = SETS[ambiguity["type"]]
    defined = "family" in model or not kind.needs_family
    if ambiguity["type"] == "confidence":
        defined = model["type"] == "mdp"
    if model["type"] == "inventory" and kind.needs_family:
        defined = ambiguity.get("rectangular") != "s" and method["type"] == "default"
    return defined and method["type"] in ("default", *kind.methods)


def pick(entry: Entry, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: entry[key] for key in keys if key in entry}


def need(entry: Entry, *keys: str) -> None:
    if missing := [key for key in keys if key not in entry]:
        raise InputError(f"{', '.join(missing)} must be given")


def as_stored(entry: Entry) -> Entry:
    """A model's entry with the keys that rows have, so that either name finds a stored row."""
    if {"lost_sale", "backorder"} <= entry.keys():
        raise InputError("lost_sale and backorder are two names for one key: give only one")
    return {"backorder" if key == "lost_sale" else key: value for key, value in entry.items()}


def build_newsvendor(entry: Entry) -> Newsvendor:
    need(entry, "capacity", "price", "cost", "holding", "discount")
    return Newsvendor(demand=_demand(entry), **pick(entry, _SHOP_KEYS))


def build_inventory(entry: Entry) -> Inventory:
    """`season` has a factor for each phase, by which the mean demand is multiplied."""
    need(entry, "max_order", "price", "cost", "holding", "discount")
    demand = _demand(entry)
    season = []
    for factor in entry.get("season", ()):
        most = getattr(demand, "trials", np.inf) / max(float(demand.mean), 1e-300)
        mean = demand.mean * number("a factor of season", factor, at_least=0, at_most=most)
        season.append(with_moments(demand, mean, demand.dispersion))
    model = Inventory(demand=season or demand, **pick(entry, _STORE_KEYS))
    check_listable(model)
    return model


def _demand(entry: Entry) -> Family:
    need(entry, "family")
    family = FAMILIES[choice("family", entry["family"], FAMILIES)]
    keys = family_arguments(entry["family"])
    if "trials" in keys and "capacity" in entry:
        entry = {"trials": entry["capacity"], **entry}
    need(entry, *keys)
    if foreign := [key for key in _DEMAND_KEYS if key in entry and key not in keys]:
        raise InputError(f"{entry['family']} demand takes {' and '.join(keys)}, not {foreign[0]}")
    return family(**pick(entry, keys))


def check_sampling(entry: Entry, truth: StudyModel) -> None:
    if choice("per_pair", entry.get("per_pair", False), (True, False)):
        need(entry, "samples")
    if "samples" in entry:
        pairs = truth.states * truth.actions if entry.get("per_pair") else 1
        integer(
            "samples", entry["samples"], at_least=1, at_most=min(MAX_SAMPLES, MAX_DRAWS // pairs)
        )


def estimate(
    entry: Entry, truth: StudyModel, rng: np.random.Generator, as_log: bool = False
) -> StudyModel:
    """The model as fitted to `samples` draws from `truth`, for each phase or each pair of an MDP.

    An MDP `as_log` has the same probabilities, and keeps the evidence that `Confidence` needs.
    """
    samples = int(entry["samples"])
    if isinstance(truth, MDP):
        rows = np.split(truth.transitions.data, truth.transitions.indptr[1:-1])
        counts = np.concatenate([rng.multinomial(samples, p / p.sum()) for p in rows if len(p)])
        if as_log:
            return _logged(truth, counts)
        seen = with_data(truth.transitions, counts / samples)
        return MDP.from_arrays(
            seen, truth.rewards, truth.discount, allowed=truth.allowed, initial=truth.initial
        )
    pairs = (truth.states, truth.actions) if entry.get("per_pair") else ()

    def fitted(demand: Demand) -> Family:
        draws = demand.sample(rng, (*pairs, samples))
        return fit_family(entry["family"], draws, **demand.to_dict())

    if isinstance(truth, Inventory):
        return truth.with_demand([fitted(demand) for demand in truth.demands])
    return truth.with_demand(fitted(truth.demand))


def _logged(truth: MDP, counts: Ints) -> MDP:
    """The estimate from a log in which each transition of `truth` comes so many times."""
    if counts.sum() > MAX_DRAWS:
        raise InputError(f"a log of {counts.sum():,} steps passes {MAX_DRAWS:,}: lower samples")
    rows = row_numbers(truth.transitions)
    given = truth.rewards
    rewards = given.ravel()[rows] if isinstance(given, np.ndarray) else given.data
    states, actions = np.divmod(rows.repeat(counts), truth.actions)
    return MDP.from_transitions(
        states=states,
        actions=actions,
        rewards=rewards.repeat(counts),
        next_states=truth.transitions.indices.repeat(counts),
        discount=truth.discount,
        shape=(truth.states, truth.actions),
    )


def study_set(entry: Entry, model: Entry) -> Ambiguity:
    """The ambiguity set. One that is given no size takes the model's number of samples."""
    sizes = SETS[entry["type"]].sizes
    if sizes and not pick(entry, sizes):
        if "samples" not in sizes:
            need(entry, *sizes)
        if "samples" not in model:
            raise InputError(f"{' or '.join(sizes)} must be given, here or as the model's samples")
        entry = {**entry, "samples": model["samples"]}
    return build_set(entry["type"], entry)


def solve_arguments(entry: Entry) -> dict[str, Any]:
    """The keyword arguments of `solve`, checked."""
    Settings(**pick(entry, _STOPPING_KEYS))
    choice("nature", entry.get("nature", "pessimistic"), ("pessimistic", "optimistic"))
    choice("objective", entry.get("objective", "discounted"), OBJECTIVES)
    for key in pick(entry, ("horizon", "grid")):
        integer(key, entry[key], at_least=0)
    method = None if entry["type"] == "default" else entry["type"]
    return {"method": method, **pick(entry, KEYS["methods"][entry["type"]])}

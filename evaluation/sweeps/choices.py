"""The models, sets and methods that a study can name, and their keys."""

import dataclasses
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ambigym._checks import InputError, choice, integer
from ambigym.ambiguity.registry import METHODS, SETS, Ambiguity, build_set
from ambigym.models.newsvendor import Newsvendor
from ambigym.models.registry import FAMILIES, family_arguments, fit_family
from ambigym.planners.iteration import Settings
from ambigym.reading.formats import TableFormat
from ambigym.tabular.mdp import MDP
from ambigym.tabular.rows import with_data

Entry: TypeAlias = Mapping[str, Any]

MAX_SAMPLES = 10_000_000
MAX_DRAWS = 50_000_000

_SHOP_KEYS = tuple(f.name for f in dataclasses.fields(Newsvendor) if f.name != "demand")
_DEMAND_KEYS = tuple(key for name in FAMILIES for key in family_arguments(name))
_STOPPING_KEYS = ("tol", "iteration", "max_iterations", "time_limit")
_SOLVE_KEYS = (*_STOPPING_KEYS, "horizon", "nature")
FILE_KEYS = tuple(field.name for field in dataclasses.fields(TableFormat))

# By section of the study and by `type`, the keys that an entry may have.
KEYS: dict[str, dict[str, tuple[str, ...]]] = {
    "models": {
        "newsvendor": (*_SHOP_KEYS, "family", *_DEMAND_KEYS, "samples", "per_pair"),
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
    return defined and method["type"] in ("default", *kind.methods)


def pick(entry: Entry, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: entry[key] for key in keys if key in entry}


def need(entry: Entry, *keys: str) -> None:
    if missing := [key for key in keys if key not in entry]:
        raise InputError(f"{', '.join(missing)} must be given")


def build_newsvendor(entry: Entry) -> Newsvendor:
    need(entry, "capacity", "price", "cost", "holding", "discount", "family")
    family = FAMILIES[choice("family", entry["family"], FAMILIES)]
    keys = family_arguments(entry["family"])
    if "trials" in keys:
        entry = {"trials": entry["capacity"], **entry}
    need(entry, *keys)
    if foreign := [key for key in _DEMAND_KEYS if key in entry and key not in keys]:
        raise InputError(f"{entry['family']} demand takes {' and '.join(keys)}, not {foreign[0]}")
    return Newsvendor(demand=family(**pick(entry, keys)), **pick(entry, _SHOP_KEYS))


def check_sampling(entry: Entry, truth: Newsvendor | MDP) -> None:
    if choice("per_pair", entry.get("per_pair", False), (True, False)):
        need(entry, "samples")
    if "samples" in entry:
        pairs = truth.states * truth.actions if entry.get("per_pair") else 1
        integer(
            "samples", entry["samples"], at_least=1, at_most=min(MAX_SAMPLES, MAX_DRAWS // pairs)
        )


def estimate(entry: Entry, truth: Newsvendor | MDP, rng: np.random.Generator) -> Newsvendor | MDP:
    """The model as fitted to `samples` draws from `truth`: for an MDP, so many for each pair."""
    samples = int(entry["samples"])
    if isinstance(truth, MDP):
        rows = np.split(truth.transitions.data, truth.transitions.indptr[1:-1])
        counts = np.concatenate([rng.multinomial(samples, p / p.sum()) for p in rows if len(p)])
        seen = with_data(truth.transitions, counts / samples)
        return MDP.from_arrays(
            seen, truth.rewards, truth.discount, allowed=truth.allowed, initial=truth.initial
        )
    pairs = (truth.states, truth.actions) if entry.get("per_pair") else ()
    draws = truth.demand.sample(rng, (*pairs, samples))
    return truth.with_demand(fit_family(entry["family"], draws, **truth.demand.to_dict()))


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
    for key in pick(entry, ("horizon", "grid")):
        integer(key, entry[key], at_least=0)
    method = None if entry["type"] == "default" else entry["type"]
    return {"method": method, **pick(entry, KEYS["methods"][entry["type"]])}

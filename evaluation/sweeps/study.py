"""Reading a study file into its cells. All that can be checked is checked before any runs."""

import dataclasses
import hashlib
import math
import tomllib
from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import product
from pathlib import Path
from typing import Any

from ambigym._checks import InputError, choice, integer
from ambigym.ambiguity.registry import METHODS, SETS, either
from ambigym.evaluation.sweeps import choices
from ambigym.evaluation.sweeps.cell import ModelPoint, Point, SweepCell
from ambigym.reading.formats import TableFormat
from ambigym.reading.parsing.sources import decode, read_bytes
from ambigym.tabular.mdp import MDP

FORMAT_VERSION = 1
MAX_STUDY_CELLS = 200_000

_DEFAULTS = {"models": [], "sets": [{"type": "none"}], "methods": [{"type": "default"}]}


@dataclass(frozen=True)
class Study:
    """The cells, the files that they came from, and how many combinations make no sense."""

    cells: list[SweepCell]
    seeds: Sequence[int]
    files: list[Path]
    left_out: int


def read_study(path: Path) -> Study:
    source, content = read_bytes(path)
    try:
        document = tomllib.loads(decode(source, content, None, remedy="Save the file as UTF-8"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{source} is not valid TOML: {error}") from None
    study = study_from(document, source, path.parent)
    return dataclasses.replace(study, files=[path, *study.files])


def study_from(document: Mapping[str, Any], source: str, folder: Path) -> Study:
    """The study in `document`. Messages call it `source`, and its paths start from `folder`."""
    with _within(source):
        _check_keys(document, ("format_version", "seeds", *_DEFAULTS))
        if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
            raise InputError(
                f"format_version is {document['format_version']!r}, and this release reads "
                f"{FORMAT_VERSION}: upgrade ambigym"
            )
        seeds = _seeds(document.get("seeds", 1))
        entries = {section: _entries(document, section) for section in _DEFAULTS}
        _check_size(entries, len(seeds))
        points = {section: _points(section, entries[section]) for section in _DEFAULTS}
        files = _Files(folder)
        models = [_model(point, files) for point in points["models"]]
        cells, left_out = _cells(models, points["sets"], points["methods"], seeds)
    return Study(cells, seeds, files.paths, left_out)


@contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _check_keys(table: Mapping[str, Any], known: Collection[str]) -> None:
    for key in table.keys() - set(known):
        close = get_close_matches(str(key), known, n=1)
        hint = f" (did you mean {close[0]!r}?)" if close else ""
        raise InputError(f"unknown key {key!r}{hint}. The keys here are: {', '.join(known)}")


def _seeds(given: object) -> Sequence[int]:
    if not isinstance(given, list):
        return range(integer("seeds", given, at_least=1, at_most=MAX_STUDY_CELLS))
    seeds = [integer("a seed", seed, at_least=0) for seed in given]
    if not seeds or len(set(seeds)) < len(seeds):
        raise InputError("seeds must be a count, or a list of different whole numbers")
    return seeds


def _entries(document: Mapping[str, Any], section: str) -> list[dict[str, list[Any]]]:
    """The section's entries, with a list of values for every key."""
    given = document.get(section, _DEFAULTS[section])
    given = [given] if isinstance(given, dict) else given
    if not given or not isinstance(given, list):
        raise InputError(f"{section} must have an entry: add a [[{section}]] table")
    entries = []
    for place, entry in enumerate(given, 1):
        table = entry if isinstance(entry, dict) else {"type": entry}
        lists = {key: _axis(key, value) for key, value in table.items()}
        with _within(f"[[{section}]] number {place}"):
            choices.need(lists, "type")
            for key, values in lists.items():
                if not values or not all(_is_value(key, value) for value in values):
                    one = "a list of numbers" if key in choices.LIST_KEYS else "a value"
                    raise InputError(f"{key} must be {one} or a list of values, not {table[key]!r}")
            for kind in lists["type"]:
                kinds = choices.KEYS[section]
                _check_keys(lists, ("name", "type", *kinds[choice("type", kind, kinds)]))
        entries.append(lists)
    return entries


def _axis(key: str, given: Any) -> list[Any]:
    """The values that `key` takes in the grid."""
    if not isinstance(given, list):
        return [given]
    is_one_list = key in choices.LIST_KEYS and not all(isinstance(each, list) for each in given)
    return [given] if is_one_list else given


def _is_value(key: str, value: object) -> bool:
    if key in choices.LIST_KEYS:
        return isinstance(value, list) and all(isinstance(each, int | float) for each in value)
    return isinstance(value, str | int | float)


def _check_size(entries: dict[str, list[dict[str, list[Any]]]], seeds: int) -> None:
    def count(entry: dict[str, list[Any]]) -> int:
        return math.prod(map(len, entry.values()))

    cells = sum(count(entry) * (seeds if "samples" in entry else 1) for entry in entries["models"])
    cells *= sum(map(count, entries["sets"])) * sum(map(count, entries["methods"]))
    if cells > MAX_STUDY_CELLS:
        raise InputError(
            f"the grid has {cells:,} cells, and the limit is {MAX_STUDY_CELLS:,}: split the study"
        )


def _points(section: str, entries: list[dict[str, list[Any]]]) -> list[Point]:
    points = []
    for place, lists in enumerate(entries, 1):
        varying = [key for key in lists if len(lists[key]) > 1 and key not in ("type", "name")]
        for values in product(*lists.values()):
            entry = dict(zip(lists, values, strict=True))
            name = entry.pop("name", None) or Path(str(entry.get("file", entry["type"]))).stem
            if "name" in lists and len(lists["type"]) > 1:
                name = f"{name} {entry['type']}"
            label = " ".join([str(name), *(f"{key}={entry[key]}" for key in varying)])
            points.append((place, Point(label, entry)))
    uses = Counter(point.label for _, point in points)
    return [
        Point(f"{point.label} ({section[:-1]} {place})", point.entry)
        if uses[point.label] > 1
        else point
        for place, point in points
    ]


class _Files:
    """The MDP files of a study, each read once. Paths start from the study's own folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[tuple[Path, TableFormat], tuple[MDP, str]] = {}

    @property
    def paths(self) -> list[Path]:
        return [path for path, _ in self._read]

    def model(self, point: Point) -> ModelPoint:
        choices.need(point.entry, "file", "discount")
        path, discount = self._folder / str(point.entry["file"]), point.entry["discount"]
        given = choices.pick(point.entry, choices.FILE_KEYS)
        header = given.pop("header", None)
        layout = TableFormat(header=header, **{key: str(value) for key, value in given.items()})
        if (path, layout) not in self._read:
            digest = hashlib.sha256(read_bytes(path)[1]).hexdigest()
            self._read[path, layout] = MDP.from_csv(path, discount, layout=layout), digest
        mdp, digest = self._read[path, layout]
        return ModelPoint(
            point.label, point.entry, dataclasses.replace(mdp, discount=discount), digest
        )


def _model(point: Point, files: _Files) -> ModelPoint:
    with _within(f"model {point.label!r}"):
        stored = choices.as_stored(point.entry)
        if point.entry["type"] == "mdp":
            model = files.model(point)
        elif point.entry["type"] == "inventory":
            model = ModelPoint(point.label, stored, choices.build_inventory(point.entry))
        else:
            model = ModelPoint(point.label, stored, choices.build_newsvendor(point.entry))
        choices.check_sampling(point.entry, model.truth)
    return model


def _cells(
    models: list[ModelPoint], sets: list[Point], methods: list[Point], seeds: Sequence[int]
) -> tuple[list[SweepCell], int]:
    for method in methods:
        with _within(f"method {method.label!r}"):
            choices.solve_arguments(method.entry)
    cells: dict[str, SweepCell] = {}
    left_out = 0
    for model, ambiguity in product(models, sets):
        fitting = [
            m for m in methods if choices.fit_together(model.entry, ambiguity.entry, m.entry)
        ]
        left_out += len(methods) - len(fitting)
        if fitting:
            with _within(f"set {ambiguity.label!r}, for model {model.label!r}"):
                choices.study_set(ambiguity.entry, model.entry)
        for method, seed in product(fitting, seeds if "samples" in model.entry else [None]):
            cell = SweepCell(model, ambiguity, method, seed)
            cells.setdefault(cell.key, cell)
    if not cells:
        needs = [
            f"{method} needs {either(name for name in SETS if method in SETS[name].methods)}"
            for method in METHODS
        ]
        needs += [f"{name} needs a demand family" for name in SETS if SETS[name].needs_family]
        needs.append('an inventory takes parametric only with "sa" and the default method')
        needs.append("confidence needs an mdp")
        raise InputError(f"no method fits any of the sets and models: {'; '.join(needs)}")
    return list(cells.values()), left_out

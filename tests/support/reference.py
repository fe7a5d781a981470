"""Values that were computed without this package; `tests/reference/README.md` says how."""

import json
from pathlib import Path


def load(name):
    """The content of `tests/reference/<name>.json`."""
    return json.loads((Path(__file__).parents[1] / "reference" / f"{name}.json").read_text())

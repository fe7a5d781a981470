"""Adds what is new to the record of the released surface: `make record`.

An entry that is there is never rewritten, and neither is a stored file. Arguments are the command
lines whose JSON keys to record; by default all.
"""

import json
import pickle
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from support import samples, surface
from support.surface import RELEASED, STORED


def extend(part, found):
    path = RELEASED / f"{part}.json"
    record = merged(json.loads(path.read_text()) if path.exists() else {}, found)
    lines = [f"{json.dumps(key)}: {json.dumps(record[key])}" for key in sorted(record)]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def merged(old, new):
    if isinstance(old, dict):
        return new | {key: merged(old[key], new[key]) if key in new else old[key] for key in old}
    return old


def store_pickles():
    (STORED / "pickles").mkdir(exist_ok=True)
    answers = {}
    for name, (build, use) in samples.pickled().items():
        path = STORED / "pickles" / f"{name}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(build(), protocol=4))
        answers[name] = use(pickle.loads(path.read_bytes()))
    return answers


def printed_keys(line):
    with tempfile.TemporaryDirectory() as folder:
        return dict.fromkeys(sorted(surface.key_paths(surface.printed_json(line, folder))), True)


if __name__ == "__main__":
    extend("names", surface.names())
    extend("flags", surface.flags())
    extend("runs", {env_id: surface.seeded_run(env_id) for env_id in surface.env_ids()})
    extend("pickles", store_pickles())
    lines = sys.argv[1:] or samples.COMMAND_LINES
    extend("keys", {line: printed_keys(line) for line in lines})

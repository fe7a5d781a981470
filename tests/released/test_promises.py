"""Programs keep working and stored files keep opening. `make record` adds what is new."""

import json
import pickle
import shutil

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from support import samples, surface
from support.surface import STORED, recorded

from ambigym.evaluation import Nature


def test_no_name_or_argument_is_lost():
    today = surface.names()
    for name, before in recorded("names").items():
        assert name in today
        now = today[name]
        for argument, (place, default) in before.items():
            assert argument in now, (name, argument)
            assert place is None or now[argument][0] == place, (name, argument)
            assert default is None or now[argument][1] == default, (name, argument)
        required = {argument for argument, (_, default) in now.items() if default is None}
        assert required <= set(before), name


def test_no_flag_is_lost_or_newly_required():
    today = surface.flags()
    for command, before in recorded("flags").items():
        assert set(before) <= set(today[command]), command
        required = [flag for flag, needed in today[command].items() if needed]
        assert all(before.get(flag) for flag in required), command


def test_the_record_is_complete():
    assert set(surface.names()) <= set(recorded("names")), "run make record"
    assert set(surface.env_ids()) <= set(recorded("runs")), "run make record"
    for command, flags in surface.flags().items():
        assert set(flags) <= set(recorded("flags").get(command, ())), "run make record"


def assert_same(now, before):
    """Numbers agree, and lists of keys may have grown."""
    if isinstance(before, dict):
        for key in before:
            assert_same(now[key], before[key])
    elif all(isinstance(entry, str) for entry in before):
        assert set(before) <= set(now)
    else:
        assert now == pytest.approx(before, rel=1e-6, abs=1e-7)


@pytest.mark.parametrize("env_id", recorded("runs"))
def test_a_seed_gives_the_same_run(env_id):
    assert_same(surface.seeded_run(env_id), recorded("runs")[env_id])


@pytest.mark.parametrize("name", recorded("pickles"))
def test_a_pickle_goes_on_as_it_did(name):
    loaded = pickle.loads((STORED / "pickles" / f"{name}.pickle").read_bytes())
    assert_same(samples.pickled()[name][1](loaded), recorded("pickles")[name])


@pytest.mark.parametrize("path", sorted(STORED.glob("spec-*.json")), ids=lambda path: path.name)
def test_a_stored_spec_makes_the_same_environment(path):
    stored = json.loads(path.read_text())
    env = gym.make(EnvSpec.from_json(json.dumps(stored["spec"])))
    env.reset(seed=3)
    assert_same(surface.play(env), stored["run"])


@pytest.mark.parametrize("line", sorted(set(recorded("keys")) - set(samples.SLOW_LINES)))
def test_no_json_key_is_lost(line, tmp_path):
    assert not surface.lost_keys(line, surface.printed_json(line, tmp_path))


def test_every_output_is_written(cli, tmp_path):
    files = {"--report": "a.html", "--plot": "a.png", "--output": "a.csv"}
    flags = [word for flag, name in files.items() for word in (flag, tmp_path / name)]
    assert cli("solve", STORED / "inputs/machine.csv", "--discount", 0.9, *flags).code == 0
    assert all((tmp_path / name).stat().st_size for name in files.values())


@pytest.mark.parametrize("path", sorted(STORED.glob("rows-v*.jsonl")), ids=lambda path: path.name)
def test_stored_sweep_rows_are_reused_whole(path, cli, tmp_path):
    shutil.copytree(STORED / "inputs", tmp_path, dirs_exist_ok=True)
    rows = shutil.copy(path, tmp_path / "study.rows.jsonl")
    result = cli("sweep", tmp_path / "study.toml", "--json").json
    stored = {row["cell"]: row for row in map(json.loads, path.read_text().splitlines()[1:])}
    assert len(result["rows"]) == len(stored)
    assert all(stored[row["cell"]].items() <= row.items() for row in result["rows"])
    assert rows.read_bytes() == path.read_bytes()


def test_stored_benchmark_rows_open_and_are_kept(cli, tmp_path):
    stored = STORED / "bench-rows-v1.jsonl"
    rows = shutil.copy(stored, tmp_path / "rows.jsonl")
    (line,) = [line for line in samples.COMMAND_LINES if line.startswith("bench")]
    assert len(cli(*line.split(), "--rows", rows, "--json").json["runs"]) == 2
    assert rows.read_bytes().startswith(stored.read_bytes())


@pytest.mark.parametrize(
    ("kind", "observation", "expected"),
    [
        ("anchors", [[1.0], [-1.0]], {"wind": [-1, 1]}),
        ("polynomial", [[1.0], [-1.0]], {"wind": [-1, 1]}),
        ("table", [1, 1], {"next_states": [[1, 2]] * 2, "probabilities": [[0.6, 0.4]] * 2}),
    ],
)
def test_a_stored_nature_replies_as_it_did(kind, observation, expected):
    nature = Nature.load(STORED / f"nature-{kind}-v1.json")
    reply = nature(np.array(observation), np.array([0, 0] if kind == "table" else observation), 0)
    assert reply.keys() == expected.keys()
    for name, values in expected.items():
        np.testing.assert_allclose(reply[name], values)

import contextlib
import os
import socket
import sys
import time

import numpy as np
import pytest
from support.files import dask_cluster, deadly, draw, fussy, process, wait_for
from threadpoolctl import threadpool_limits

from ambigym._checks import InputError
from ambigym.evaluation.sweeps.store import open_store
from ambigym.parallel import cluster, engine
from ambigym.parallel.engine import map_cells, run_cells
from ambigym.parallel.outcome import LostWorkerError


@pytest.mark.parametrize("jobs", [None, 1, 2])
def test_results_warnings_and_the_first_error_do_not_depend_on_the_workers(jobs):
    assert map_cells(draw, range(9), jobs=jobs) == [draw(seed) for seed in range(9)]
    assert map_cells(draw, [], jobs=jobs) == []
    with (
        pytest.warns(UserWarning, match="about") as seen,
        pytest.raises(InputError, match="cell 3"),
    ):
        map_cells(fussy, range(9), jobs=jobs)
    assert [str(warning.message) for warning in seen] == [f"about cell {n}" for n in range(3)]


def test_linear_algebra_gives_the_same_bits_on_any_number_of_threads():
    matrices = np.random.default_rng(0).random((2, 300, 300))
    with threadpool_limits(2):
        here = map_cells(np.linalg.inv, matrices, jobs=1)
    assert np.array_equal(here, map_cells(np.linalg.inv, matrices, jobs=2))


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failed_cell_stops_no_other(jobs):
    outcomes = sorted(run_cells(fussy, range(6), jobs=jobs), key=lambda outcome: outcome.index)
    assert [outcome.value for outcome in outcomes] == [0, 1, 2, None, 4, 5]
    assert str(outcomes[3].error) == "cell 3 is refused"


def test_only_long_work_moves_to_other_processes(monkeypatch):
    def where(seconds):
        time.sleep(seconds)
        return os.getpid()

    monkeypatch.setattr("joblib.cpu_count", lambda: 2)
    assert set(map_cells(where, [0] * 6)) == {os.getpid()}
    monkeypatch.setattr(engine, "_SECONDS_WORTH_WORKERS", 0.1)
    places = map_cells(where, [0, 0.25, 0, 0, 0, 0])
    assert places[0] == os.getpid()
    assert os.getpid() not in places[2:]


def test_a_lost_process_is_survived_and_only_a_cell_that_always_ends_it_fails(tmp_path):
    outcomes = list(run_cells(deadly, ["a", tmp_path / "once", "always", "b"], jobs=2))
    assert sorted(outcome.index for outcome in outcomes) == [0, 1, 2, 3]
    assert {o.index: type(o.error) for o in outcomes if o.error} == {2: LostWorkerError}
    assert (tmp_path / "once").exists()


def test_workers_end_when_their_parent_is_killed(tmp_path):
    def is_free(path):
        with contextlib.suppress(InputError), open_store(path):
            return True

    paths = [tmp_path / "a", tmp_path / "b"]
    script = (
        "import sys, pathlib, support.files;"
        "from ambigym.parallel.engine import map_cells;"
        "map_cells(support.files.hold, map(pathlib.Path, sys.argv[1:]), jobs=2)"
    )
    with process("-c", script, *paths) as parent:
        wait_for(lambda: all(path.exists() and path.stat().st_size for path in paths))
        assert not any(map(is_free, paths))
        parent.kill()
        wait_for(lambda: all(map(is_free, paths)), seconds=30)


@pytest.mark.parametrize(
    ("options", "message"),
    [({"jobs": 0}, "at least 1"), ({"jobs": 2, "scheduler": "tcp://127.0.0.1:1"}, "only one")],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        map_cells(draw, [1], **options)


def test_without_dask_the_remedy_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .dask\[distributed\]"):
        map_cells(draw, [1], scheduler="tcp://127.0.0.1:1")


def test_an_absent_scheduler_is_an_input_error(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.2)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="cannot reach a Dask scheduler"):
            map_cells(draw, [1], scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")


def test_a_cluster_gives_the_same_results_and_survives_a_lost_worker(tmp_path):
    pytest.importorskip("distributed")
    with dask_cluster(tmp_path) as address:
        assert map_cells(draw, range(9), scheduler=address) == [draw(seed) for seed in range(9)]
        failed = [o.index for o in run_cells(fussy, range(8), scheduler=address) if o.error]
        assert sorted(failed) == [3, 7]
        cells = ["a", tmp_path / "once", (len, "not a task"), "b"]
        assert map_cells(deadly, cells, scheduler=address) == list(map(str, cells))
        assert (tmp_path / "once").exists()

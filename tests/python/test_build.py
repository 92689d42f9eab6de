"""`drumlin.build`, on a process pool and on a Dask cluster."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import Client, LocalCluster

import drumlin

VECTORS = np.random.default_rng(0).random((3000, 8), np.float32)


def part(start, end, halfway=None):
    for first in range(start, end, 250):
        ids = range(first, first + 250)
        yield ids, VECTORS[ids], [{"part": start}] * 250
        if halfway and first == start + 250:
            halfway()


def fail():
    raise RuntimeError("the source is unreadable")


def die_once(marker):
    if not marker.exists():
        marker.touch()
        os.kill(os.getpid(), signal.SIGKILL)


def parts(halfway=None):
    spans = [(0, 1000, None), (1000, 2000, halfway), (2000, 3000, None), (0, 0, None)]
    return [partial(part, *span) for span in spans]


def assert_complete(dest):
    with drumlin.open(dest) as store:
        store.verify()
        assert sorted(record.id for record in store.scan()) == list(range(3000))
        assert store.count({"part": 1000}) == 1000 and store.metric == "l2"
        assert np.mean(store.search_batch(VECTORS, 1)[0][:, 0] == np.arange(3000)) >= 0.999
    assert os.listdir(dest.parent) == [dest.name]


@pytest.fixture
def pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        yield pool


def test_a_process_pool_builds_and_a_failed_build_changes_nothing(tmp_path, pool):
    dest = tmp_path / "builds/store"
    with pytest.raises(RuntimeError, match="unreadable"):
        drumlin.build(dest, parts(fail), metric="l2", executor=pool)
    assert os.listdir(dest.parent) == []

    assert drumlin.build(dest, parts(), metric="l2", executor=pool)["rows"] == 3000
    before = {file: file.read_bytes() for file in dest.iterdir()}
    with pytest.raises(RuntimeError, match="terminated abruptly"):
        drumlin.build(dest, parts(partial(die_once, tmp_path / "died")), executor=pool)
    assert {file: file.read_bytes() for file in dest.iterdir()} == before
    assert_complete(dest)


def test_dask_retries_the_task_of_a_killed_worker(tmp_path):
    dest, marker = tmp_path / "builds/store", tmp_path / "died"
    cluster = LocalCluster(n_workers=2, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        killing = parts(partial(die_once, marker))
        built = drumlin.build(dest, killing, metric="l2", executor=client.get_executor())
    assert marker.exists() and built["replaced"] == 0
    assert_complete(dest)

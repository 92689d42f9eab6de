"""`drumlin.build`, on a process pool and on a Dask cluster."""

import multiprocessing
import os
import shutil
import signal
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from pathlib import Path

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


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def part_that_outlives_the_build(signals, batches_before):
    try:
        yield from part(0, 250 * batches_before)
        (signals / "running").touch()
        wait_until((signals / "failed").exists)
        yield from part(1000, 2000)
    finally:
        (signals / "ended").touch()


def part_that_fails(signals):
    wait_until((signals / "running").exists)
    fail()


@pytest.mark.parametrize("batches_before", [0, 1])
def test_a_dask_part_that_outlives_a_failed_build_leaves_nothing(tmp_path, batches_before):
    dest = tmp_path / "builds/store"
    both = [
        partial(part_that_outlives_the_build, tmp_path, batches_before),
        partial(part_that_fails, tmp_path),
    ]
    cluster = LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client:
        with pytest.raises(RuntimeError, match="unreadable"):
            drumlin.build(dest, both, executor=client.get_executor())
        assert os.listdir(dest.parent) == []
        (tmp_path / "failed").touch()
        wait_until((tmp_path / "ended").exists)
        assert os.listdir(dest.parent) == []


def become(user, umask):
    os.umask(umask)
    os.setgid(user)
    os.setuid(user)


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can run as other users")
@pytest.mark.parametrize("mode", [0o777, 0o1777])
def test_the_caller_reads_and_removes_parts_that_another_user_built(mode):
    fork = multiprocessing.get_context("fork")

    def build_as_one_user_with_workers_as_another(dest):
        with ProcessPoolExecutor(1, fork, become, (60001, 0o077)) as pool:
            pool.submit(int).result()
            become(60002, 0o022)
            drumlin.build(dest, parts(), metric="l2", executor=pool)

    with tempfile.TemporaryDirectory() as folder:
        # The other users may not be able to read the modules that a build loads on first use.
        with ThreadPoolExecutor(1) as threads:
            drumlin.build(Path(folder, "store"), parts(), metric="l2", executor=threads)
        shutil.rmtree(Path(folder, "store"))
        os.chmod(folder, mode)
        dest = Path(folder, "store")
        caller = fork.Process(target=build_as_one_user_with_workers_as_another, args=[dest])
        caller.start()
        caller.join()
        assert caller.exitcode == 0
        assert_complete(dest)


def test_a_worker_that_cannot_see_the_directory_fails_the_build(tmp_path):
    class OneWorkerElsewhere(ThreadPoolExecutor):
        def submit(self, call, part, metric, staging, number):
            seen = replace(staging, path=tmp_path / "not-mounted") if number == 1 else staging
            return super().submit(call, part, metric, seen, number)

    with OneWorkerElsewhere() as executor, pytest.raises(RuntimeError, match="not visible"):
        drumlin.build(tmp_path / "store", parts(), executor=executor)
    assert os.listdir(tmp_path) == []

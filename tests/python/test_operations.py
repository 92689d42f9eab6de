"""Stores in memory, limits on memory, and what a store says of itself."""

import logging
import os
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

import drumlin


def test_a_store_in_memory_touches_no_disk(cli, embeddings):
    store, other = (drumlin.open(":memory:", 384, memtable_rows=500) for _ in range(2))
    for first in range(0, 2500, 250):
        store.upsert(range(first, first + 250), embeddings[first : first + 250])
    store.delete([0])
    store.purge()
    store.compact()
    store.verify()
    assert store.search(embeddings[7], 1)[0].id == 7 and (len(store), len(other)) == (2499, 0)
    assert os.listdir() == []
    with pytest.raises(ValueError, match="cannot be read-only or shared"):
        drumlin.open(":memory:", 2, shared=True)

    store.backup(":memory:")
    assert len(drumlin.open(":memory:")) == 2499


def test_an_import_never_goes_to_memory(cli):
    np.save("rows.npy", np.eye(3))
    drumlin.import_files(":memory:", "rows.npy")
    assert len(drumlin.open(":memory:", read_only=True)) == 3


LOAD = """
import resource, sys
import numpy as np
import drumlin

limit, path, rng = 32 << 20, sys.argv[1], np.random.default_rng(0)
axes = rng.standard_normal((8, 1024), np.float32)
rows = lambda count: np.einsum("ij,jk", rng.standard_normal((count, 8), np.float32), axes)
# Threads reserve stacks and arenas, so they are started before the cap is set.
with drumlin.open(path + "-small", 1024, memtable_rows=200, threads=2) as small:
    for first in range(0, 3000, 200):
        small.upsert(range(first, first + 200), rows(200))
    small.wait_for_compaction()
status = dict(line.split(":") for line in open("/proc/self/status"))
cap = 1024 * int(status["VmData"].split()[0]) + limit
resource.setrlimit(resource.RLIMIT_DATA, (cap, cap))
options = {"memory_limit": limit} if sys.argv[2] == "limited" else {}
with drumlin.open(path, 1024, durability="buffered", threads=2, **options) as store:
    for first in range(0, 10 * limit // 4096, 160):
        ids = range(first, first + 160)
        store.upsert(ids, rows(160), [{"n": id, "text": f"row {id} " * 20} for id in ids])
    for first in range(0, len(store), 160):
        store.update_metadata(range(first, first + 160), [{"seen": True}] * 160)
    store.wait_for_compaction()
    assert store.count({"seen": True, "n": {"$gte": 80_000}}) == 1920
    assert store.search(store.get([7])[0].vector, 1)[0].id == 7
"""


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps anonymous maps")
def test_a_load_of_ten_times_the_memory_limit_fits_under_a_cap(tmp_path):
    def load(how):
        command = [sys.executable, "-c", LOAD, tmp_path / how, how]
        return subprocess.run(command, capture_output=True, text=True, timeout=600)

    assert "memory" in load("unlimited").stderr
    done = load("limited")
    assert done.returncode == 0, done.stderr
    drumlin.open(tmp_path / "limited").verify()


def test_a_memory_limit_that_is_too_small_names_the_least(tmp_path):
    with pytest.raises(ValueError, match=f"memory_limit must be at least {32 << 20} bytes"):
        drumlin.open(tmp_path / "store", 2, memory_limit=1000)
    assert not (tmp_path / "store").exists()
    with pytest.raises(ValueError, match="memory_limit must be at least"):
        drumlin.open(tmp_path / "store", 2, memory_limit=32 << 20).add_vector("long", 60_000)


def test_the_components_add_up_to_the_size_on_disk(tmp_path, embeddings):
    store = drumlin.open(tmp_path, 384)
    store.index_text("text")
    store.upsert(range(2500), embeddings, [{"text": f"word{id}"} for id in range(2500)])
    assert store.stats()["disk"]["log"] > embeddings.nbytes
    store.flush()
    disk = store.stats()["disk"]
    assert sum(disk.values()) == sum(file.stat().st_size for file in tmp_path.iterdir())
    assert (disk.pop("vectors"), disk.pop("log")) == (embeddings.nbytes, 0)
    assert min(disk.values()) > 0 and disk["other"] < embeddings.nbytes / 100


def test_a_merge_shows_in_this_process_and_in_another(cli):
    store, rng = (
        drumlin.open("store", 64, durability="buffered", threads=1),
        np.random.default_rng(0),
    )
    seen_here, seen_there, stop = [], [], threading.Event()

    def merge():
        while not stop.is_set():
            store.upsert(range(len(store), len(store) + 10_000), rng.random((10_000, 64)))
            store.compact()

    merger = threading.Thread(target=merge)
    merger.start()
    try:
        while not (seen_here and seen_there) and merger.is_alive():
            seen_here += [job for job in store.stats()["running"] if job["kind"] == "merge"]
            seen_there += [1] * (b"running a merge" in cli.run("info", "store").stdout)
    finally:
        stop.set()
        merger.join()
    assert seen_there and all(0 <= job["done"] < 1 for job in seen_here)
    store.close()
    # What a killed process leaves is not locked.
    open("store/RUNNING-40.merge", "w").close()
    assert cli("info", "store")[0]["running"] == []
    drumlin.open("store").close()
    assert not [name for name in os.listdir("store") if name.startswith("RUNNING")]


def test_the_log_reaches_logging_from_calls_and_from_the_background(tmp_path, caplog):
    store = drumlin.open(tmp_path, 2, memtable_rows=10)
    store.upsert([0], [[1, 0]])
    store.flush()
    assert caplog.records == []
    with caplog.at_level(logging.INFO, "drumlin"):
        store.upsert([1], [[1, 0]])
        store.compact()
        assert ("drumlin", logging.INFO) in [(it.name, it.levelno) for it in caplog.records]
        assert "compacting" in caplog.text
        caplog.clear()
        store.upsert(range(20), [[1, 0]] * 20)
        deadline = time.monotonic() + 60
        while "flushing" not in caplog.text:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_the_command_logs_to_standard_error_when_asked(cli):
    drumlin.open("store", 2).close()
    assert cli.run("compact", "store").stderr == b""
    environment = os.environ | {"RUST_LOG": "info"}
    assert b"opening a store" in cli.run("compact", "store", env=environment).stderr
    command = [sys.executable, "-m", "drumlin", "compact", "store"]
    assert (
        b"opening a store" in subprocess.run(command, env=environment, capture_output=True).stderr
    )


def test_the_command_has_the_options_of_a_search_and_the_writes(cli):
    with drumlin.open("store", 2) as store:
        store.index_text("text")
        rows = [{"text": f"é ice {id}", "book": id // 2, "until": 10**id} for id in (9, 10, 11)]
        store.upsert([1, 2, 3], [[1, 0], [1, 1], [0, 1]], rows)
    boost = '{"where": {"$id": 3}, "weight": 2}'
    [hits] = cli("search", "store", "--id", 1, "--boost", boost, "--fields", "book", "--vectors")
    assert hits[0] == {"id": 3, "distance": 1, "metadata": {"book": 5}, "vector": [0, 1]}
    [hits] = cli("search", "store", "--like", 1, "--offset", 1, "--fields=", "--diversity", 0.1)
    assert [(hit["id"], hit["metadata"]) for hit in hits] == [(3, None)]
    [found] = cli("search", "store", "--text", "ice", "--highlight", "--group-by", "book")
    assert [it["highlights"] for it in found] == [{"text": [[2, 5]]}] * 2
    assert cli("search", "store", "--id", 1, "--explain")[0]["parts"][0]["rows"] == 3
    assert b"scored" in cli.run("search", "store", "--id", 1, "--explain").stdout
    assert cli("facets", "store", "book", "--text", "ice") == [[[5, 2], [4, 1]]]
    assert cli("update", "store", "--where", '{"book": 5}', "--patch", '{"a": 1}') == [
        {"updated": 2}
    ]
    assert cli("get", "store", 2, "--fields", "a")[0]["metadata"] == {"a": 1}
    assert cli("expire-by", "store", "until") == [{"expire_by": "until", "rows": 2}]
    assert cli("purge", "store")[0]["dead_rows"] == 0
    assert "memory_limit must be" in cli.refusal("purge", "store", "--memory-limit", 5)


SLOW_HANDLER = """
import logging, sys, threading, time
import drumlin

class Slow(logging.Handler):
    def handle(self, record):
        if threading.current_thread() is not threading.main_thread():
            has_begun.set()
            time.sleep(0.2)
            print("handled")

has_begun = threading.Event()
logging.basicConfig(level=logging.DEBUG, handlers=[Slow()])
store = drumlin.open(sys.argv[1], 2, memtable_rows=10)
while not has_begun.wait(0.05):
    store.upsert(range(len(store), len(store) + 20), [[1, 0]] * 20)
"""


def test_python_ends_only_once_a_handler_in_the_background_is_done(tmp_path):
    command = [sys.executable, "-c", SLOW_HANDLER, tmp_path]
    assert b"handled" in subprocess.check_output(command, timeout=60)

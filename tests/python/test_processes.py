"""Threads, signals, forks and exits."""

import subprocess
import sys
import textwrap

import pytest

import drumlin

PRELUDE = """
import os, signal, sys, threading, time
import drumlin, numpy as np

vectors = np.random.default_rng(0).random((60_000, 32), np.float32)
store = drumlin.open("store", 32)

def interrupt_soon():
    # The timer needs the GIL, so it fires only if the call has released it.
    threading.Timer(0.3, os.kill, [os.getpid(), signal.SIGINT]).start()
"""


@pytest.fixture
def run(tmp_path):
    def run(script):
        command = [sys.executable, "-c", PRELUDE + textwrap.dedent(script)]
        subprocess.run(command, cwd=tmp_path, check=True, timeout=120)
        return drumlin.open(tmp_path / "store", read_only=True)

    return run


def test_ctrl_c_ends_a_search_that_would_take_many_minutes(run):
    run("""
        store.upsert(range(5000), vectors[:5000])
        queries = np.tile(vectors, (40, 1))
        interrupt_soon()
        try:
            store.search_batch(queries, exact=True)
            sys.exit("it ran to its end")
        except KeyboardInterrupt:
            assert store.search(vectors[7], 1)[0].id == 7
    """)


def test_ctrl_c_in_a_large_write_keeps_the_whole_batch_and_skips_the_flush(run):
    store = run("""
        interrupt_soon()
        try:
            with store:
                store.upsert(range(len(vectors)), vectors)
            sys.exit("it ran to its end")
        except KeyboardInterrupt:
            pass
    """)
    assert store.stats()["unflushed_rows"] == len(store) == 60_000


def test_a_signal_handler_that_uses_the_store_gets_an_error_not_a_deadlock(run):
    run("""
        signal.signal(signal.SIGINT, lambda *_: store.close())
        interrupt_soon()
        try:
            store.upsert(range(len(vectors)), vectors)
            sys.exit("it ran to its end")
        except drumlin.Error as error:
            assert "signal handler" in str(error)
    """)


@pytest.mark.parametrize("ending", ["", "os._exit(0)"])
def test_a_store_that_is_never_closed_loses_nothing(run, ending):
    store = run(f"""
        store.upsert(range(1000), vectors[:1000])
        def keep_busy(store=store):
            while True:
                store.upsert(range(500), vectors[:500])
        threading.Thread(target=keep_busy, daemon=True).start()
        time.sleep(0.1)
        {ending}
    """)
    store.verify()
    assert len(store) == 1000


def test_a_forked_child_has_only_its_own_stores(run):
    store = run("""
        store.upsert(range(100), vectors[:100])
        if os.fork() == 0:
            for call in store.flush, store.close, lambda: store.search(vectors[0]):
                try:
                    call()
                    os._exit(1)
                except drumlin.Error as error:
                    assert "forked" in str(error)
            with drumlin.open("own", 32) as own:
                own.upsert(range(2000), vectors[:2000])
                own.compact()
            assert len(drumlin.open("store", read_only=True)) == 100
            sys.exit(0)
        assert os.wait()[1] == 0
        try:
            drumlin.open("store")
            sys.exit("the child's exit released the lock")
        except drumlin.LockedError:
            store.upsert(range(100, 200), vectors[100:200])
    """)
    assert len(store) == 200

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


def test_children_forked_while_threads_wait_for_locks_can_use_threads_of_their_own(run):
    run("""
        def write_from_threads(store, rounds):
            def write():
                for _ in rounds():
                    store.upsert(range(200), vectors[:200])
            threads = [threading.Thread(target=write) for _ in range(4)]
            for thread in threads:
                thread.start()
            return threads

        done = threading.Event()
        busy = write_from_threads(store, lambda: iter(done.is_set, True))
        try:
            for child in range(20):
                if os.fork() == 0:
                    signal.alarm(60)
                    with drumlin.open(f"child-{child}", 32, memtable_rows=1000) as own:
                        for thread in write_from_threads(own, lambda: range(5)):
                            thread.join()
                        own.compact()
                        os._exit(len(own) != 200)
                assert os.wait()[1] == 0
        finally:
            done.set()
    """)


def test_a_store_resumes_once_the_disk_has_room_again(run):
    store = run("""
        import resource

        store.upsert(range(100), vectors[:100])
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        limits = resource.getrlimit(resource.RLIMIT_FSIZE)
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, limits[1]))
        for call in lambda: store.upsert(range(100, 900), vectors[100:900]), store.resume:
            try:
                call()
                sys.exit("it was written")
            except drumlin.Error:
                assert len(store) == 100 and store.stats()["failure"]
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        store.resume()
        store.upsert(range(1000, 1100), vectors[1000:1100])
        os._exit(store.stats()["failure"] is not None)
    """)
    store.verify()
    assert len(store) == 200

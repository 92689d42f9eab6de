"""Several processes on one store."""

import multiprocessing
import os
import pickle
import random
import signal
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from langchain_core.embeddings import DeterministicFakeEmbedding

import drumlin
from drumlin.langchain import DrumlinVectorStore

FORK, SPAWN = multiprocessing.get_context("fork"), multiprocessing.get_context("spawn")
ROWS = np.random.default_rng(0).random((200_000, 8), np.float32)

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")


def shared(path, **options):
    return drumlin.open(path, 8, "l2", shared=True, **options)


def together(count, task):
    """The results of `task(number)` in forked children that start at the same moment."""
    barrier, results = FORK.Barrier(count), FORK.Queue()

    def run(number):
        barrier.wait()
        try:
            results.put((number, task(number)))
        except BaseException as error:
            results.put((number, error))

    children = [FORK.Process(target=run, args=[number]) for number in range(count)]
    for child in children:
        child.start()
    outcomes = dict(results.get(timeout=120) for _ in children)
    for child in children:
        child.join()
    for outcome in outcomes.values():
        if isinstance(outcome, BaseException):
            raise outcome
    return [outcomes[number] for number in range(count)]


def wait_until(holds):
    deadline = time.monotonic() + 120
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.002)


@pytest.fixture
def background():
    """Starts forked children, and kills those that are left at the end."""
    children = []

    def start(task):
        children.append(FORK.Process(target=task))
        children[-1].start()
        return children[-1]

    yield start
    for child in children:
        child.kill()
        child.join()


class Model:
    """What a store does, with a row of `ROWS` for a vector."""

    def __init__(self):
        self.rows = {}

    def __call__(self, call, ids, row):
        present = [id for id in ids if id in self.rows]
        if (call == "insert" and present) or (call == "patch" and present != ids):
            return ValueError
        if call in ("upsert", "insert"):
            self.rows |= {id: (row + at, {"tag": row % 5}) for at, id in enumerate(ids)}
        elif call == "patch":
            for id in ids:
                self.rows[id][1].update({"tag": row % 5, f"seen {row % 3}": row})
        elif call in ("delete", "delete where"):
            matching = [id for id, (_, fields) in self.rows.items() if fields["tag"] == row % 5]
            return len([self.rows.pop(id) for id in (present if call == "delete" else matching)])
        elif call == "read":
            return {id: (ROWS[at].tobytes(), fields) for id, (at, fields) in self.rows.items()}
        return None


def serve(path, options, pipe):
    """Does to a store what it is told, as the model would."""
    store = shared(path, **options)
    pipe.send("ready")
    for call, ids, row in iter(pipe.recv, None):
        result = None
        try:
            if call in ("upsert", "insert"):
                getattr(store, call)(ids, ROWS[row:][: len(ids)], [{"tag": row % 5}] * len(ids))
            elif call == "patch":
                store.update_metadata(ids, [{"tag": row % 5, f"seen {row % 3}": row}] * len(ids))
            elif call == "delete":
                result = store.delete(ids)
            elif call == "delete where":
                result = store.delete(where={"tag": row % 5})
            elif call == "read":
                records = store.get([hit.id for hit in store.search(ROWS[0], 1000)])
                result = {each.id: (each.vector.tobytes(), each.metadata) for each in records}
            elif call == "reopen":
                store.close()
                store = shared(path, **options)
            else:
                getattr(store, call)()
        except ValueError:
            result = ValueError
        pipe.send(result)


@pytest.mark.parametrize("seed", range(4))
def test_a_history_across_processes_matches_the_model(tmp_path, background, seed):
    rng, model, pipes = random.Random(seed), Model(), []
    for options in {"memtable_rows": 40}, {"memtable_rows": 150}, {}, {"read_only": True}:
        ours, theirs = FORK.Pipe()
        background(lambda: serve(tmp_path, options, theirs))  # noqa: B023
        theirs.close()
        assert ours.recv() == "ready"
        pipes.append(ours)
    calls = {"upsert": 12, "insert": 6, "patch": 8, "delete": 4, "delete where": 1, "read": 12}
    calls |= {"flush": 1, "compact": 0.5, "reopen": 1}
    for step, call in enumerate(rng.choices(list(calls), list(calls.values()), k=800)):
        request = call, rng.sample(range(120), rng.choice([1, 2, 20])), rng.randrange(10_000)
        pipe = rng.choice(pipes if call in ("read", "reopen") else pipes[:3])
        pipe.send(request)
        assert pipe.recv() == model(*request), f"step {step}: {call}"
    drumlin.open(tmp_path, read_only=True).verify()


def test_concurrent_batches_act_on_the_newest_state(tmp_path):
    def race(number):
        won, deleted = [], 0
        with shared(tmp_path / "new", memtable_rows=100, durability="buffered") as store:
            for id in range(300):
                try:
                    store.insert([id], ROWS[[id]], [{"winner": number}])
                    won.append(id)
                except ValueError as error:
                    assert "already exists" in str(error)
                store.update_metadata([id], [{f"seen by {number}": True}])
                store.upsert([1000 + 4 * id + number], ROWS[[id]], [{"spare": True}])
                deleted += store.delete(where={"spare": True})
        return won, deleted

    results = together(4, race)
    seen = {f"seen by {number}": True for number in range(4)}
    winners = [(id, number) for number, (won, _) in enumerate(results) for id in won]
    assert (len(winners), sum(deleted for _, deleted in results)) == (300, 1200)
    with drumlin.open(tmp_path / "new") as store:
        held = {record.id: record.metadata for record in store.scan()}
    assert held == {id: {"winner": number, **seen} for id, number in winners}


def test_processes_create_the_same_store_at_once(tmp_path):
    for path in (tmp_path / str(attempt) / "store" for attempt in range(15)):
        together(6, lambda id: shared(path).upsert([id], ROWS[[id]]))  # noqa: B023
        assert len(drumlin.open(path)) == 6


def test_no_writer_starves_beside_ones_that_never_pause(tmp_path, background):
    def hog():
        store = shared(tmp_path, durability="buffered")
        while True:
            store.upsert(range(1, 501), ROWS[:500], [{"at": time.monotonic_ns()}] * 500)
            with turns.get_lock():
                turns.value += 1

    turns, store, overtaken = FORK.Value("i"), shared(tmp_path, durability="buffered"), []
    background(hog), background(hog)
    wait_until(lambda: turns.value > 10)
    for _ in range(41):
        before = turns.value
        store.upsert([0], ROWS[:1])
        overtaken.append(turns.value - before)
    assert sorted(overtaken)[20] <= 4, overtaken


@pytest.fixture
def stopped_writer(tmp_path, background):
    """A store with one row, and a process that is stopped in the middle of a large write."""
    store = shared(tmp_path)
    store.upsert([0], ROWS[:1])
    writer = background(lambda: store.upsert(range(1, len(ROWS)), ROWS[1:]))
    wait_until(lambda: sum(log.stat().st_size for log in tmp_path.glob("*.wal")) > 1000)
    os.kill(writer.pid, signal.SIGSTOP)
    return store, writer


def test_a_writer_that_cannot_get_its_turn_names_the_holder(tmp_path, stopped_writer, cli):
    store, writer = stopped_writer
    with pytest.raises(drumlin.LockedError, match=f"timed out .* process {writer.pid} "):
        shared(tmp_path, timeout=0.05).delete([0])
    assert f"process {writer.pid} " in cli.refusal("delete", tmp_path, 0, "--timeout", 0.05)
    assert len(store) == 1
    writer.kill()
    assert store.delete([0]) == 1
    assert len(store) in (0, len(ROWS) - 1)


def test_ctrl_c_ends_the_wait_for_a_turn(tmp_path, stopped_writer):
    store = shared(tmp_path, timeout=100)
    # A run that was started in the background ignores the signal.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Timer(0.1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        store.delete([0])
    assert 0 in store


def test_a_killed_writer_leaves_no_lock_with_the_child_that_it_forked(tmp_path, background):
    def write_and_fork():
        store = shared(tmp_path)
        threading.Thread(target=store.upsert, args=[range(len(ROWS)), ROWS]).start()
        wait_until(lambda: any(tmp_path.glob("*.index")))
        if os.fork() == 0:
            orphan.value = os.getpid()
        time.sleep(120)

    orphan = FORK.Value("i")
    writer = background(write_and_fork)
    wait_until(lambda: orphan.value)
    try:
        writer.kill()
        wait_until(lambda: writer.exitcode is not None)
        with shared(tmp_path, timeout=20) as store:
            store.delete([0])
        drumlin.open(tmp_path).close()
    finally:
        os.kill(orphan.value, signal.SIGKILL)


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGSTOP])
def test_another_process_takes_over_from_the_one_that_compacts(tmp_path, background, ending):
    def fill_and_compact():
        for first in range(0, 60_000, 20_000):
            store.upsert(range(first, first + 20_000), ROWS[first:][:20_000])
            store.flush()
        is_filled.set()
        store.compact()

    store, is_filled = shared(tmp_path), FORK.Event()
    compactor = background(fill_and_compact)
    is_filled.wait()
    wait_until(lambda: len(list(tmp_path.glob("*.segment"))) == 4)
    os.kill(compactor.pid, ending)
    unfinished = max(tmp_path.glob("*.segment"))
    assert store.stats()["segments"] == 3
    wait_until(lambda: store.stats()["merges"] == 1)
    if ending == signal.SIGSTOP:
        os.kill(compactor.pid, signal.SIGCONT)
        compactor.join()
        assert compactor.exitcode == 0
    wait_until(lambda: not unfinished.exists())
    stats = store.stats()
    assert (stats["segments"], len(store)) == (1, 60_000)
    files = [*tmp_path.glob("*.segment"), *tmp_path.glob("*.edges")]
    assert sum(path.stat().st_size for path in files) <= stats["disk_bytes"]
    store.verify()


def test_a_snapshot_outlives_the_files_that_another_process_removes(tmp_path):
    store = shared(tmp_path)
    store.upsert(range(100), ROWS[:100])
    store.flush()
    store.upsert(range(100, 200), ROWS[100:200])
    snapshot = store.snapshot()
    together(1, lambda _: (store.upsert(range(200), ROWS[200:400]), store.compact()))
    assert np.array_equal([record.vector for record in snapshot.get(range(200))], ROWS[:200])

    def pinned():
        maps = Path("/proc/self/maps").read_text().splitlines()
        return [line for line in maps if str(tmp_path) in line and line.endswith("(deleted)")]

    assert len(store) == 200 and pinned()
    del snapshot
    wait_until(lambda: not pinned())


def add(store, id):
    store.upsert([id], ROWS[[id]])
    return id in store


@pytest.mark.parametrize("context", [FORK, SPAWN], ids=["fork", "spawn"])
def test_a_pool_is_given_the_store_as_an_argument(tmp_path, context, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parent)
    store, reader = shared(tmp_path, timeout=float("inf")), drumlin.open(tmp_path, read_only=True)
    with ProcessPoolExecutor(2, context) as pool:
        assert all(pool.map(add, [store] * 20, range(20)))
        assert (len(store), pool.submit(len, reader).result(), len(reader)) == (20, 20, 0)
        with pytest.raises(drumlin.Error, match="read-only"):
            pool.submit(add, reader, 20).result()


def test_an_unshared_writer_cannot_be_pickled_or_joined(tmp_path):
    with drumlin.open(tmp_path, 8, "l2") as store:
        with pytest.raises(TypeError, match="shared=True"):
            pickle.dumps(store)
        with pytest.raises(drumlin.LockedError, match="in this process.*shared=True"):
            shared(tmp_path)
        with pytest.raises(drumlin.LockedError, match="for writing; .*shared=True"):
            together(1, lambda _: shared(tmp_path))
    for bad in -1, float("nan"):
        with pytest.raises(ValueError, match="timeout"):
            shared(tmp_path, timeout=bad)


def test_inherited_handles_work_while_the_parent_writes(tmp_path):
    def keep_writing():
        while not is_done.is_set():
            store.upsert(range(1000, 1200), ROWS[:200])

    store, is_done = shared(tmp_path, memtable_rows=2000), threading.Event()
    reader, threads = shared(tmp_path, read_only=True), []
    for _ in range(2):
        threads.append(threading.Thread(target=keep_writing))
        threads[-1].start()
    try:
        for first in range(0, 30, 3):
            assert all(together(3, lambda n: add(store, first + n) and first + n in reader))  # noqa: B023
        together(2, lambda _: store.close())
    finally:
        is_done.set()
        for thread in threads:
            thread.join()
    assert len(store) == len(reader) == 230


def test_a_follower_sees_unshared_writers_come_and_go(tmp_path):
    drumlin.open(tmp_path, 8, "l2").close()
    reader = shared(tmp_path, read_only=True)
    for first, is_shared in zip(range(0, 200, 50), [False, True, False, True]):
        with drumlin.open(tmp_path, shared=is_shared, memtable_rows=20) as store:
            for id in range(first, first + 50):
                store.upsert([id], ROWS[[id]])
                assert reader.search(ROWS[id], 1, exact=True)[0].id == id


def test_the_commands_that_write_join_a_shared_store(tmp_path, cli):
    np.save("rows.npy", ROWS[:50])
    with drumlin.open("source", 8, "l2") as source:
        source.upsert(range(40, 70), ROWS[:30])
    store = shared("store")
    store.upsert([0], ROWS[:1])
    assert cli("import", "store", "rows.npy") == [{"imported": 50, "replaced": 0, "skipped": 0}]
    assert (cli("delete", "store", 0, 1), len(store)) == ([{"deleted": 2}], 49)
    assert (cli("merge", "store", "source")[0]["replaced"], len(store)) == (11, 68)
    assert cli("compact", "store")[0]["segments"] == store.stats()["segments"] == 1
    with pytest.raises(drumlin.LockedError, match="shared=True"):
        drumlin.merge("store", ["source"])
    assert drumlin.merge("store", ["source"], shared=True)["replaced"] == 30


def test_an_import_never_replaces_a_row_with_one_that_it_numbered(cli):
    importer = cli.start("import", "store", "-", "--format", "jsonl", "--shared", "--metric", "l2")
    line = b'{"vector": [1, 2, 3, 4, 5, 6, 7, 8]}\n'
    importer.stdin.write(line * 1000)
    importer.stdin.flush()
    wait_until(Path("store/MANIFEST").exists)
    store = shared("store")
    wait_until(lambda: len(store) == 1000)
    store.upsert([1000], ROWS[:1], [{"ours": True}])
    _, errors = importer.communicate(line)
    assert importer.returncode == 1 and b"another writer has taken the id 1000" in errors
    assert store.get([1000])[0].metadata == {"ours": True}


def test_langchain_follows_other_processes_with_no_refresh(tmp_path):
    embedding = DeterministicFakeEmbedding(size=8)
    reader = DrumlinVectorStore(tmp_path, embedding, shared=True, read_only=True)
    writer = DrumlinVectorStore(tmp_path, embedding, shared=True)
    for texts in ["ash", "elm"], ["oak", "yew"]:
        together(2, lambda n: pickle.loads(pickle.dumps(writer)).add_texts([texts[n]]))  # noqa: B023
        for store in reader, writer:
            assert [store.similarity_search(text, 1)[0].page_content for text in texts] == texts

"""Batches of several kinds of change, and what they require."""

import multiprocessing
import random
import threading

import numpy as np
import pytest

import drumlin


@pytest.fixture
def store(tmp_path):
    with drumlin.open(tmp_path / "store", 1, "l2", durability="buffered") as store:
        yield store


def contents(store):
    return {it.id: (it.vector is not None, it.metadata) for it in store.scan()}


FILTERS = [
    lambda n: ({"n": n}, lambda id, has, data: data.get("n") == n),
    lambda n: ({"n": {"$ne": n}}, lambda id, has, data: data.get("n") != n),
    lambda n: ({"$id": n, "n": {"$lt": 4}}, lambda id, has, data: id == n and data["n"] < 4),
    lambda n: ({"$id": {"$in": [n, n + 3]}}, lambda id, has, data: id in (n, n + 3)),
    lambda n: ({"$id": {"$gt": n}, "n": 1}, lambda id, has, data: id > n and data["n"] == 1),
    lambda n: ({"$has_vector": "vector", "n": n}, lambda id, has, data: has and data["n"] == n),
    lambda n: ({"$id": n, "$has_vector": "vector"}, lambda id, has, data: id == n and has),
]


def take_step(rng, batch, model):
    """Returns the error that the step is to end the batch with, if any."""
    id, n, has = rng.randrange(12), rng.randrange(6), rng.random() < 0.7
    where, test = rng.choice(FILTERS)(rng.randrange(6))
    matching = [it for it, record in model.items() if test(it, *record)]
    kind, was_there = rng.choice("uuuuiddpwvr"), id in model
    if kind in "ui":
        (batch.upsert if kind == "u" else batch.insert)([id], [[1] if has else None], [{"n": n}])
        model[id] = has, {"n": n}
        return ValueError if kind == "i" and was_there else None
    if kind == "d":
        batch.delete([id]) if has else batch.delete(where=where)
        for gone in [id] if has else matching:
            model.pop(gone, None)
    elif kind == "w":
        batch.update_where(where, {"n": n})
        model |= {it: (model[it][0], {"n": n}) for it in matching}
    elif kind == "r":
        batch.require(where, exists=has)
        return None if bool(matching) == has else drumlin.ConflictError
    elif kind == "p" and was_there:
        batch.update_metadata([id], [{"n": n}])
        model[id] = model[id][0], {"n": n}
    elif kind == "v" and was_there:
        batch.update_vectors([id], [[2] if has else None])
        model[id] = has, model[id][1]
    return None


def test_each_step_sees_those_before_it_and_a_failed_batch_writes_nothing(store):
    rng, model, outcomes = random.Random(0), {}, set()
    for number in range(1500):
        changed, expected, raised = dict(model), None, None
        try:
            with store.batch() as batch:
                for _ in range(rng.randint(1, 6)):
                    expected = expected or take_step(rng, batch, changed)
        except (ValueError, drumlin.ConflictError) as error:
            raised = type(error)
        assert raised is expected
        model = model if raised else changed
        assert contents(store) == model
        outcomes.add(raised)
        if number % 100 == 0:
            store.flush()
    assert len(outcomes) == 3


def test_a_block_that_raises_writes_nothing_and_holds_no_lock(store):
    with pytest.raises(KeyError), store.batch() as batch:
        batch.upsert([1], [[1]])
        store.upsert([2], [[2]])
        raise KeyError
    assert list(contents(store)) == [2]
    for unentered in batch, store.batch():
        with pytest.raises(drumlin.Error, match="inside its block"):
            unentered.delete([2])


def test_a_step_copies_its_arrays_and_adds_nothing_if_it_fails(store):
    vectors = np.ones((1, 1), np.float32)
    with store.batch() as batch:
        batch.upsert([1], vectors)
        vectors[:] = 5
        with pytest.raises(TypeError, match="row 1"):
            batch.upsert([2, 2.5], [[1], [1]])
    assert [(it.id, it.vector[0]) for it in store.scan()] == [(1, 1)]


def test_update_where_counts_what_it_patched(store):
    store.upsert(range(5), None, [{"n": n, "old": True} for n in range(5)])
    assert store.update_where({"n": {"$gte": 3}}, {"old": None, "by": {"name": "x"}}) == 2
    assert store.get([4])[0].metadata == {"n": 4, "by": {"name": "x"}}
    assert store.update_where({"n": 9}, {"n": 0}) == 0
    with pytest.raises(TypeError, match="a filter must be a dict"):
        store.update_where(None, {})


def test_a_document_that_is_being_indexed_again_is_always_whole(store):
    def index(version):
        with store.batch() as batch:
            batch.delete(where={"doc": 7})
            batch.upsert(range(3 * version, 3 * version + 3), [[1]] * 3, [{"doc": 7}] * 3)

    index(0)
    writer = threading.Thread(target=lambda: [index(version) for version in range(1, 300)])
    writer.start()
    while writer.is_alive():
        assert store.count({"doc": 7}) == 3


def increment(path):
    with drumlin.open(path, shared=True, durability="buffered") as store:
        done = 0
        while done < 200:
            count = store.get(["counter"])[0].metadata["count"]
            try:
                with store.batch() as batch:
                    batch.require({"$id": "counter", "count": count})
                    batch.update_metadata(["counter"], [{"count": count + 1}])
                done += 1
            except drumlin.ConflictError:
                pass


def test_two_processes_lose_no_update(tmp_path):
    with drumlin.open(tmp_path, create=True, shared=True) as store:
        store.upsert(["counter"], None, [{"count": 0}])
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            pool.map(increment, [tmp_path] * 2, chunksize=1)
        assert store.get(["counter"])[0].metadata == {"count": 400}

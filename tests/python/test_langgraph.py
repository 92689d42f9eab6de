"""What the comparison with LangGraph's own store leaves out."""

import subprocess
import sys
import time
from typing import TypedDict

import pytest
from langgraph.graph import START, StateGraph
from langgraph.store.base import GetOp, InvalidNamespaceError, PutOp

import drumlin
from drumlin.langgraph import DrumlinStore

POINTS = {"north": [0, 1], "east": [1, 0], "south": [0, -1], "": [0, 0], "nowhere": [0, 0]}
INDEX = {"dims": 2, "embed": lambda texts: [POINTS[it] for it in texts], "fields": ["way"]}
USER = "users", "ann"


@pytest.fixture
def store(tmp_path):
    with DrumlinStore(tmp_path, index=INDEX) as store:
        yield store


def keys(items):
    return [item.key for item in items]


def test_items_without_embeddings_follow_the_others_page_by_page(store):
    for key, way in zip("abcde", ["east", "north", "", "south", "north"]):
        store.put(USER, key, {"way": way})
    first = store.get(USER, "e")
    store.put(USER, "e", {"way": "north"}, index=False)
    pages = [store.search(USER, query="north", limit=2, offset=offset) for offset in (0, 2, 4)]
    assert list(map(keys, pages)) == [["b", "a"], ["d", "c"], ["e"]]
    assert [item.score for item in pages[1]] == [-1, None]
    assert first.created_at == pages[2][0].created_at < pages[2][0].updated_at


def test_numbers_beyond_floats_and_a_query_of_zeros(store):
    big = 2**53 + 1
    store.put(USER, "a", {"n": big, "way": "east"})
    for wanted in big, {"$lt": float("inf")}, {"$gte": big, "$lte": big}, {"$ne": 10**30}:
        assert keys(store.search(USER, filter={"n": wanted})) == ["a"]
    assert store.search(USER, filter={"n": 10**30}) == []
    assert [item.score for item in store.search(USER, query="nowhere")] == [None]


def test_a_batch_reads_what_was_there_and_writes_all_or_nothing(store):
    assert store.batch([PutOp(USER, "a", {}), GetOp(USER, "a")]) == [None, None]
    for bad in PutOp(USER, "b" * 2000, {}), PutOp(USER, "b", {"way": "east", "x": object()}):
        with pytest.raises((ValueError, TypeError)):
            store.batch([PutOp(USER, "a", None), bad])
    with pytest.raises(InvalidNamespaceError):
        store.batch([PutOp(("a.b",), "a", {})])
    with pytest.raises(ValueError, match=r"\$in"):
        store.search(("empty",), filter={"way": {"$in": ["east"]}})
    assert store.get(USER, "a").value == {}


def test_an_item_expires_unless_a_read_refreshes_it(tmp_path):
    def expiry():
        return store.store.get(["users.ann..a"])[0].metadata["expires"]

    with DrumlinStore(tmp_path, ttl={"default_ttl": 60, "refresh_on_read": False}) as store:
        store.put(USER, "a", {})
        store.put(USER, "lasting", {}, ttl=None)
        store.put(("brief",), "b", {}, ttl=1e-9)
        assert store.get(("brief",), "b", refresh_ttl=True) is None
        assert store.list_namespaces() == [USER]
        first = expiry()
        assert first == pytest.approx(time.time() + 3600, abs=600)
        assert keys(store.search(USER)) == ["a", "lasting"] and expiry() == first
        item = store.get(USER, "a", refresh_ttl=True)
        second = expiry()
        assert store.search(USER, refresh_ttl=True)[0] == item and first < second < expiry()


async def test_a_graph_uses_it_with_an_async_model(tmp_path):
    async def embed(texts):
        return INDEX["embed"](texts)

    class State(TypedDict):
        way: str

    async def remember(state, *, store):
        await store.aput(USER, state["way"], state)
        return (await store.asearch(USER, query="north"))[0].value

    with DrumlinStore(tmp_path, index={"embed": embed, "fields": ["way"]}) as store:
        graph = (
            StateGraph(State).add_node(remember).add_edge(START, "remember").compile(store=store)
        )
        for way, best in ("south", "south"), ("north", "north"), ("east", "north"):
            assert await graph.ainvoke({"way": way}) == {"way": best}


WRITER = """
import sys
from drumlin.langgraph import DrumlinStore
store = DrumlinStore(sys.argv[1], index={"dims": 2, "embed": lambda texts: [[1, 0]] * len(texts)})
for key in range(30):
    store.put(("workers", sys.argv[2]), key, {"n": key}, ttl=60)
"""


def test_several_processes_use_it_at_once(store, tmp_path):
    writers = [subprocess.Popen([sys.executable, "-c", WRITER, tmp_path, name]) for name in "xy"]
    store.put(USER, "a", {"way": "north"})
    assert [writer.wait(60) for writer in writers] == [0, 0]
    found = store.search(("workers",), query="east", limit=99)
    assert [item.score for item in found] == [1] * 60
    with pytest.raises(ValueError, match="texts"):
        DrumlinStore(tmp_path, index=INDEX | {"dims": 3})
    with pytest.raises(drumlin.LockedError):
        drumlin.open(tmp_path)

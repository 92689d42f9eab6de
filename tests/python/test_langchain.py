"""LangChain's own suite, and what it leaves out."""

import datetime
import pickle
import uuid
from pathlib import Path

import chromadb
import pandas as pd
import pytest
from langchain_community.vectorstores import FAISS
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_tests.integration_tests import VectorStoreIntegrationTests

import drumlin
from drumlin.langchain import DrumlinVectorStore


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        return DrumlinVectorStore(tmp_path, self.get_embeddings())


class Compass(Embeddings):
    points = {"north": [0, 1], "north by east": [0.2, 1], "east": [1, 0], "south": [0, -1]}

    def embed_documents(self, texts):
        return [self.points[text] for text in texts]

    def embed_query(self, text):
        return {**self.points, "nearly north": [0.11, 1]}[text]


@pytest.fixture
def compass(tmp_path):
    texts = list(Compass.points)
    metadata = [{"letters": len(text)} for text in texts]
    return DrumlinVectorStore.from_texts(texts, Compass(), metadata, path=tmp_path)


def texts(documents):
    return [document.page_content for document in documents]


def test_filters_and_reopening(compass, tmp_path):
    assert compass.store.dim == 2
    compass.delete(filter={"letters": 4})
    compass.close()
    options = {"filter": {"letters": {"$lt": 6}}}
    retriever = DrumlinVectorStore(tmp_path, Compass()).as_retriever(search_kwargs=options)
    assert texts(retriever.invoke("north by east")) == ["north", "south"]


async def test_relevance_scores(compass):
    scored = await compass.asimilarity_search_with_relevance_scores("north")
    assert [score for _, score in scored] == pytest.approx([1, 0.9806, 0, 0], abs=1e-4)
    assert len(compass.similarity_search_with_relevance_scores("north", score_threshold=0.5)) == 2


def test_maximal_marginal_relevance(compass):
    assert texts(compass.similarity_search("nearly north", 2)) == ["north by east", "north"]
    options = {"lambda_mult": 0.3, "filter": {"_text": {"$ne": "south"}}}
    diverse = compass.max_marginal_relevance_search("nearly north", 2, **options)
    assert texts(diverse) == ["north by east", "east"]


@pytest.mark.parametrize("keyword", ["filters", "expr", "pre_filter", "where_document"])
def test_another_stores_word_for_a_filter_is_refused(compass, keyword):
    options = {keyword: {"letters": 4}}
    calls = [
        lambda: compass.similarity_search("north", **options),
        lambda: compass.max_marginal_relevance_search("north", **options),
        lambda: compass.as_retriever(search_kwargs=options).invoke("north"),
        lambda: compass.delete(["a"], **options),
    ]
    for call in calls:
        with pytest.raises(TypeError, match=f"{keyword}.*filter="):
            call()


def test_both_words_for_a_filter_hold_together(compass):
    found = compass.similarity_search("north", filter={"letters": 5}, where={"_text": {"$gt": "o"}})
    assert texts(found) == ["south"]


def test_groups_reach_a_retriever(compass):
    retriever = compass.as_retriever(search_kwargs={"group_by": "letters"})
    assert texts(retriever.invoke("north")) == ["north", "north by east", "east"]


def test_columns_of_a_frame_are_embedded_in_batches(tmp_path):
    class Counting(Compass):
        sizes = []

        def embed_documents(self, texts):
            self.sizes.append(len(texts))
            return super().embed_documents(texts)

    frame = pd.DataFrame({"id": list("abcd"), "text": list(Compass.points)})
    documents = [Document(text) for text in frame["text"]]
    store = DrumlinVectorStore.from_documents(
        documents, Counting(), ids=frame["id"], batch_size=3, path=tmp_path
    )
    assert (Counting.sizes, texts(store.get_by_ids(["d"]))) == ([3, 1], ["south"])


def test_the_ids_of_a_store_of_integers_go_back_in(tmp_path):
    with drumlin.open(tmp_path, 2) as store:
        store.upsert([7, 8], [[0, 1], [1, 0]], [{"_text": "north"}, {"_text": "east"}])
    store = DrumlinVectorStore(tmp_path, Compass())
    [north] = store.similarity_search("north", 1)
    assert store.get_by_ids([north.id]) == [north]
    store.add_documents([north])
    store.delete([north.id])
    assert [record.id for record in store.store.scan()] == [8]


class OnlyQueries(Compass):
    def embed_documents(self, texts):
        raise AssertionError("a document was embedded")


def test_what_would_be_refused_is_not_embedded_first(tmp_path):
    store = DrumlinVectorStore(tmp_path, OnlyQueries())
    with pytest.raises(TypeError, match='row 1: the field "raw"'):
        store.add_texts(["north", "east"], [{}, {"raw": b"x"}])
    with pytest.raises(TypeError, match="namespace"):
        store.add_texts(["north"], namespace="mine")


def test_a_loaders_values_and_uuids(compass):
    id, metadata = uuid.uuid4(), {"source": Path("a.pdf"), "day": datetime.date(2024, 3, 7)}
    assert compass.add_texts(["east"], [metadata], ids=[id]) == [str(id)]
    [found] = compass.similarity_search("north", filter={"day": {"$gt": datetime.date(2024, 1, 1)}})
    assert (found.id, found.metadata) == (str(id), {"source": "a.pdf", "day": "2024-03-07"})


@pytest.mark.parametrize(
    "strategy, metric", [("EUCLIDEAN_DISTANCE", "l2"), ("MAX_INNER_PRODUCT", "dot")]
)
def test_a_move_from_a_saved_faiss_folder(tmp_path, strategy, metric):
    words = list(Compass.points) * 300
    metadata = [{"n": n} for n in range(len(words))]
    old = FAISS.from_texts(words, Compass(), metadata, distance_strategy=strategy)
    old.delete([old.index_to_docstore_id[1]])
    old.save_local(tmp_path / "old")
    options = {"path": tmp_path / "new", "allow_dangerous_deserialization": True}
    new = DrumlinVectorStore.from_faiss(tmp_path / "old", OnlyQueries(), **options)
    ids = list(old.index_to_docstore_id.values())
    assert (new.store.metric, len(new.store)) == (metric, 1199)
    assert new.get_by_ids(ids) == old.get_by_ids(ids)
    for record in new.store.scan():
        assert record.vector.tolist() == pytest.approx(Compass.points[record.metadata["_text"]])


def test_nothing_is_unpickled_unless_the_caller_says_so(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.touch, (tmp_path / "ran",)

    (tmp_path / "index.pkl").write_bytes(pickle.dumps(Trap()))
    with pytest.raises(ValueError, match="allow_dangerous_deserialization=True"):
        DrumlinVectorStore.from_faiss(tmp_path, Compass(), path=tmp_path / "new")
    assert [path.name for path in tmp_path.iterdir()] == ["index.pkl"]


@pytest.mark.parametrize("space, metric", [("l2", "l2"), ("cosine", "cosine"), ("ip", "dot")])
def test_a_move_from_a_chroma_collection(tmp_path, space, metric):
    settings = chromadb.Settings(anonymized_telemetry=False)
    client = chromadb.PersistentClient(tmp_path / "old", settings)
    configuration = {"hnsw": {"space": space}}
    old = client.create_collection("notes", configuration=configuration, embedding_function=None)
    words, ids = list(Compass.points) * 300, [str(n) for n in range(1200)]
    old.add(ids, Compass().embed_documents(words), [{"n": n} for n in range(1200)], words)
    old.add(["bare"], [[1, 1]], uris=["a.png"])
    new = DrumlinVectorStore.from_chroma(old, OnlyQueries(), path=tmp_path / "new")
    assert (new.store.metric, len(new.store)) == (metric, 1201)
    expected = [Document(word, id=id, metadata={"n": int(id)}) for id, word in zip(ids, words)]
    assert new.get_by_ids([*ids, "bare"]) == [
        *expected,
        Document("", id="bare", metadata={"uri": "a.png"}),
    ]
    assert texts(new.similarity_search("south", 1)) == ["south"]


async def test_a_hybrid_retriever(tmp_path):
    class OneDirection(Compass):
        def embed_query(self, text):
            return [0, 1]

    store = DrumlinVectorStore.from_texts(list(Compass.points), OneDirection(), path=tmp_path)
    options = {"k": 2, "weights": {"text": 2}, "filter": {"_text": {"$ne": "north"}}}
    retriever = store.as_retriever(search_type="hybrid", search_kwargs=options)
    assert texts(retriever.invoke("south")) == ["south", "north by east"]
    assert texts(await retriever.ainvoke("south", k=1)) == ["south"]
    with pytest.raises(TypeError, match="alpha"):
        store.hybrid_search("south", alpha=0.5)


class OnlyAsync(Embeddings):
    def embed_documents(self, texts):
        raise AssertionError("it blocks")

    embed_query = embed_documents

    async def aembed_documents(self, texts):
        return Compass().embed_documents(texts)

    async def aembed_query(self, text):
        return Compass().embed_query(text)


async def test_the_async_calls_await_the_model(tmp_path):
    documents = [Document("north", id="n"), Document("east", id="")]
    store = await DrumlinVectorStore.afrom_documents(
        documents, OnlyAsync(), ids=None, path=tmp_path
    )
    await store.aadd_texts(["south"])
    for kind in "similarity", "mmr", "hybrid", "similarity_score_threshold":
        options = {"k": 1} | ({"score_threshold": 0.5} if "score" in kind else {})
        retriever = store.as_retriever(search_type=kind, search_kwargs=options)
        assert await retriever.ainvoke("north") == documents[:1]


def test_a_score_threshold_is_applied_as_by_faiss(tmp_path):
    theirs = FAISS.from_texts(list(Compass.points), Compass())
    ours = DrumlinVectorStore.from_texts(
        list(Compass.points), Compass(), path=tmp_path, metric="l2"
    )
    for threshold, count in (0, 1), (0.3, 2), (2, 3):
        found = [
            it.similarity_search_with_score("north", score_threshold=threshold)
            for it in (ours, theirs)
        ]
        assert [it.page_content for it, _ in found[0]] == [it.page_content for it, _ in found[1]]
        assert len(ours.similarity_search("north", score_threshold=threshold)) == count

import asyncio
import dataclasses
import os

import numpy as np
import pytest
from haystack import Document, Pipeline
from haystack.components.writers import DocumentWriter
from haystack.dataclasses import ByteStream, SparseEmbedding
from haystack.document_stores.errors import DuplicateDocumentError
from haystack.document_stores.types import DuplicatePolicy
from haystack.errors import FilterError
from haystack.testing import document_store as suite
from haystack.testing import document_store_async as async_suite
from haystack.utils.filters import document_matches_filter

import drumlin
from drumlin.haystack import (
    DrumlinBM25Retriever,
    DrumlinDocumentStore,
    DrumlinEmbeddingRetriever,
    DrumlinHybridRetriever,
)


@pytest.fixture
def store(tmp_path):
    store = DrumlinDocumentStore(tmp_path / "documents")
    yield store
    store.close()


def rounded(document):
    embedding = document.embedding and np.float32(document.embedding).tolist()
    return dataclasses.replace(document, embedding=embedding)


class OurStore:
    @pytest.fixture
    def document_store(self, store):
        return store

    @staticmethod
    def assert_documents_are_equal(received, expected):
        assert received == [rounded(document) for document in expected]


class TestHaystacksSuite(
    OurStore,
    suite.DocumentStoreBaseTests,
    suite.DeleteAllTest,
    suite.DeleteByFilterTest,
    suite.CountDocumentsByFilterTest,
    suite.UpdateByFilterTest,
):
    def test_write_documents(self, document_store):
        with pytest.raises(DuplicateDocumentError):
            document_store.write_documents([Document(id="a"), Document(id="a")])
        assert document_store.count_documents() == 0


class TestHaystacksAsyncSuite(
    OurStore,
    async_suite.CountDocumentsAsyncTest,
    async_suite.CountDocumentsByFilterAsyncTest,
    async_suite.DeleteAllAsyncTest,
    async_suite.DeleteByFilterAsyncTest,
    async_suite.DeleteDocumentsAsyncTest,
    async_suite.FilterDocumentsAsyncTest,
    async_suite.UpdateByFilterAsyncTest,
    async_suite.WriteDocumentsAsyncTest,
):
    async def test_write_documents_async(self, document_store):
        write = document_store.write_documents_async
        writes = [write([Document(id="a")], DuplicatePolicy.SKIP) for _ in range(8)]
        assert sum(await asyncio.gather(*writes)) == 1


DOCUMENTS = [
    Document(id="ice", content="Glacial ice", meta={"year": 2019}, embedding=[1.0, 0.0]),
    Document(id="sand", content="ERR_4012 in sand", meta={"year": 2024}, embedding=[0.5, 0.5]),
    Document(id="zero", content="Nothing", meta={"by": {"name": "x"}}, embedding=[0.0, 0.0]),
    Document(id="bare", content="More ice", meta={"year": 2024}),
]


def ids(output):
    return [document.id for document in output["documents"]]


def test_every_field_of_a_document_comes_back(store):
    blob = ByteStream(b"\x00\xff", {"page": 1}, "image/png")
    full = Document(
        "a", "", blob, {"id": [1]}, 0.0, [0.5, 2.0], SparseEmbedding([3, 9], [1.0, 2.0])
    )
    store.write_documents([full, *DOCUMENTS])
    store.close()
    assert store.filter_documents() == [full, *DOCUMENTS]
    with pytest.raises(ValueError, match="'_text' is reserved"):
        store.write_documents([Document(meta={"_text": 1})])
    with pytest.raises(ValueError, match="3"):
        store.write_documents([Document(embedding=[0.0, 0.0, 0.0])])


def comparison(field, operator, value):
    return {"field": field, "operator": operator, "value": value}


@pytest.mark.parametrize(
    "filters",
    [
        comparison("id", "in", ["ice", "bare"]),
        comparison("content", "==", "Nothing"),
        comparison("year", ">", 2020),
        comparison("meta.by.name", "!=", "x"),
        comparison("meta.year", "in", []),
        {"operator": "NOT", "conditions": [comparison("meta.year", "<", None)]},
        *({"operator": operator, "conditions": []} for operator in ("AND", "OR", "NOT")),
    ],
)
def test_filters_mean_what_they_do_in_haystack(store, filters):
    store.write_documents(DOCUMENTS)
    expected = [document for document in DOCUMENTS if document_matches_filter(filters, document)]
    assert store.filter_documents(filters) == expected


@pytest.mark.parametrize(
    "filters",
    [
        comparison("embedding", "==", None),
        comparison("blob.mime_type", "==", "image/png"),
        comparison("meta.$or", "==", 1),
        comparison("meta.year", "like", 1),
        comparison("meta.year", "==", 1) | {"conditions": []},
        {"year": 2024},
    ],
)
def test_a_filter_that_cannot_be_expressed_is_an_error_even_in_an_empty_store(store, filters):
    for call in store.filter_documents, store.delete_by_filter:
        with pytest.raises(FilterError):
            call(filters)
    with pytest.raises(FilterError):
        DrumlinBM25Retriever(store).run("ice", filters)


async def test_the_retrievers(store):
    by_vector, by_words = DrumlinEmbeddingRetriever(store), DrumlinBM25Retriever(store)
    assert ids(by_vector.run([1.0, 0.0])) == ids(by_words.run("ice")) == []
    store.write_documents(DOCUMENTS)
    found = (await by_vector.run_async([1.0, 0.0]))["documents"]
    assert [(it.id, round(it.score, 3), it.embedding) for it in found] == [
        ("ice", 1.0, None),
        ("sand", 0.707, None),
    ]
    assert ids(await by_words.run_async("ice")) == ["bare", "ice"]

    recent = comparison("meta.year", ">", 2020)
    merging = DrumlinBM25Retriever(store, filters=recent, filter_policy="merge")
    assert ids(merging.run("ice sand", comparison("id", "!=", "bare"))) == ["sand"]

    options = {"weights": {"text": 2}}
    hybrid = DrumlinHybridRetriever(store, return_embedding=True, search_options=options)
    (best,) = (await hybrid.run_async("err_4012", [1.0, 0.0], top_k=1))["documents"]
    assert (best.id, best.embedding) == ("sand", [0.5, 0.5])


def test_a_loaded_pipeline_can_name_the_store_twice(tmp_path):
    store, pipeline = DrumlinDocumentStore(tmp_path / "documents", metric="l2"), Pipeline()
    pipeline.add_component("writer", DocumentWriter(store))
    pipeline.add_component("vector", DrumlinEmbeddingRetriever(store, top_k=1))
    pipeline.add_component("words", DrumlinBM25Retriever(store, filter_policy="merge"))
    pipeline.add_component("both", DrumlinHybridRetriever(store, search_options={"fusion": "rrf"}))
    store.write_documents(DOCUMENTS[:1])
    loaded = Pipeline.loads(pipeline.dumps(), allowed_modules=["drumlin.*"])
    assert loaded.to_dict() == pipeline.to_dict()
    loaded.get_component("writer").run(DOCUMENTS[1:])
    assert ids(loaded.get_component("vector").run([0.1, 0.1])) == ["zero"]
    store.close()


def test_the_first_embedding_may_come_long_after_the_first_document(tmp_path):
    store = DrumlinDocumentStore(tmp_path / "documents", metric="dot", precision="f16")
    texts = [Document(content=f"Hügel {n}") for n in range(2500)]
    store.write_documents(texts)
    store.store.index_text(["_text"], "german")
    assert ids(DrumlinEmbeddingRetriever(store).run([1.0, 0.0])) == []
    store.write_documents(DOCUMENTS)
    assert store.filter_documents() == texts + DOCUMENTS
    assert ids(DrumlinBM25Retriever(store).run("hügeln 7", top_k=1)) == [texts[7].id]
    assert ids(DrumlinEmbeddingRetriever(store).run([1.0, 0.0])) == ["ice", "sand", "zero"]
    assert os.listdir(tmp_path) == ["documents"]
    store.close()

    shared = DrumlinDocumentStore(tmp_path / "shared", shared=True)
    shared.write_documents(texts)
    shared.write_documents(DOCUMENTS)
    assert shared.filter_documents() == texts + DOCUMENTS
    shared.close()


@pytest.mark.parametrize("failing", ["add_vector", "set_default_vector", "drop_vector"])
def test_no_document_is_lost_if_that_is_cut_short(store, tmp_path, monkeypatch, failing):
    texts = [Document(content=str(n)) for n in range(1500)]
    store.write_documents(texts)

    def interrupt(*arguments, **keywords):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(drumlin.Store, failing, interrupt)
        store.write_documents(DOCUMENTS)
    for handle in store, DrumlinDocumentStore(tmp_path / "documents"):
        assert handle.filter_documents() == texts
    store.write_documents(DOCUMENTS)
    assert store.filter_documents() == texts + DOCUMENTS
    assert list(store.store.vector_fields) == ["embedding"]


@pytest.mark.parametrize("is_half_copied", [False, True])
def test_a_store_with_the_placeholders_of_earlier_releases_works(tmp_path, is_half_copied):
    path = tmp_path / "documents"
    metadata = {"_id": "old", "_order": 1, "_text": "ice", "_placeholder": "absent"}
    with drumlin.open(f"{path}.before-embeddings" if is_half_copied else path, 1) as old:
        old.upsert(["old"], [[1.0]], [metadata])
    if is_half_copied:
        drumlin.open(path, 2).close()
    store = DrumlinDocumentStore(path)
    assert ids(DrumlinEmbeddingRetriever(store).run([1.0])) == []
    store.write_documents(DOCUMENTS)
    assert store.filter_documents() == [Document(id="old", content="ice"), *DOCUMENTS]
    assert "old" not in ids(DrumlinEmbeddingRetriever(store).run([1.0, 0.0]))
    assert os.listdir(tmp_path) == ["documents"]
    store.close()


async def test_writes_go_on_while_the_first_embedding_arrives(store):
    documents = [
        Document(id=str(n), embedding=[1.0, n] if n >= 40 and n % 2 else None) for n in range(120)
    ]
    await asyncio.gather(*(store.write_documents_async([it]) for it in documents))
    assert sorted(store.filter_documents(), key=lambda it: int(it.id)) == documents


@pytest.mark.parametrize("is_async", [False, True])
@pytest.mark.parametrize("component", [DocumentWriter, DrumlinBM25Retriever])
async def test_closing_a_pipeline_lets_another_writer_in(store, tmp_path, component, is_async):
    store.write_documents(DOCUMENTS)
    pipeline = Pipeline()
    pipeline.add_component("only", component(store))
    await pipeline.close_async() if is_async else pipeline.close()
    drumlin.open(tmp_path / "documents").close()
    assert store.count_documents() == 4


def test_an_update_that_writes_a_document_again_undoes_no_other(store, monkeypatch):
    store.write_documents(DOCUMENTS[:1])
    ice, batch = comparison("id", "==", "ice"), drumlin.Store.batch

    def interrupted(own):
        monkeypatch.undo()
        store.update_by_filter(ice, {"year": 2030})
        return batch(own)

    monkeypatch.setattr(drumlin.Store, "batch", interrupted)
    assert store.update_by_filter(ice, {"by": None}) == 1
    assert store.filter_documents()[0].meta == {"year": 2030, "by": None}

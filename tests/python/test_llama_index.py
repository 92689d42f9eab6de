import pickle
import shutil

import pytest
from llama_index.core import Document, MockEmbedding, StorageContext, VectorStoreIndex
from llama_index.core.schema import (
    ImageNode,
    IndexNode,
    NodeRelationship,
    RelatedNodeInfo,
    TextNode,
)
from llama_index.core.vector_stores import SimpleVectorStore
from llama_index.core.vector_stores.types import (
    MetadataFilter,
    MetadataFilters,
    VectorStoreQuery,
)
from llama_index.core.vector_stores.utils import build_metadata_filter_fn

import drumlin
from drumlin.llama_index import DrumlinVectorStore


def node(id, text, embedding, source, **metadata):
    relationships = {NodeRelationship.SOURCE: RelatedNodeInfo(node_id=source)}
    return TextNode(
        id_=id, text=text, embedding=embedding, metadata=metadata, relationships=relationships
    )


NODES = [
    node("a", "Glacial ice", [1.0, 0.0], "one", year=2019, tags=["x", "y"], title="C++ (old)"),
    node("b", "More ice", [1.0, 0.125], "one", year=2024, tags=["y"], title="Ice <Age>"),
    node("c", "ERR_4012 in sand", [0.5, 0.5], "two", year=2024.5, tags=[], doc_id="mine"),
    node("d", "Jazz", [0.0, 1.0], "three", title=""),
]


@pytest.fixture
def store(tmp_path):
    store = DrumlinVectorStore(tmp_path / "nodes")
    assert store.query(VectorStoreQuery([1.0, 0.0])).ids == store.get_nodes() == store.add([]) == []
    assert store.add(NODES) == list("abcd")
    yield store
    store.close()


def where(*comparisons, condition="and"):
    filters = [MetadataFilter(key=key, operator=it, value=value) for key, it, value in comparisons]
    return MetadataFilters(filters=filters, condition=condition)


def left(store):
    return sorted(node.node_id for node in store.get_nodes())


def test_nodes_come_back_whole(store):
    others = [
        ImageNode(id_="e", image_url="hill.png", embedding=[1.0, 2.0]),
        IndexNode(id_="f", text="summary", index_id="other", embedding=[2.0, 1.0]),
    ]
    store.add(others)
    assert store.get_nodes(list("fedcbaz")) == (NODES + others)[::-1]
    assert store.get_nodes([]) == []
    with pytest.raises(ValueError, match="'_text' is reserved"):
        store.add([node("g", "", [1.0, 1.0], "one", _text="")])


@pytest.mark.parametrize(
    "filters",
    [
        *(where(("year", operator, 2024)) for operator in ("==", "!=", ">", ">=", "<", "<=")),
        *(where(("year", operator, [2019, 7])) for operator in ("in", "nin")),
        *(where(("tags", operator, ["x", "y"])) for operator in ("any", "all")),
        where(("tags", "contains", "x")),
        *(where((key, "is_empty", None)) for key in ("tags", "title")),
        *(where(("title", "text_match", text)) for text in ("C++ (", "<Age>", "ice", ".")),
        where(("title", "text_match_insensitive", "ICE <")),
        where(("doc_id", "==", "mine")),
        *(
            where(("year", ">", 2020), ("tags", "contains", "y"), condition=condition)
            for condition in ("and", "or", "not")
        ),
        where(),
    ],
)
def test_filters_mean_what_they_do_in_llama_index(store, filters):
    metadata = {node.node_id: node.metadata for node in NODES}
    expected = list(filter(build_metadata_filter_fn(metadata.get, filters), metadata))
    assert store.query(VectorStoreQuery([1.0, 0.0], 10, filters=filters)).ids == expected


def test_filters_nest_and_combine_with_ids(store):
    either = where(("year", "==", 2019), ("year", ">", 2024), condition="or")
    nested = MetadataFilters(filters=[either, MetadataFilter(key="tags", value="y", operator="!=")])
    assert store.query(VectorStoreQuery([1.0, 0.0], 9, filters=nested)).ids == ["c"]
    assert store.query(VectorStoreQuery([1.0, 0.0], 9, ["one"], filters=either)).ids == ["a"]
    assert store.query(VectorStoreQuery([1.0, 0.0], 9, node_ids=["d", "b"])).ids == ["b", "d"]


@pytest.mark.parametrize(
    "arguments",
    [
        {"filters": where(("year", "text_match", 7))},
        {"filters": where(("year", "in", 7))},
        {"filters": where(("$or", "==", 7))},
        {"mode": "svm"},
        {"mode": "hybrid"},
        {"mode": "hybrid", "query_str": "ice", "alpha": 2},
        {"embedding_field": "other"},
    ],
)
def test_what_cannot_be_expressed_is_an_error(store, arguments):
    with pytest.raises((ValueError, TypeError)):
        store.query(VectorStoreQuery([1.0, 0.0], **arguments))


async def test_each_mode(store):
    async def search(mode, options=None, **arguments):
        query = VectorStoreQuery([1.0, 0.0], 2, query_str="err_4012", mode=mode, **arguments)
        return await store.aquery(query, **options or {})

    plain = await search("default", {"recall": 0.99})
    assert plain.ids == ["a", "b"] and plain.similarities == pytest.approx([1, 0.9923], abs=1e-4)
    assert plain.nodes[0].text == "Glacial ice"
    assert (await search("mmr", {"mmr_threshold": 0.1})).ids == ["a", "d"]
    assert (await search("text_search")).ids == (await search("sparse")).ids == ["c"]
    assert (await search("hybrid", alpha=1.0)).ids == ["a", "b"]
    assert (await search("hybrid", alpha=0.2, hybrid_top_k=1, sparse_top_k=3)).ids == ["c"]
    with pytest.raises(ValueError, match="alpha or weights"):
        await search("hybrid", {"weights": {"text": 2}}, alpha=0.5)


async def test_deletes(store):
    await store.adelete("one")
    assert left(store) == ["c", "d"]
    await store.async_add(NODES)
    await store.adelete_nodes(["a", "b"], where(("year", ">", 2020)))
    store.delete_nodes([])
    for arguments in {}, {"filters": where()}, {"node_ids": ["a"], "where": {}}:
        with pytest.raises((ValueError, TypeError)):
            store.delete_nodes(**arguments)
    for source in None, {"$ne": ""}:
        with pytest.raises(TypeError, match="ref_doc_id"):
            store.delete(source)
    assert left(store) == ["a", "c", "d"]
    await store.aclear()
    assert await store.aget_nodes() == []


def test_it_is_serialised_as_its_path_and_options(tmp_path):
    store = DrumlinVectorStore(tmp_path / "nodes", metric="l2")
    store.add(NODES)
    for copy in DrumlinVectorStore.from_json(store.to_json()), pickle.loads(pickle.dumps(store)):
        assert copy.options == {"metric": "l2"} and left(copy) == list("abcd")
    store.close()
    with drumlin.open(tmp_path / "nodes") as plain:
        plain.upsert(["e"], [[5, 5]], [{"_text": "By hand", "year": 1}])
    found = store.query(VectorStoreQuery([5.0, 4.0]))
    assert found.similarities == [0.5]
    assert (found.nodes[0].text, found.nodes[0].metadata) == ("By hand", {"year": 1})
    store.close()


def test_a_new_object_starts_afresh_where_the_store_was_removed(store, tmp_path):
    shutil.rmtree(tmp_path / "nodes")
    new = DrumlinVectorStore(tmp_path / "nodes")
    new.add(NODES[:1])
    assert left(new) == ["a"]
    new.close()
    with pytest.raises(drumlin.Error, match="removed"):
        store.close()


def test_an_index_is_built_reopened_and_changed(tmp_path):
    store, model = DrumlinVectorStore(tmp_path / "nodes"), MockEmbedding(embed_dim=4)
    documents = [Document(id_="ice", text="Glacial ice"), Document(id_="sand", text="Desert sand")]
    context = StorageContext.from_defaults(vector_store=store)
    VectorStoreIndex.from_documents(documents, storage_context=context, embed_model=model)
    store.close()

    index = VectorStoreIndex.from_vector_store(DrumlinVectorStore(tmp_path / "nodes"), model)
    retriever = index.as_retriever(vector_store_query_mode="hybrid", similarity_top_k=1)
    assert [found.text for found in retriever.retrieve("deserts")] == ["Desert sand"]
    index.delete_ref_doc("sand")
    assert [found.node.ref_doc_id for found in retriever.retrieve("deserts")] == ["ice"]
    store.close()


@pytest.mark.parametrize(
    "other", [ImageNode(id_="x", text="hill"), IndexNode(id_="x", index_id="y")]
)
def test_an_index_with_another_kind_of_node_retrieves_its_texts(store, other):
    other = other.model_copy(update={"embedding": [-1.0, 0.0]})
    index = VectorStoreIndex.from_vector_store(store, MockEmbedding(embed_dim=2))
    index.insert_nodes([other])
    assert [found.node_id for found in index.as_retriever().retrieve("ice")] == ["c", "b"]
    assert store.query(VectorStoreQuery([1.0, 0.0], 9, node_ids=["x"])).ids == ["x"]
    for ids, expected in (["d", "x"], ["d", "x"]), (["absent"], []):
        assert store.query(VectorStoreQuery([1.0, 0.0], 9, None, ids, "ice")).ids == expected
    index.delete_nodes(["x"])
    assert len(index.as_retriever().retrieve("ice")) == 2


def test_its_own_saved_store_is_imported_and_then_changed(tmp_path):
    theirs = SimpleVectorStore()
    theirs.add(NODES)
    theirs.persist(str(tmp_path / "default__vector_store.json"))
    drumlin.import_files(tmp_path / "nodes", tmp_path / "default__vector_store.json")
    store = DrumlinVectorStore(tmp_path / "nodes")
    [first] = store.get_nodes(["a"])
    assert (first.embedding, first.metadata) == ([1, 0], theirs.data.metadata_dict["a"])
    store.delete("one")
    store.delete_nodes(["c"])
    assert left(store) == ["d"]
    store.close()


def test_the_ids_of_a_store_of_integers_go_back_in(tmp_path):
    with drumlin.open(tmp_path, 2) as plain:
        plain.upsert([5, 6], [[1, 0], [0, 1]])
    store = DrumlinVectorStore(tmp_path)
    [id] = store.query(VectorStoreQuery([1.0, 0.0])).ids
    assert [node.node_id for node in store.get_nodes([id, "other"])] == ["5"]
    store.delete_nodes([id])
    assert left(store) == ["6"]
    store.close()


def test_unpickling_beside_another_writer_says_so(store, tmp_path):
    pickled = pickle.dumps(store)
    store.close()
    with drumlin.open(tmp_path / "nodes"), pytest.raises(drumlin.LockedError):
        pickle.loads(pickled)

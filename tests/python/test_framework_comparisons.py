"""Generated calls give the same results on each class as on its framework's own store in memory.

They keep clear of the differences that docs/frameworks.md lists.
"""

import copy
import random
import zlib
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
from haystack import Document as HaystackDocument
from haystack.document_stores.in_memory import InMemoryDocumentStore
from haystack.document_stores.types import DuplicatePolicy
from langchain_core.documents import Document
from langchain_core.embeddings import Embeddings
from langchain_core.vectorstores import InMemoryVectorStore
from langgraph.store.memory import InMemoryStore
from llama_index.core.schema import NodeRelationship, RelatedNodeInfo, TextNode
from llama_index.core.vector_stores import SimpleVectorStore
from llama_index.core.vector_stores.types import MetadataFilter, MetadataFilters, VectorStoreQuery

from drumlin import haystack, langchain, langgraph, llama_index

STEPS = 300
seeds = pytest.mark.parametrize("seed", range(3))


class Hashed(Embeddings):
    def embed_query(self, text):
        return np.random.default_rng(zlib.crc32(text.encode())).standard_normal(6, "f4").tolist()

    def embed_documents(self, texts):
        return [self.embed_query(text) for text in texts]


class Calls(random.Random):
    def text(self):
        return f"text {self.getrandbits(32)}"

    def vector(self):
        return Hashed().embed_query(self.text())

    def ids(self, least=0):
        return self.sample([f"id {n}" for n in range(30)], self.randint(least, 4))

    def number(self):
        return self.choice([-1, 0, 1, 2, 2.0, 2.5, 7])

    def word(self):
        return self.choice(["", "ice", "Ice age", "a.b", "sand (wet)", "$x"])

    def several(self, make, least=0):
        return [make() for _ in range(self.randint(least, 3))]

    def or_none(self, make):
        return None if self.random() < 0.15 else make()

    def fields(self, **makers):
        return {name: self.or_none(make) for name, make in makers.items() if self.random() < 0.8}

    def date(self):
        hours = self.choice([0, 0, 5, -8])
        moment = datetime(2024, 3, 7) + timedelta(hours=self.choice([-24, -5, 0, 3, 5, 8, 24, 99]))
        aware = moment.replace(tzinfo=timezone(timedelta(hours=hours)))
        forms = [moment.isoformat(), str(moment), aware.isoformat(), str(moment.date())]
        return self.choice([*forms, f"{moment.isoformat()}.000Z"])


def assert_ranked_alike(ours, theirs):
    assert [key for key, _ in ours] == [key for key, _ in theirs]
    assert [score for _, score in ours] == pytest.approx([it for _, it in theirs], abs=1e-5)


@seeds
def test_langchain(seed, tmp_path):
    rng = Calls(seed)
    ours = langchain.DrumlinVectorStore(tmp_path, Hashed(), durability="buffered")
    theirs = InMemoryVectorStore(Hashed())

    def plain(document):
        return (
            document.id if "id" in document.id else "new",
            document.page_content,
            document.metadata,
        )

    for _ in range(STEPS):
        if rng.random() < 0.4:
            ids = [rng.choice([id, id, id, "", None]) for id in rng.ids()]
            documents = [
                Document(rng.text(), id=id, metadata=rng.fields(n=rng.number)) for id in ids
            ]
            options = rng.choice(
                [{}, {"ids": None}, {"ids": [f"{id}!" if id else id for id in ids]}]
            )
            given = [
                [id for id in it.add_documents(documents, **options) if "id" in id]
                for it in (ours, theirs)
            ]
            assert given[0] == given[1]
        elif rng.random() < 0.3:
            ids = rng.ids()
            ours.delete(ids), theirs.delete(ids)
        ids, query, k, n = rng.ids(), rng.text(), rng.randint(1, 6), rng.or_none(rng.number)
        assert ours.get_by_ids(ids) == theirs.get_by_ids(ids)
        where, test = rng.choice(
            [(None, None), ({"n": n}, lambda it, n=n: it.metadata.get("n") == n)]
        )
        assert_ranked_alike(
            [
                (plain(it), 1 - far)
                for it, far in ours.similarity_search_with_score(query, k, filter=where, exact=True)
            ],
            [
                (plain(it), near)
                for it, near in theirs.similarity_search_with_score(query, k, filter=test)
            ],
        )
        options = {"k": k, "fetch_k": k + rng.randint(0, 9), "lambda_mult": rng.random()}
        found = ours.max_marginal_relevance_search(query, filter=where, exact=True, **options)
        expected = theirs.max_marginal_relevance_search(query, filter=test, **options)
        assert list(map(plain, found)) == list(map(plain, expected))


def llama_index_filters(rng):
    def comparison():
        key, make = rng.choice([("n", rng.number), ("word", rng.word)])
        key, operators, value = rng.choice(
            [
                (key, ["==", "!="], rng.or_none(make)),
                (key, [">", ">=", "<", "<="], make()),
                (key, ["in", "nin"], rng.several(make)),
                (rng.choice(["word", "tags"]), ["any", "all"], rng.several(rng.word)),
                (rng.choice(["word", "tags"]), ["contains", "is_empty"], rng.word()),
                ("word", ["text_match", "text_match_insensitive"], rng.word()),
                ("ref_doc_id", ["==", "!="], rng.choice(["one", "two"])),
            ]
        )
        return MetadataFilter(key=key, operator=rng.choice(operators), value=value)

    return MetadataFilters(
        filters=rng.several(comparison, 1), condition=rng.choice(["and", "or", "not"])
    )


@seeds
def test_llama_index(seed, tmp_path):
    rng, ours, theirs = (
        Calls(seed),
        llama_index.DrumlinVectorStore(tmp_path, durability="buffered"),
        SimpleVectorStore(),
    )

    def node(id):
        source = {NodeRelationship.SOURCE: RelatedNodeInfo(node_id=rng.choice(["one", "two", "3"]))}
        metadata = rng.fields(n=rng.number, word=rng.word, tags=lambda: rng.several(rng.word))
        return TextNode(id_=id, embedding=rng.vector(), metadata=metadata, relationships=source)

    for _ in range(STEPS):
        calls = {
            ("add", 20): [list(map(node, rng.ids()))],
            ("delete", 1): [rng.choice(["one", "absent"])],
            ("delete_nodes", 2): [rng.or_none(rng.ids), llama_index_filters(rng)],
            ("delete_nodes", 1): [rng.ids()],
            ("clear", 0.2): [],
        }
        [call] = rng.choices(list(calls), [weight for _, weight in calls])
        assert getattr(ours, call[0])(*calls[call]) == getattr(theirs, call[0])(*calls[call])
        assert {node.node_id for node in ours.get_nodes()} == set(theirs.data.embedding_dict)
        ids, filters = (
            rng.choice([None, None, rng.ids(1)]),
            rng.or_none(lambda: llama_index_filters(rng)),
        )
        query = VectorStoreQuery(rng.vector(), rng.randint(1, 30), node_ids=ids, filters=filters)
        found, expected = ours.query(query, exact=True), theirs.query(query)
        assert_ranked_alike(*(list(zip(it.ids, it.similarities)) for it in (found, expected)))
    ours.close()


def haystack_filters(rng, depth=0):
    if depth < 2 and rng.random() < 0.3:
        conditions = rng.several(lambda: haystack_filters(rng, depth + 1))
        return {"operator": rng.choice(["AND", "OR", "NOT"]), "conditions": conditions}
    ordered = [("meta.n", rng.number), ("meta.by.n", rng.number), *[("meta.day", rng.date)] * 3]
    field, make = rng.choice([*ordered, ("word", rng.word), ("id", lambda: rng.ids(1)[0])])
    ranges = [">", ">=", "<", "<="] if field.startswith("meta") else []
    operator = rng.choice(["==", "!=", "in", "not in", *ranges])
    value = rng.several(lambda: rng.or_none(make)) if "in" in operator else rng.or_none(make)
    return {"field": field, "operator": operator, "value": value}


@seeds
def test_haystack(seed, tmp_path):
    rng, ours = Calls(seed), haystack.DrumlinDocumentStore(tmp_path, durability="buffered")
    theirs = InMemoryDocumentStore(embedding_similarity_function="cosine")
    retriever = haystack.DrumlinEmbeddingRetriever(ours, search_options={"exact": True})

    def meta():
        return rng.fields(
            n=rng.number,
            word=rng.word,
            day=rng.date,
            by=lambda: rng.fields(n=rng.number, m=rng.word),
        )

    for _ in range(STEPS):
        documents = [
            HaystackDocument(
                id, rng.or_none(rng.text), meta=meta(), embedding=rng.or_none(rng.vector)
            )
            for id in rng.ids()
        ]
        calls = {
            ("write_documents", 20): [
                documents,
                rng.choice([DuplicatePolicy.OVERWRITE, DuplicatePolicy.SKIP]),
            ],
            ("update_by_filter", 2): [
                haystack_filters(rng),
                dict(list(meta().items())[rng.randrange(4) :]),
            ],
            ("delete_by_filter", 1): [haystack_filters(rng)],
            ("delete_documents", 2): [rng.ids()],
        }
        [call] = rng.choices(list(calls), [weight for _, weight in calls])
        assert getattr(ours, call[0])(*calls[call]) == getattr(theirs, call[0])(
            *copy.deepcopy(calls[call])
        )
        for filters in None, haystack_filters(rng), haystack_filters(rng):
            assert ours.filter_documents(filters) == theirs.filter_documents(filters), filters
        query, k = rng.vector(), rng.randint(1, 9)
        rankings = (
            retriever.run(query, filters, k)["documents"],
            theirs.embedding_retrieval(query, filters, k),
        )
        assert_ranked_alike(*([(it.id, it.score) for it in ranking] for ranking in rankings))
    ours.close()


@seeds
def test_langgraph(seed):
    rng, index = Calls(seed), {"dims": 6, "embed": Hashed(), "fields": ["title", "notes[*]"]}
    ours, theirs = langgraph.DrumlinStore(":memory:", index=index), InMemoryStore(index=index)
    namespaces = [("a",), ("a", "b"), ("a", "b", "c"), ("ab",), ("b", "a"), ("2024-03-07", "b")]

    def anything():
        makers = [
            rng.number,
            rng.word,
            lambda: True,
            lambda: [rng.number()],
            lambda: {"n": rng.or_none(rng.number)},
        ]
        return rng.choice(makers)()

    def plain(item):
        return item and (item.namespace, item.key, item.value)

    for namespace in namespaces:
        for store in ours, theirs:
            store.put(namespace, "kept", {"n": 0})
    for _ in range(STEPS):
        namespace, key = rng.choice(namespaces), rng.choice(["1", "2", "b.1", ".x", ""])
        value = rng.fields(
            title=rng.text, notes=lambda: rng.several(rng.text), other=rng.text, x=anything
        )
        value |= {"n": rng.choice([rng.number(), "3"]), "a.b": anything()}
        paths, is_kept = rng.choice([None, None, False, ["other"]]), rng.random() < 0.8
        for store in ours, theirs:
            # Theirs would keep the embeddings of the earlier value.
            store.delete(namespace, key)
            store.put(namespace, key, value, paths) if is_kept else None
        namespace = rng.choice(namespaces)
        assert plain(ours.get(namespace, key)) == plain(theirs.get(namespace, key))

        name, operator = rng.choice(["x", "a.b"]), rng.choice(["$gt", "$gte", "$lt", "$lte"])
        filters = [
            None,
            {name: anything()},
            {name: {rng.choice(["$eq", "$ne"]): rng.or_none(anything)}},
        ]
        where, prefix = (
            rng.choice([*filters, {"n": {operator: rng.number()}}]),
            namespace[: rng.randrange(4)],
        )
        found, expected = (
            list(map(plain, it.search(prefix, filter=where, limit=99))) for it in (ours, theirs)
        )
        assert sorted(found, key=lambda it: it[0]) == sorted(expected, key=lambda it: it[0]), where
        page = {
            "query": rng.text(),
            "filter": where,
            "limit": rng.randint(0, 9),
            "offset": rng.choice([0, 0, 2]),
        }
        rankings = [it.search(prefix, **page) for it in (ours, theirs)]
        assert_ranked_alike(
            *([(plain(it), it.score) for it in each if it.score] for each in rankings)
        )
        assert page["offset"] or len(rankings[0]) == len(rankings[1])

        paths = {
            end: tuple(rng.several(lambda: rng.choice("ab*"))[:2]) for end in ("prefix", "suffix")
        }
        listing = paths | {
            "max_depth": rng.choice([None, 1, 2]),
            "limit": 4,
            "offset": rng.randrange(2),
        }
        assert ours.list_namespaces(**listing) == theirs.list_namespaces(**listing)

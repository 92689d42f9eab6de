"""Keyword, sparse and hybrid search, from Python and from the command line."""

import json
import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.sparse

import drumlin


@pytest.fixture
def store(tmp_path):
    with drumlin.open(tmp_path / "store", 1, "l2") as store:
        yield store


def fill(store, texts, language="english"):
    store.index_text(["text"], language)
    store.upsert(range(len(texts)), np.arange(len(texts))[:, None], [{"text": it} for it in texts])


def ids(matches):
    return [match.id for match in matches]


@pytest.mark.parametrize(
    "language, text, query, other",
    [
        ("english", "The dogs were RUNNING", "run dog", "the dogma of a runway"),
        ("english", "Résumé for the café", "resume CAFE", "result for the cage"),
        ("english", "a naive plan", "nai\u0308ve", "a native plan"),
        ("english", "failed with ERR_4012.", "err_4012", "ERR_4013 at 4012"),
        ("english", "failed with ERR_4012.", "4012", "ERR_40121"),
        ("english", "fixed in v2.1.0, at last", "v2.1.0", "v2.1.1 of 2.1.0"),
        ("english", "write to <ann@example.com>", "ann@example.com", "ann@example.org"),
        ("english", "ＦＵＬＬ width", "full", "fuller"),
        ("english", 'say "a" OR (b*)', '-say: "OR" (b*', "say c"),
        ("german", "Die Häuser an der Straße", "haus strasse", "Hausen Strafe"),
        ("french", "l’école a développé", "ecole développées", "l'écume"),
        ("russian", "Красная ёлка", "красный елки", "красота"),
        (None, "dogs of the sea", "the dogs", "the dog"),
        (None, "我们在北京大学学习", "北京大学", "大学在北方的京城"),
        (None, "我有一只猫咪", "猫", "我有一只狗"),
        ("english", "東京タワーのWi-Fiへ", "ﾀﾜｰ wi-fi", "京都のタクシーのWi-Fi"),
        (None, "ภาษาไทยง่าย", "ไทย", "ภาษาลาว"),
        ("english", "Kevlar™ vests", "kevlar", "nylon™ vests"),
        ("english", "Kevlar vests", "Kevlar™", "nylon™ vests"),
        ("english", "as in Smith¹ and others", "smith", "Smithson"),
        ("english", "pure H₂O", "h2o", "pure H₂S"),
        ("english", "\u202bhello\u202c and \u2066world\u2069", "hello world", "hello"),
        (
            "english",
            "hy\u00adphen\u034fated zero\u200bwidth",
            "hyphenated zerowidth width",
            "width",
        ),
        (None, "葛\U000e0100城市", "葛城", "城葛"),
        ("english", "raised errors.ERR_4012", "ERR_4012", "err 4012"),
        ("english", "see docs.example.com", "example.com", "example.org com"),
        ("english", "in Foo.__init__", "__init__", "init"),
        ("english", ".".join(["segment"] * 40 + ["needle"]), "needle", "segment"),
        ("english", "we write C++17", "C++", "we write C#, with vitamin C"),
        ("english", "we write C#.", "c#", "we write C++, with vitamin C"),
        ("english", "so funny😂😂", "😂", "so sad 😢"),
        ("english", "I ❤️ 🇳🇴 👍🏽", "❤ 🇳🇴 👍", "I ❤ 🇳🇱 👍"),
        ("english", "I won", "won", "I won't go"),
        (None, "a haven", "haven", "we haven’t"),
        (None, "l'homme", "homme", "l'heure"),
        ("turkish", "IŞIKLAR", "ışık", "IŞINLAR"),
        ("persian", "می\u200cشود", "شود", "می\u200cرود"),
        ("persian", "می\u200cشود", "میشود", "می\u200cرود"),
    ],
)
def test_a_query_finds_the_text_that_holds_it(store, language, text, query, other):
    fill(store, [other, text], language)
    assert ids(store.search_text(query, match="all")) == [1]
    assert ids(store.search_text(query))[0] == 1


def test_a_sign_after_a_word_ends_no_phrase_and_is_highlighted_with_it(store):
    fill(store, ["\u200fKevlar™ vests by Acme® Mills"])
    for query, spans in ("kevlar vests", [(1, 8), (9, 14)]), ("acme mills", [(18, 22), (24, 29)]):
        [match] = store.search_text(query, match="phrase", highlight=True)
        assert match.highlights == {"text": spans}


def test_letters_that_become_one_are_highlighted_together(store):
    fill(store, ["x ㄱㅏ"])
    assert store.search_text("가", highlight=True)[0].highlights == {"text": [(2, 4)]}


def test_fields_lists_and_phrases(store):
    store.index_text(["title", "parts.text"])
    rows = [
        {"title": "state of the art", "other": "hidden"},
        {"title": "state", "parts": [{"text": "art"}, {"text": ["red", "hill"]}]},
        {"title": "art state, red hills", "parts": {"text": 5}},
        None,
    ]
    store.upsert(range(4), np.ones((4, 1)), rows)
    phrases = {"state of the art": [0], "red hill": [2], "state art": [], "the art": [0, 1, 2]}
    for phrase, expected in phrases.items():
        assert sorted(ids(store.search_text(phrase, match="phrase"))) == expected
    assert sorted(ids(store.search_text("hill state", match="all"))) == [1, 2]
    for nothing in "", " ?! ", "of the", "hidden", "5", "\ud83d":
        assert store.search_text(nothing) == store.search_text(nothing, match="all") == []
    assert store.stats()["text_index"] == {"fields": ["parts.text", "title"], "language": "english"}
    store.index_text("other", None)
    assert (ids(store.search_text("hidden")), store.search_text("art")) == ([0], [])


def test_sparse_vectors_from_dicts_and_from_scipy(store):
    rows = [{2**32 - 1: 0.5, 3: -2}, None, {}, {np.int64(3): np.float32(1)}]
    store.upsert(range(4), np.ones((4, 1)), sparse=rows)
    matrix = scipy.sparse.coo_array(([1, 1, 4], ([0, 0, 1], [3, 3, 9])), (2, 10))
    store.insert([4, 5], np.ones((2, 1)), sparse=matrix)
    for _ in "memtable", "segment":
        records = store.get(range(6))
        assert [record.sparse for record in records] == [*rows, {3: 2}, {9: 4}]
        matches = store.search_sparse({3: 2, 2**32 - 1: 2})
        assert [(match.id, match.score) for match in matches] == [(4, 4), (3, 2), (0, -3)]
        assert pickle.loads(pickle.dumps([records, matches])) == [records, matches]
        assert ids(store.search_sparse(matrix.tocsr()[1])) == [5]
        store.flush()


def test_the_two_fusions_and_their_weights(store):
    fill(store, ["plain", "plain", "plain", "plain", "rare"])
    scored = lambda **options: {  # noqa: E731
        match.id: match.score for match in store.search_hybrid([0], "rare", **options)
    }
    by_vector = {id: 1 - id**2 / 16 for id in range(5)}
    assert scored() == scored(fusion="score") == by_vector | {4: 1}
    assert scored(weights={"vector": 2, "text": 3})[4] == 3
    assert scored(weights={"vector": 0}) == {4: 1}
    by_rank = {id: 1 / (61 + id) for id in range(5)}
    assert scored(fusion="rrf") == pytest.approx(by_rank | {4: 1 / 65 + 1 / 61})
    assert ids(store.search_hybrid([0], "rare", 2, where={"text": "plain"})) == [0, 1]
    store.upsert([2], [[2]], sparse=[{1: 5}])
    assert ids(store.search_hybrid(None, "rare", sparse={1: 1})) == [2, 4]


@pytest.mark.parametrize(
    "call, kind, cause",
    [
        (lambda s: s.index_text(["a"], "klingon"), ValueError, "german"),
        (lambda s: s.index_text(["$a"]), ValueError, "name of a field"),
        (lambda s: s.index_text(map(str, range(65))), ValueError, "at most 64"),
        (lambda s: s.search_text("a", match="near"), ValueError, "any, all or phrase"),
        (lambda s: s.search_text("b " * 1025), ValueError, "1024 words"),
        (lambda s: s.search_text("b" * 256), ValueError, "limit is 255"),
        (lambda s: s.search_sparse([1]), TypeError, "dict of weights"),
        (lambda s: s.search_sparse({1: np.nan}), ValueError, "NaN"),
        (lambda s: s.upsert([7], [[1]], sparse=[{2**32: 1}]), ValueError, "row 0: .*2\\*\\*32"),
        (lambda s: s.upsert([7], [[1]], sparse=[{1.5: 1}]), TypeError, "must be an integer"),
        (lambda s: s.upsert([7], [[1]], sparse=[{1: 1e39}]), ValueError, "row 0: .*inf"),
        (
            lambda s: s.upsert([7], [[1]], sparse=[dict.fromkeys(range(65537), 1)]),
            ValueError,
            "65536",
        ),
        (lambda s: s.upsert([7], [[1]], sparse=[]), ValueError, "1 ids but 0"),
        (lambda s: s.search_hybrid([1], "a", weights={"txt": 1}), ValueError, "txt"),
        (lambda s: s.search_hybrid([1], weights={"text": 1}), ValueError, "no query"),
        (lambda s: s.search_hybrid([1], "a", weights={"text": -1}), ValueError, "0 or more"),
        (lambda s: s.search_hybrid([1], "a", fusion="max"), ValueError, "rrf or score"),
        (lambda s: s.search_hybrid(None, "a", recall=0.9), ValueError, "needs a vector"),
        (lambda s: s.search_hybrid(None), ValueError, "a vector, a text or a sparse"),
        (lambda s: s.index_text([]) or s.search_text("a"), ValueError, "index_text"),
    ],
)
def test_bad_calls_say_why(store, call, kind, cause):
    fill(store, ["b" * 256 + " beside a word that is too long to index"])
    assert ids(store.search_text("beside")) == [0]
    with pytest.raises(kind, match=cause):
        call(store)
    assert len(store) == 1


def test_sparse_vectors_go_through_exports_and_tables(cli, store):
    weights = [{7: np.uint32(0x15AE43FD).view("f4"), 2: -1}, None, {}]
    store.upsert(range(3), np.ones((3, 1)), [None, {"sparse": 1}, None], sparse=weights)
    records = store.get(range(3))
    for name, *more in [["e.jsonl"], ["e.parquet"], ["e.npy", "--metadata", "e.metadata.jsonl"]]:
        cli("export", store.path, name)
        cli("import", f"{name}.store", name, *more)
        assert drumlin.open(f"{name}.store").get(range(3)) == records
    store.upsert_table(pa.table(store.to_arrow()))
    assert store.get(range(3)) == records

    line = b'{"vector": [1], "sparse": {"indices": [4], "values": [2]}, "terms": {"5": 3}}'
    cli("import", "s", "-", "--sparse-field", "terms", input=line)
    [record] = drumlin.open("s").get([0])
    assert (record.sparse, list(record.metadata)) == ({5: 3}, ["sparse"])


@pytest.mark.parametrize("form", [{17: 0.5}, {"17": 0.5}, {"indices": [17], "values": [0.5]}])
def test_each_form_of_a_sparse_vector_is_taken_everywhere(cli, store, form):
    store.upsert([0], [[1]], sparse=[form])
    store.upsert_table(pd.DataFrame({"id": [1, 2], "vector": [[1.0]] * 2, "sparse": [form, None]}))
    assert [(it.sparse, it.metadata) for it in store.get([0, 1])] == [({17: 0.5}, None)] * 2
    assert ids(store.search_sparse(form)) == ids(store.search_hybrid(sparse=form)) == [0, 1]
    cli("import", "s", "-", input=json.dumps({"vector": [1], "sparse": form}).encode())
    assert drumlin.open("s").get([0])[0].sparse == {17: 0.5}


def test_the_commands(cli):
    with drumlin.open("s", 1, "l2") as store:
        texts = [{"text": text} for text in ["red hills", "hills are red", "sea"]]
        store.upsert(range(3), [[0], [1], [2]], texts, sparse=[None, None, {1: 1}])
    search = lambda *words: [it["id"] for it in cli("search", "s", *words)[0]]  # noqa: E731
    assert "index_text" in cli.refusal("search", "s", "--text", "hill")
    assert b'no row has "txet"' in cli.run("index-text", "s", "text", "txet").stdout
    assert cli("index-text", "s", "text") == [{"indexed": 3}]
    assert search("--text", "red hill") == [0, 1]
    assert search("--text", "red hill", "--match", "phrase") == [0]
    assert search("--sparse", '{"1": 2}') == [2]
    assert search("--id", 0, "--text", "sea", "--weights", "text=2", "-k", 2) == [2, 0]
    assert search("--id", 0, "--text", "sea hills", "--match", "all", "-k", 1) == [0]
    assert "--fusion" in cli.refusal("search", "s", "--text", "sea", "--fusion", "rrf")
    for wrong in "--radius 1", "--exact":
        assert cli.run("search", "s", "--text", "sea", *wrong.split()).returncode == 2
    cli("index-text", "s", "--remove")
    assert cli("info", "s")[0]["text_index"] is None
    [hybrid] = [line["hybrid"] for line in cli("demo") if "hybrid" in line]
    assert {"music", "dog", "walk"} <= {match["id"] for match in hybrid}

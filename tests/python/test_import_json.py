"""Imports of JSON in the shapes that programs and services give it."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

VECTORS = [[0.5, 0.25], [1.0, -2.0], [3.0, 0.125]]
BYTES = np.array(VECTORS, "f4").tobytes()


def each_layout(cli, document, *flags):
    for indent in None, 1:
        yield cli.imported("-", *flags, input=json.dumps(document, indent=indent).encode())


@pytest.mark.parametrize("ids", [["ash", "elm", "oak"], ["ash", "remember", "vector"], list("123")])
def test_vectors_keyed_by_id(cli, ids):
    for imported in each_layout(cli, dict(zip(ids, VECTORS))):
        assert imported == (ids, BYTES, [None] * 3)
    rows = {id: {"embedding": vector, "n": 1} for id, vector in zip(ids, VECTORS)}
    for imported in each_layout(cli, rows):
        assert imported == (ids, BYTES, [{"n": 1}] * 3)


def test_a_vocabulary_with_a_telling_word_and_a_row_of_whole_numbers(cli):
    words = {"<pad>": [0, 0], "remember": [0.5, 1], **{word: [1.5, 1] for word in "abcdefg"}}
    assert cli.imported("-", input=json.dumps(words).encode())[0] == sorted(words)


def test_one_key_alone_or_one_on_each_line(cli):
    assert cli.imported("-", input=b'{"ash": [0.5, 0.1]}')[0] == ["ash"]
    assert cli.imported("-", input=b'{"ash": [0.5]}\n{"oak": [1.5]}\n')[0] == ["ash", "oak"]
    assert cli.imported("-", input=b'{"text_emb": [0.5]}')[0] == [0]
    assert "--vector-field" in cli.refusal("import", "s", "-", input=b'{"x": [0.5]}\n{"x": [1.5]}')
    assert "--vector-field" in cli.refusal(
        "import", "s", "-", input=b'{"emb1": [0.5], "emb2": [1.5]}'
    )
    row = b'{"vector": [0.5, 1], "box": [1, 2], "size": [3, 4]}'
    assert cli.imported("-", input=row)[2] == [{"box": [1, 2], "size": [3, 4]}]


def test_a_bad_row_among_keyed_ones(cli):
    text = b'{"ash": [null], "elm": [1], "fir": [2], "oak": [3]}'
    assert "null or NaN" in cli.refusal("import", "s", "-", input=text)
    assert cli.imported("-", "--skip-bad-rows", input=text)[0] == ["elm", "fir", "oak"]


def test_rows_wrapped_in_one_key(cli):
    data = [{"embedding": vector, "index": n} for n, vector in enumerate(VECTORS)]
    response = {"model": "m", "data": data, "usage": {"tokens": 3}}
    expected = [0, 1, 2], BYTES, [{"index": n} for n in range(3)]
    assert list(each_layout(cli, response)) == [expected] * 2
    assert list(each_layout(cli, response, "--vector-field", "embedding")) == [expected] * 2
    text = json.dumps(response).encode()
    assert b'"model", "usage"' in cli.run("import", "s", "-", input=text).stderr


def test_several_wrappers_give_their_rows_their_own_fields(cli):
    chunks = [{"embedding": vector} for vector in VECTORS]
    pages = [{"id": "a", "chunks": chunks[:1]}, {"id": "b", "chunks": chunks[1:]}]
    text = "\n".join(map(json.dumps, pages)).encode()
    assert cli.imported("-", input=text) == ([0, 1, 2], BYTES, [{"id": id} for id in "abb"])


def test_a_row_with_a_matrix_in_it_is_no_wrapper(cli):
    row = {"id": "a", "embeddings": [[0.5, 1]], "text": "hi"}
    assert cli.imported("-", input=json.dumps(row).encode())[::2] == (["a"], [{"text": "hi"}])
    text = json.dumps({"id": "a", "features": [0.5], "offsets": [[0, 2], [3, 5]]}).encode()
    assert "--vector-field" in cli.refusal("import", "s", "-", input=text)
    assert cli.imported("-", "--vector-field", "features", input=text)[0] == ["a"]


def test_lists_side_by_side(cli):
    metadata = [{"n": 1}, None, {"n": 3}]
    dump = {"embeddings": VECTORS, "ids": list("abc"), "metadatas": metadata, "texts": list("xyz")}
    dump["included"] = ["embeddings", "metadatas", "texts"]
    rows = [{"n": 1, "texts": "x"}, {"texts": "y"}, {"n": 3, "texts": "z"}]
    assert list(each_layout(cli, dump)) == [(list("abc"), BYTES, rows)] * 2
    short = json.dumps({**dump, "ids": ["a"]}).encode()
    assert "1 id for 3 rows" in cli.refusal("import", "s", "-", input=short)


def test_objects_larger_than_the_limit_on_a_row(cli):
    rows = [{"vector": [n + 1.0], "text": "x" * (12 << 20)} for n in range(3)]
    for document in {"data": [{"vector": [9.0]}, *rows]}, {"a": [9.0], **dict(zip("bcd", rows))}:
        assert (
            cli.imported("-", input=json.dumps(document).encode())[1][-4:]
            == np.float32(3).tobytes()
        )


def test_each_orientation_of_pandas_is_read_or_refused(cli):
    frame = pd.DataFrame({"id": list("abc"), "vector": VECTORS})
    for orient in "records", "index", "table":
        frame.to_json("v.json", orient=orient, index=None if orient != "table" else False)
        assert cli.imported("v.json") == (list("abc"), BYTES, [None] * 3)
    for table, orient in (frame, "columns"), (pd.DataFrame(VECTORS), "split"):
        table.to_json("v.json", orient=orient)
        assert 'orient="records"' in cli.refusal("import", "s", "v.json")


def test_what_python_writes_that_is_not_quite_json(cli):
    row = {
        "id": "a",
        "vector": [1],
        "gap": np.nan,
        "none": None,
        "text": "NaN \ud83d",
        "l": [np.nan],
    }
    for text in json.dumps(row), json.dumps([row], indent=1):
        metadata = {"none": None, "text": "NaN \ufffd", "l": [None]}
        assert cli.imported("-", input=text.encode())[2] == [metadata]
    causes = {'the field "far": inf': {"far": np.inf}, "NaN": {"vector": [np.nan]}}
    for cause, change in {**causes, "surrogate": {"id": "\ud83d"}}.items():
        assert cause in cli.refusal("import", "s", "-", input=json.dumps(row | change).encode())


@pytest.mark.parametrize(
    "vector", [["0.5", "1"], "[0.5, 1]", [[0.5, 1]], {"values": [0.5, 1]}, '["0.5", "1"]']
)
def test_a_vector_in_quotes_or_as_a_matrix_of_one_row(cli, vector):
    Path("v.jsonl").write_text(json.dumps({"id": "a", "embedding": vector}))
    assert cli.imported("v.jsonl") == (["a"], np.array([0.5, 1], "f4").tobytes(), [None])


def test_an_object_that_is_cut_short(cli):
    for text in b'{"a": [0.5], "b": [1.5]', b'{"data": [{"vector": [1]}, {"vec':
        assert "not closed" in cli.refusal("import", "s", "-", input=text)


def test_objects_side_by_side_are_joined_by_their_keys(cli):
    document = {"year": {"c": 3, "a": 1, "z": 0}, "vectors": dict(zip("abc", VECTORS))}
    expected = list("abc"), BYTES, [{"year": 1}, None, {"year": 3}]
    assert cli.imported("-", input=json.dumps(document).encode()) == expected

"""Imports of files that hold several arrays, and of ids and labels in a file of their own."""

import json
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pytest
import safetensors.numpy
from gensim.models import KeyedVectors

VECTORS = np.random.default_rng(0).normal(size=(4, 3)).astype("f4")
BYTES = VECTORS.tobytes()
NUMBERED = [0, 1, 2, 3], BYTES, [None] * 4


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_npz(cli, save):
    save("v.npz", np.asfortranarray(VECTORS))
    assert cli.imported("v.npz") == cli.imported("-", input=Path("v.npz").read_bytes()) == NUMBERED
    columns = {
        "ids": list("abcé"),
        "day": np.array(["2024-03-07", "NaT"] * 2, "M8[D]"),
        "score": np.array([0.1, np.nan] * 2, "f4"),
        "box": [[1, 2]] * 4,
        "code": np.array([b"x"] * 4),
    }
    save("v.npz", embeddings=VECTORS, model="m", **columns)
    assert b'"model"' in cli.run("import", "s", "v.npz").stderr
    both = {"box": [1, 2], "code": "x"}
    metadata = [{**both, "day": "2024-03-07", "score": 0.1}, both] * 2
    assert cli.contents("s") == (list("abcé"), BYTES, metadata)

    save("v.npz", train=VECTORS, test=VECTORS[:2])
    assert "--vector-field" in cli.refusal("import", "t", "v.npz")
    assert cli.imported("v.npz", "--vector-field", "train") == NUMBERED
    save("v.npz", vectors=VECTORS, ids=[1, 2])
    assert "2 ids for 4 rows" in cli.refusal("import", "t", "v.npz")
    save("v.npz", vectors=VECTORS, texts=np.array(list("abcd"), object))
    assert "pickled" in cli.refusal("import", "t", "v.npz")


def test_a_damaged_archive_writes_nothing(cli):
    np.savez("v.npz", VECTORS)
    Path("bad.npz").write_bytes(Path("v.npz").read_bytes().replace(BYTES, BYTES[::-1]))
    assert "checksum" in cli.refusal("import", "s", "bad.npz")
    with zipfile.ZipFile("v.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
    assert "zip archive" in cli.refusal("import", "s", "v.xlsx")
    assert not Path("s").exists()


def test_safetensors(cli):
    tensors = {"embeddings": VECTORS, "ids": np.arange(5, 9), "new": np.ones(4, bool)}
    safetensors.numpy.save_file(tensors, "v.safetensors", {"format": "np"})
    data, expected = Path("v.safetensors").read_bytes(), ([5, 6, 7, 8], BYTES, [{"new": True}] * 4)
    assert cli.imported("v.safetensors") == cli.imported("-", input=data) == expected
    assert "header claims" in cli.refusal("import", "s", "-", input=data[:-1])

    # NumPy has no bfloat16, which is the upper half of a float32.
    upper = (VECTORS.view("u4") >> 16).astype("u2")
    data = safetensors.numpy.save({"weight": upper.view("f2")}).replace(b'"F16",', b'"BF16",')
    length = int.from_bytes(data[:8], "little") + 1
    imported = cli.imported("-", input=length.to_bytes(8, "little") + data[8:])
    assert imported[1] == (upper.astype("u4") << 16).tobytes()


@pytest.mark.parametrize("kind, dtype", [("u8bin", "u1"), ("i8bin", "i1")])
def test_files_of_bytes(cli, kind, dtype):
    array = np.array([[1, 200], [255, 7]]).astype(dtype)
    Path(f"v.{kind}").write_bytes(np.array(array.shape, "<u4").tobytes() + array.tobytes())
    assert cli.imported(f"v.{kind}")[1] == array.astype("f4").tobytes()


def test_binary_word2vec(cli):
    words = ["1990", "New York", "oak", "é"]
    # The first value starts with a digit and a line feed, as a line of text might.
    vectors = np.frombuffer(b"5\n \x3f" + BYTES[4:], "f4").reshape(4, 3)
    model = KeyedVectors(3)
    model.add_vectors(words, vectors)
    model.save_word2vec_format("v.bin", binary=True)
    model.save_word2vec_format("v.bin.gz", binary=True)
    rows = (f"{word} ".encode() + row.tobytes() + b"\n" for word, row in zip(words, vectors))
    Path("lines.bin").write_bytes(b"4 3\n" + b"".join(rows))
    for arguments in ["v.bin"], ["v.bin.gz"], ["lines.bin"], ["v.bin", "--format", "word2vec"]:
        assert cli.imported(*arguments) == (words, vectors.tobytes(), [None] * 4)
    assert "after 3 of the 4" in cli.refusal(
        "import", "s", "-", input=Path("v.bin").read_bytes()[:-1]
    )


def test_a_failed_first_import_leaves_no_store_of_a_wrong_shape(cli):
    Path("made").mkdir()
    for text in b"[1]\nnonsense\n[1, 2]\n[3, 4]\n", b"[1]\n[1, 2]\n[3, 4]\n", b"[0, 0, 0]\n":
        for store in "s", "made":
            assert "nothing was imported" in cli.refusal("import", store, "-", input=text)
        assert not Path("s").exists() and list(Path("made").iterdir()) == []


@pytest.mark.parametrize("ids", [[5, 6, 7, 2**63], ["007", "a", "b", "é"]])
def test_ids_in_a_file_of_their_own(cli, ids):
    np.save("v.npy", VECTORS)
    array = np.array(ids, "u8" if isinstance(ids[0], int) else str)
    np.save("ids.npy", array)
    np.save("column.npy", array[:, None])
    np.savez("ids.npz", ids=array)
    Path("ids.json").write_text(json.dumps(ids))
    for name in "ids.npy", "column.npy", "ids.npz", "ids.json":
        assert cli.imported("v.npy", "--metadata", name) == (ids, BYTES, [None] * 4)
    assert "not one id for each row" in cli.refusal("import", "s", "v.npy", "--metadata", "v.npy")


@pytest.mark.parametrize("name", ["metadata.tsv", "vocab.txt"])
@pytest.mark.parametrize("labels", [["[PAD]", '"a, b', " c", "1984"], ["x 1", "x 2", "x 3", "x 4"]])
def test_tensorboards_labels_have_no_header(cli, name, labels):
    np.savetxt("vectors.tsv", VECTORS, delimiter="\t")
    Path(name).write_text("\n".join(labels) + "\n")
    pair = "vectors.tsv", "--metadata", name
    for flags in [], ["--header", "no"]:
        assert cli.imported(*pair, *flags) == (*NUMBERED[:2], [{"label": it} for it in labels])
    assert cli.imported(*pair, "--id-field", "label")[0] == sorted(labels)


def test_labels_that_are_blank_or_that_a_csv_writer_has_quoted(cli):
    np.save("v.npy", VECTORS)
    Path("m.tsv").write_text('a\n\n"say ""b"""\nc\n\n')
    labels = [{"label": "a"}, None, {"label": 'say "b"'}, {"label": "c"}]
    assert cli.imported("v.npy", "--metadata", "m.tsv")[2] == labels


@pytest.mark.parametrize("gap", range(4))
def test_a_row_of_metadata_that_has_no_value_at_all(cli, gap):
    np.save("v.npy", VECTORS)
    titles = [None if row == gap else "abcd"[row] for row in range(4)]
    pd.DataFrame({"title": titles}).to_csv("pandas.csv", index=False, lineterminator="\r\n")
    pl.DataFrame({"title": titles}).write_csv("polars.csv")
    pl.DataFrame({"title": titles, "none": None}).write_csv("wide.csv")
    for name in "pandas.csv", "polars.csv", "wide.csv":
        assert cli.imported("v.npy", "--metadata", name)[2] == [
            it and {"title": it} for it in titles
        ]


def test_a_header_is_never_taken_for_a_label_to_make_the_count(cli):
    np.save("v.npy", VECTORS)
    for text in "id\na\nb\nc\n", "key,year\na,1\nb,2\nc,3\n":
        Path("m.txt").write_text(text)
        message = cli.refusal("import", "s", "v.npy", "--metadata", "m.txt")
        assert "3 rows of metadata, for 4 vectors; if it has no header, say --header no" in message
    assert cli.imported("v.npy", "--metadata", "m.txt", "--header", "no")[2][1] == {
        "1": "a",
        "2": "1",
    }
    Path("m.tsv").write_text("word\na\nb\nc\nd\n")
    assert cli.imported("v.npy", "--metadata", "m.tsv")[2] == [{"word": word} for word in "abcd"]


def test_a_flag_that_a_format_has_no_use_for_is_not_passed_over_in_silence(cli):
    np.save("v.npy", VECTORS)
    assert "--id-field" in cli.refusal("import", "s", "v.npy", "--id-field", "url")
    notes = cli.run("import", "s", "v.npy", "--vector-field", "e", "--decimal", "comma").stderr
    assert b"--vector-field does not apply" in notes and b"--decimal does not apply" in notes
    Path("m.fvecs").write_bytes(bytes(8))
    assert "only vectors" in cli.refusal("import", "s", "v.npy", "--metadata", "m.fvecs")

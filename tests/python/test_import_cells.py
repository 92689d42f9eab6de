"""The quotes, spaces and printed values in the cells of CSV and TSV files."""

import csv
import datetime as dt
import io
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest


def texts(imported):
    return [(row or {}).get("text", "") for row in imported[2]]


@pytest.mark.parametrize(
    "written",
    [
        ['"Hello there', "plain", 'said "hi"'],
        ['"Hello there', "plain", 'a nail of 3"'],
        ['"Hello there', "plain", "plain"],
        ["plain", '"a" and "b"', '"'],
    ],
)
@pytest.mark.parametrize("layout", ["{0}\t{1}\t{2}", "{0}\t{2}\t{1}", "{1}\t{0}\t{2}"])
def test_a_tsv_that_was_written_with_no_quoting(cli, written, layout):
    rows = [("id", "text", "vector"), *((n, text, [n + 1]) for n, text in enumerate(written))]
    Path("v.tsv").write_text("".join(layout.format(*row) + "\n" for row in rows))
    imported = cli.imported("v.tsv")
    assert (imported[1], texts(imported)) == (np.array([1, 2, 3], "f4").tobytes(), written)


def test_the_flag_settles_what_quotes_mean(cli):
    text = b'id\tvector\ttext\na\t[1]\t"x\nb\t[2]\ty"\nc\t[3]\t"z"\n'
    assert b"--quotes yes" in cli.run("import", "s", "-", input=text).stderr
    assert texts(cli.imported("-", "--quotes", "yes", input=text)) == ["x\nb\t[2]\ty", "z"]
    assert texts(cli.imported("-", "--quotes", "no", input=text)) == ['"x', 'y"', '"z"']
    text = b'id,text,vector\na,x,[1]\nb,"Hello,[2]\nc,say "hi",[3]\n'
    assert "line 3: a quote is opened" in cli.refusal("import", "t", "-", input=text)
    assert texts(cli.imported("-", "--quotes", "no", input=text)) == ["x", '"Hello', 'say "hi"']


@pytest.mark.parametrize("delimiter", ",\t;")
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_any_text_that_pythons_writer_saves_comes_back_exactly(cli, delimiter, quoting):
    draw, pieces = random.Random(0), ["a", "é", " ", '"', "\r\n", "\n", "\r", ",", ";", "\t", "[1"]
    # These pass the end of the sample, and of the reader's buffer.
    written = ["".join(draw.choices(pieces, k=draw.randrange(30))) for _ in range(3000)]
    file = io.StringIO()
    rows = ([f"{n:04}", text, [n + 1, 0.5]] for n, text in enumerate(written))
    csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(
        [["id", "text", "vector"], *rows]
    )
    assert texts(cli.imported("-", input=file.getvalue().encode())) == written


def test_spaces_are_text_unless_they_are_layout(cli):
    pd.DataFrame({"id": [" b", "b", "b "], "vector": [[1], [2], [3]]}).to_csv("v.csv", index=False)
    assert cli.imported("v.csv")[0] == [" b", "b", "b "]
    for other, expected in ("x", [" ", "x"]), ("3", ["", 3]), ("", ["", ""]):
        text = f"id,vector,text\na,[1], \nb,[2],{other}\n".encode()
        assert texts(cli.imported("-", input=text)) == expected
    for header in "id, text, n, vector", "id,text,n,vector":
        text = f'{header}\na, "x, y" , 1, [1, 2]\nb, z, 2, [3, 4]\n'.encode()
        assert cli.imported("-", input=text)[2] == [{"text": "x, y", "n": 1}, {"text": "z", "n": 2}]


def test_dicts_and_lists_as_python_prints_them(cli):
    columns = {
        "tags": [["a", "it's"], []],
        "array": [np.array(["a", "b"], object), np.array([], object)],
        "pair": [(1, "x"), (2,)],
        "by": [{"name": None, "ok": True, "n": np.int64(1)}, {"gap": np.nan}],
        "metadata": [{"day": dt.date(2024, 3, 7)}, {"at": pd.Timestamp("2024-03-07 10:00+01:00")}],
        "prose": ["[sic]", "[1]"],
    }
    pd.DataFrame({**columns, "vector": [[1], [2]]}).to_csv("v.csv")
    first = {"tags": ["a", "it's"], "array": ["a", "b"], "pair": [1, "x"], "day": "2024-03-07"}
    second = {"tags": [], "array": [], "pair": [2], "by": {}, "at": "2024-03-07T09:00:00Z"}
    assert cli.imported("v.csv")[2] == [
        first | {"by": {"name": None, "ok": True, "n": 1}, "prose": "[sic]"},
        second | {"prose": "[1]"},
    ]


def test_a_column_that_is_empty_at_first(cli):
    late = {"tags": [None] * 1100 + [["a"]], "new": [None] * 1100 + [True]}
    pd.DataFrame({"vector": [[1]] * 1101, **late}).to_csv("v.csv")
    assert cli.imported("v.csv")[2][-1] == {"tags": ["a"], "new": True}


@pytest.mark.parametrize("text", [b'"', b',id\n5,"[0.5,\n7,"e\r", "\n5,"[\n'])
def test_a_table_in_which_most_quotes_are_not_closed(cli, text):
    assert "error" in cli.refusal("import", "s", "-", "--format", "csv", input=text)

"""Imports of text that pandas and NumPy wrote, and of the same as people save it again."""

import csv
import gzip
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

# Eighths print exactly, and NumPy breaks a row this long into lines.
VECTORS = (np.random.default_rng(0).integers(-999, 999, (4, 30)) / 8).astype("f4")
BYTES = VECTORS.tobytes()
IDS = ["007", "1e3", "a b", "ü"]
ROWS = [
    {"title": 'Café "Ré"; a, b', "year": 2020, "price": 1.5, "zip": "02134", "new": True},
    {"title": "two\nlines", "year": -1, "price": 1234.25, "zip": "10001", "new": False},
    {"title": "1984", "year": 2**62, "zip": "10002", "new": True},
    {"title": "NA", "year": 0, "price": 0.125, "zip": "10003", "new": True},
]
EXPECTED = IDS, BYTES, ROWS
FRAME = pd.DataFrame(ROWS).assign(id=IDS)
WIDE = pd.concat([FRAME, pd.DataFrame(VECTORS).add_prefix("dim_")], axis=1)
LISTS = FRAME.assign(embedding=VECTORS.tolist())


def pgvector(vector):
    return "[" + ",".join(f"{value:g}" for value in vector) + "]"


TABLES = {
    "lists": LISTS,
    "arrays": FRAME.assign(vector=list(VECTORS)),
    "scalars": FRAME.assign(vector=[str(list(vector)) for vector in VECTORS]),
    "pgvector": FRAME.assign(values=[pgvector(vector) for vector in VECTORS]),
    "another name": FRAME.assign(ada=VECTORS.tolist()),
    "prefixed": WIDE,
    "sorted by name": WIDE.sort_index(axis=1),
    "numbered": pd.concat([FRAME, pd.DataFrame(VECTORS)], axis=1),
}


@pytest.mark.parametrize("table", TABLES)
def test_tables_as_pandas_writes_them(cli, table):
    settings = [
        {},
        {"index": False, "sep": "\t"},
        {"index": False, "sep": ";", "decimal": ","},
        {"index": False, "quoting": csv.QUOTE_ALL, "lineterminator": "\r\n"},
    ]
    for options in settings:
        TABLES[table].to_csv("v.csv", **options)
        assert cli.imported("v.csv") == EXPECTED, options


ENCODINGS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode("cp1252"),
    "mac": lambda text: text.replace("\n", "\r").encode(),
    "blank lines": lambda text: f"\n{text}\n  \n\n".encode(),
    "no last line end": lambda text: text.rstrip().encode(),
    "gzip": lambda text: gzip.compress(text.encode("utf-16")),
}


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_encodings_and_line_ends_change_nothing(cli, encoding):
    records = [{"id": i, **row, "vector": v} for i, row, v in zip(IDS, ROWS, VECTORS.tolist())]
    texts = [
        TABLES["arrays"].to_csv(),
        "".join(json.dumps(record, ensure_ascii=False) + "\n" for record in records),
        json.dumps(records, ensure_ascii=False, indent=1),
        json.dumps(records, ensure_ascii=False),
    ]
    # A line end within a table's quotes is kept as it is.
    line_end = {"windows": "\r\n", "mac": "\r"}.get(encoding, "\n")
    in_table = [{**row, "title": row["title"].replace("\n", line_end)} for row in ROWS]
    for text, rows in zip(texts, [in_table, ROWS, ROWS, ROWS]):
        assert cli.imported("-", input=ENCODINGS[encoding](text)) == (IDS, BYTES, rows), text[:40]


@pytest.mark.parametrize("table", ["lists", "prefixed", "another name"])
def test_titles_and_untidy_headers_change_nothing(cli, table):
    header, rows = TABLES[table].to_csv(index=False).split("\n", 1)
    empty = "," * header.count(",")
    texts = [
        f"Embeddings{empty}\n{empty}\n{header}\n{empty}\n{rows}{empty}\n",
        f"Exported,2024,12\nsep=,\n\n{header}\n{rows}",
        f" {header.upper().replace(',', ' , ')} \n{rows}",
    ]
    for text in texts:
        assert cli.imported("-", input=text.encode()) == EXPECTED, text[:40]


def test_tables_without_ids_or_headers(cli):
    numbered = [0, 1, 2, 3], BYTES, [None] * 4
    for options in [{}, {"index": False}, {"index": False, "header": False}]:
        pd.DataFrame(VECTORS).to_csv("v.csv", **options)
        assert cli.imported("v.csv") == numbered
    for delimiter in " ,\t":
        np.savetxt("v.txt", VECTORS, delimiter=delimiter)
        assert cli.imported("v.txt") == numbered
    for header in [True, False]:
        pd.DataFrame(VECTORS, index=list("abcd")).to_csv("v.csv", header=header)
        assert cli.imported("v.csv") == (list("abcd"), BYTES, [None] * 4)


def test_ids_in_a_table_are_text_unless_integers_are_asked_for(cli):
    Path("v.csv").write_text("id,vector\n007,[1,2]\n")
    assert cli.imported("v.csv")[0] == ["007"]
    cli("import", "s", "v.csv", "--id-kind", "integer")
    cli("import", "s", "-", input=b"id,vector\n8,[1,3]\n")
    assert cli.contents("s")[0] == [7, 8]
    assert "line 2" in cli.refusal("import", "s", "-", input=b"id,vector\nx,[1,3]\n")


def test_json_with_nested_metadata_or_bare_vectors(cli):
    nested = pd.DataFrame({"id": IDS, "values": VECTORS.tolist(), "metadata": ROWS})
    for lines in [True, False]:
        nested.to_json("v.json", orient="records", lines=lines)
        assert cli.imported("v.json") == EXPECTED
    bare = VECTORS.tolist()
    for text in [json.dumps(bare), json.dumps(bare, indent=2), "\n".join(map(json.dumps, bare))]:
        assert cli.imported("-", input=text.encode()) == ([0, 1, 2, 3], BYTES, [None] * 4)


def test_glove_and_word2vec(cli):
    words = ['"', ". . .", "1990", "a\xa0b"]
    for order in [[0, 1, 2, 3], [2, 3, 1, 0]]:
        lines = [f"{words[at]} {' '.join(map(str, VECTORS[at]))} \n" for at in order]
        for counts in ["", "4 30\n"]:
            text = (counts + "".join(lines)).encode()
            assert cli.imported("-", input=text) == (words, BYTES, [None] * 4)
    assert "claims 5 rows" in cli.refusal("import", "s", "-", input=text.replace(b"4 30", b"5 30"))


AMBIGUOUS = [
    (b"id,a,b\nx,[1,2],[3,4]\n", "--vector-field b", [3, 4]),
    (b"id,year,width\nx,2020,0.5\n", "--vector-field width,year", [0.5, 2020]),
    (b"a0,a1,b0,b1\n1,2,3,4\n", "--vector-field b", [3, 4]),
    (b'{"vector": [1], "embedding": [2]}', "--vector-field embedding", [2]),
    (b'{"tags": [1, 2]}', "--vector-field tags", [1, 2]),
    (b"7,0.5,1.5\n", "--id-field 1", [0.5, 1.5]),
    (b"7,0.5,1.5\n", "--vector-field all", [7, 0.5, 1.5]),
    (b"0,1\n5,6\n", "--header yes", [5, 6]),
    (b"a,1,0\nb,0.5,2\n", "--header no", [1, 0, 0.5, 2]),
    (b",zero,1,2\n0,0.5,1.5,2\n", "--vector-field all", [0.5, 1.5, 2]),
    (b"0,1\n5,6\n", "--header no", [0, 1, 5, 6]),
    (b"v0\tv1\n1,125\t2\n", "--decimal comma", [1.125, 2]),
    ("id,vector\nこれは日本語の文章です,[1]\n".encode("shift_jis"), "--encoding shift_jis", [1]),
    (b"7;0.5|0.25|-1.5\n", "--id-field 1", [0.25, -1.5]),
    (b"key,the values\na,0.5 0.25 -1.5\n", "--id-field 1", [0.25, -1.5]),
    (b"7,0.5 0.25 -1.5\n8,1.5 2 3\n", "--id-field 1", [0.25, -1.5, 2, 3]),
]


@pytest.mark.parametrize("text, flag, values", AMBIGUOUS)
def test_an_ambiguous_file_is_refused_with_the_flag_that_settles_it(cli, text, flag, values):
    assert flag.split()[0] in cli.refusal("import", "s", "-", input=text)
    assert cli.imported("-", *flag.split(), input=text)[1] == np.array(values, "f4").tobytes()


@pytest.mark.parametrize(
    "encoding, word",
    [
        *(
            ("cp1252", it)
            for it in ["é", "£5", "Ñu", "20 °C", "größer", "“a” – b", "þú", "Øl på å"]
        ),
        ("cp1251", "Привет"),
        ("cp1253", "Καλημέρα κόσμε"),
    ],
)
def test_an_encoding_that_is_guessed_is_named(cli, encoding, word):
    done = cli.run("import", "s", "-", input=f"id,vector\n{word},[1]\n".encode(encoding))
    assert f"read as windows-{encoding[2:]}" in done.stderr.decode()
    assert cli.contents("s")[0] == [word]


@pytest.mark.parametrize("delimiter, within", [";|", ",|", ", ", "\t,", ",;"])
def test_a_vector_without_brackets_keeps_every_value(cli, delimiter, within):
    text = "item_id;vectors\n7;0.5|0.25|-1.5\n".translate(str.maketrans(";|", delimiter + within))
    expected = [0], np.float32([0.5, 0.25, -1.5]).tobytes(), [{"item_id": 7}]
    assert cli.imported("-", input=text.encode()) == expected


@pytest.mark.parametrize("header", ["id\tv0\tv1\tv2\n", "id\tx\ty\tz\n", ""])
@pytest.mark.parametrize("cell", ["(1.5)", "(15)"])
def test_a_negative_number_in_brackets_is_no_vector(cli, header, cell):
    text = f"{header}a\t0.5\t0.25\t{cell}\nb\t1.5\t2\t{cell}\n"
    assert f'"{cell}", which is not' in cli.refusal("import", "s", "-", input=text.encode())


@pytest.mark.parametrize(
    "text, note",
    [
        ("id,v0,v1,refs\na,1,2,[3]\n", 'the column "refs" is taken for the vector'),
        ("Some title\na,0.5,2\nb,3,4\n", "no header, and 1 row of titles"),
        ("vector,n\n" + "[1],\n" * 9 + "[1],NA\n[1],2\n[1],#DIV/0!\n", 'holds "#DIV/0!"'),
        ("vector,n\n" + "[1],2\n" * 1200 + "[1],#DIV/0!\n", 'later cells of the column "n"'),
    ],
    ids=range(4),
)
def test_a_guess_is_told_of(cli, text, note):
    done = cli.run("import", "s", "-", input=text.encode())
    assert done.returncode == 0 and note in done.stderr.decode()


BAD_ROWS = [
    ("csv", "b,[1,2,3]", "3 values"),
    ("csv", "b,[1 ... 2]", "shortened"),
    ("csv", "b,[nan 1]", "NaN"),
    ("csv", "b,[0,0]", "all zeros"),
    ("csv", "b,", "empty"),
    ("csv", ",[1,2]", "id is missing"),
    ("csv", "b,[1,2],more", "3 cells"),
    ("jsonl", '{"id": "b", "vector": [1, 2', "not JSON"),
    ("jsonl", '{"id": "b", "vector": [1, null]}', "null"),
    ("jsonl", '{"id": 5, "vector": [1, 2]}', "--id-kind"),
    ("jsonl", '{"vector": [1, 2]}', "no id"),
    ("jsonl", '{"id": "b", "vector": [1, 2], "n": 1, "metadata": {"n": 2}}', '"n"'),
]


@pytest.mark.parametrize("kind, bad, cause", BAD_ROWS)
def test_a_bad_row_is_reported_or_skipped(cli, kind, bad, cause):
    good = {"csv": "%s,[1,2]", "jsonl": '{"id": "%s", "vector": [1, 2]}'}[kind]
    first = "id,vector" if kind == "csv" else ""
    Path(f"v.{kind}").write_text("\r\n".join([first, good % "a", "", bad, good % "c"]))
    message = cli.refusal("import", "s", f"v.{kind}")
    for part in [f"v.{kind}, line 4", cause, "1 row is already in", "--skip-bad-rows"]:
        assert part in message
    assert cli.contents("s")[0] == ["a"]
    [report] = cli("import", "s", f"v.{kind}", "--skip-bad-rows")
    assert report == {"imported": 2, "replaced": 1, "skipped": 1}
    assert cli.contents("s")[0] == ["a", "c"]


def test_skipped_rows_keep_their_numbers_and_do_not_set_the_dimension(cli):
    text = b"[1]\n[1, 2]\nnonsense\n[3, 4]\n"
    assert cli.imported("-", "--skip-bad-rows", input=text)[0] == [1, 3]


def test_a_row_of_totals_is_no_vector_but_the_word_is(cli):
    text = b"id,v0,v1\na,1,2\ntotal,3,4\nTotal,4,6\n"
    assert "line 4: it holds the totals" in cli.refusal("import", "s", "-", input=text)


def test_what_numpy_shortened_is_refused(cli):
    pd.DataFrame({"embedding": [np.ones(1536)]}).to_csv("v.csv")
    assert "shortened" in cli.refusal("import", "s", "v.csv")


def test_files_that_end_too_soon_or_never(cli):
    cases = [
        (b'[{"vector": [1]}, {"vector": [2]}', "not closed"),
        (b'id,vector\na,[1]\nb,"[2]\nc,[3]\n', "never closed"),
        (gzip.compress(b"[1]\n" * 99)[:-4], "cannot read"),
        (b'{"vector": [' + b"1," * (17 << 20), "limit of 32 MiB"),
        (b'id,vector\na,[1]\nb,"' + b"1\n" * (17 << 20), "limit of 32 MiB"),
        (b"", "no rows"),
    ]
    for number, (data, cause) in enumerate(cases):
        Path("v").write_bytes(data)
        assert cause in cli.refusal("import", number, "v")

"""What only C has: a compiler, and pointers."""

import json
import re
import subprocess
import threading

import pytest
from c_client import HEADER, LIBRARY, REPOSITORY, Client, Memory, check, ffi, library
from python_client import Failure

import drumlin

WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
NULL = ffi.NULL


@pytest.fixture
def store(tmp_path):
    store = Client().open(tmp_path / "store", dim=1)
    store.upsert([1], [[1]], [{"text": "a"}])
    store.index_text(["text"])
    yield store
    store.close()


@pytest.mark.parametrize(
    "linking",
    [[LIBRARY, f"-Wl,-rpath,{LIBRARY.parent}"], [LIBRARY.with_suffix(".a"), "-lm"]],
    ids=["shared", "static"],
)
def test_the_example_runs_under_the_sanitisers(linking, tmp_path):
    sanitisers = ["-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    source, program = REPOSITORY / "c/example.c", tmp_path / "example"
    subprocess.run(
        ["cc", "-std=c99", *WARNINGS, *sanitisers, source, *linking, "-o", program], check=True
    )
    lines = subprocess.check_output([program, tmp_path / "notes"], text=True).splitlines()
    found = [line.split()[0] for line in lines if line.startswith(" ")]
    assert found == ["tea", "coffee", "coffee", "bicycle", "coffee", "bicycle", "coffee"]
    assert "refused: the vector has 2 values, but the store's dimension is 3" in lines
    assert json.loads(lines[-1])["rows"] == 2


def test_the_header_compiles_as_cpp():
    command = ["c++", *WARNINGS, "-fsyntax-only", "-x", "c++", REPOSITORY / "c/drumlin.h"]
    subprocess.run(command, check=True)


def test_every_pointer_that_is_not_optional_is_checked_for_null(store, tmp_path):
    memory, handle = Memory(), store.handle
    rows, ids = ffi.new("DrumlinRows **"), [{"number": 1}]
    check(library.drumlin_scan(handle, NULL, rows))
    scan, records = rows[0], [{"vector": memory.new("float[]", [1]), "dim": 1}]
    query = {"floats": records[0]["vector"], "len": 1}
    batches, json_out = ffi.new("DrumlinBatch **"), ffi.new("char **")
    check(library.drumlin_batch_new(batches))
    batch, where = batches[0], b'{"where": {}}'
    # Valid pointers, with NULL for each that is optional.
    calls = {
        "open": [bytes(tmp_path / "store"), NULL, ffi.new("DrumlinStore **")],
        "backup": [handle, bytes(tmp_path / "copy")],
        "stats": [handle, ffi.new("char **")],
        "upsert": [handle, records, 1],
        "insert": [handle, records, 1],
        "upsert_fields": [handle, [{}], 1],
        "insert_fields": [handle, [{}], 1],
        "update_vectors": [handle, ids, [query], 1],
        "add_vector": [handle, b"other", 1, NULL],
        "set_default_vector": [handle, b"vector"],
        "drop_vector": [handle, b"other"],
        "vector_fields": [handle, ffi.new("char **")],
        "search_field": [handle, [query], NULL, rows],
        "search_hybrid_fields": [handle, [query], 1, NULL, NULL, NULL, rows],
        "update_metadata": [handle, ids, [memory.text(b"{}")], 1],
        "delete": [handle, ids, 1, NULL],
        "delete_where": [handle, NULL, NULL],
        "index_text": [handle, [memory.text(b"text")], 1, NULL],
        "search": [handle, [1], 1, NULL, rows],
        "search_text": [handle, b"a", NULL, rows],
        "search_sparse": [handle, memory.sparse({1: 1}), NULL, rows],
        "search_hybrid": [handle, [1], 1, NULL, NULL, NULL, rows],
        "get": [handle, ids, 1, rows],
        "get_with": [handle, ids, 1, NULL, rows],
        "search_like": [handle, ids, 1, NULL, rows],
        "explain": [handle, [query], NULL, json_out],
        "facets": [handle, b"text", NULL, json_out],
        "update_where": [handle, where, b"{}", NULL],
        "expire_by": [handle, NULL],
        "batch_new": [batches],
        "batch_upsert": [batch, [{}], 1],
        "batch_insert": [batch, [{}], 1],
        "batch_update_metadata": [batch, ids, [memory.text(b"{}")], 1],
        "batch_update_where": [batch, where, b"{}"],
        "batch_update_vectors": [batch, ids, [query], 1],
        "batch_delete": [batch, ids, 1],
        **dict.fromkeys(["batch_delete_where", "batch_require"], [batch, NULL]),
        "write": [handle, batch],
        "scan": [handle, NULL, rows],
        "count": [handle, NULL, ffi.new("size_t *")],
        "rows_next": [scan, ffi.new("const DrumlinRow **")],
        **dict.fromkeys(["close", "refresh", "resume", "compact", "verify", "purge"], [handle]),
    }
    assert set(calls) == set(re.findall(r"DrumlinStatus drumlin_(\w+)\(", HEADER))
    for name, arguments in calls.items():
        for at, argument in enumerate(arguments):
            if not isinstance(argument, int) and argument is not NULL and argument is not where:
                with pytest.raises(Failure, match="is a null pointer") as raised:
                    function = getattr(library, f"drumlin_{name}")
                    check(function(*arguments[:at], NULL, *arguments[at + 1 :]))
                assert raised.value.code == "INVALID_INPUT"
    library.drumlin_rows_free(scan)
    library.drumlin_batch_free(batch)
    library.drumlin_batch_free(NULL)
    library.drumlin_rows_free(NULL)
    library.drumlin_string_free(NULL)
    assert store.count() == 1


@pytest.mark.parametrize("vector", [NULL, ffi.new("float[]", [1])], ids=["null", "a pointer"])
def test_a_hybrid_search_has_no_vector_if_its_dim_is_0(store, vector):
    store.upsert([2], [[1]], [{"text": "b"}])
    found = store._rows(library.drumlin_search_hybrid, vector, 0, b"b", NULL, NULL)
    assert [row["id"] for row in found] == [2]


def test_vector_fields_are_written_searched_and_read(store):
    memory, handle, rows = Memory(), store.handle, ffi.new("DrumlinRows **")
    check(library.drumlin_add_vector(handle, b"hash", 16, b'{"metric": "hamming"}'))
    check(library.drumlin_add_vector(handle, b"tokens", 2, b'{"metric": "l2", "multi": true}'))
    bits = {"field": memory.text(b"hash"), "bytes": memory.new("uint8_t[]", [7, 0]), "len": 2}
    floats = memory.new("float[]", [1, 2, 3, 4])
    matrix = {"field": memory.text(b"tokens"), "floats": floats, "len": 2, "rows": 2}
    vectors = memory.new("DrumlinVector[]", [bits, matrix])
    record = {"id": {"number": 2}, "vectors": vectors, "vector_count": 2}
    check(library.drumlin_upsert_fields(handle, [record], 1))
    check(library.drumlin_update_vectors(handle, [{"number": 1}] * 2, [bits, {}], 2))
    assert [store.count(where={"$has_vector": name}) for name in ("vector", "hash")] == [0, 2]

    def first_row(status):
        check(status)
        row = ffi.new("const DrumlinRow **")
        check(library.drumlin_rows_next(rows[0], row))
        return row[0]

    row = first_row(library.drumlin_search_field(handle, [matrix], NULL, rows))
    assert (row.id.number, row.distance) == (2, 0)
    library.drumlin_rows_free(rows[0])
    row = first_row(
        library.drumlin_search_hybrid_fields(handle, vectors, 2, NULL, NULL, NULL, rows)
    )
    assert row.id.number == 2
    library.drumlin_rows_free(rows[0])
    row = first_row(library.drumlin_get(handle, [{"number": 2}], 1, rows))
    hashed, tokens = row.vectors[0 : row.vector_count]
    assert row.vector == NULL and ffi.string(hashed.field) == b"hash"
    assert list(hashed.bytes[0 : hashed.len]) == [7, 0] and hashed.floats == NULL
    assert (tokens.rows, tokens.len, list(tokens.floats[0:4])) == (2, 2, [1, 2, 3, 4])
    library.drumlin_rows_free(rows[0])


def test_bad_arguments_within_arrays_name_their_row(store):
    memory = Memory()
    vector = memory.new("float[]", [1, 1])
    for message, fields in [
        ("the vector is a null pointer", {"vector": NULL}),
        ("not aligned", {"vector": ffi.cast("float *", ffi.cast("char *", vector) + 1)}),
        ("cannot have", {"dim": 2**63}),
        ("the metadata is not JSON", {"metadata": memory.text(b"{a: 1}")}),
        ("the metadata is not UTF-8", {"metadata": memory.text(b"\xff")}),
        ("the id is not UTF-8", {"id": {"text": memory.text(b"\xff")}}),
        ("both a number and a text", {"id": {"number": 1, "text": memory.text(b"a")}}),
        ("text is a null pointer", {"id": {"text_len": 1}}),
        ("indices is a null pointer", {"sparse": memory.new("DrumlinSparse *", {"len": 1})}),
    ]:
        good = {"vector": vector, "dim": 1}
        with pytest.raises(Failure, match=f"row 1: .*{message}"):
            check(library.drumlin_upsert(store.handle, [good, good | fields], 2))
    with pytest.raises(Failure, match="row 0: the patch is a null pointer"):
        check(library.drumlin_update_metadata(store.handle, [{"number": 1}], [NULL], 1))
    check(library.drumlin_upsert(store.handle, NULL, 0))
    assert store.count() == 1


def test_a_delete_needs_the_option_where(store):
    for options, message in [
        (NULL, "where is missing"),
        (b'{"text": "a"}', "this call takes where"),
    ]:
        with pytest.raises(Failure, match=message):
            check(library.drumlin_delete_where(store.handle, options, NULL))
    assert store.count() == 1


def test_a_key_that_comes_twice_is_refused(store):
    twice = b'{"where": {"$or": [{"text": "b", "a": [null, true, -1, 1, 0.5], "text": "a"}]}}'
    with pytest.raises(Failure, match='the key "text" comes twice'):
        check(library.drumlin_delete_where(store.handle, twice, NULL))
    assert store.count() == 1


def test_a_failed_call_clears_its_result_and_keeps_its_message_to_its_thread(store):
    rows = ffi.new("DrumlinRows **", ffi.cast("DrumlinRows *", 1))
    assert library.drumlin_scan(store.handle, b"[]", rows) == library.DRUMLIN_STATUS_INVALID_INPUT
    assert rows[0] == NULL
    other = threading.Thread(target=library.drumlin_close, args=[NULL])
    other.start()
    other.join()
    assert ffi.string(library.drumlin_last_error()) == b"the options must be an object"


def test_rows_outlive_their_store(tmp_path):
    store, rows = Client().open(tmp_path, dim=1), ffi.new("DrumlinRows **")
    store.upsert(["a"], [[2]])
    check(library.drumlin_scan(store.handle, NULL, rows))
    store.close()
    row = ffi.new("const DrumlinRow **")
    check(library.drumlin_rows_next(rows[0], row))
    assert (ffi.string(row[0].id.text), row[0].vector[0]) == (b"a", 2)
    library.drumlin_rows_free(rows[0])


def test_every_package_has_the_same_version():
    of_node = json.loads((REPOSITORY / "node/package.json").read_text())["version"]
    assert ffi.string(library.drumlin_version()).decode() == drumlin.__version__ == of_node


def test_a_batch_is_written_whole_and_the_newer_reads_give_their_results(store):
    memory, handle, batches = Memory(), store.handle, ffi.new("DrumlinBatch **")
    check(library.drumlin_batch_new(batches))
    batch, vector = (
        batches[0],
        memory.new("DrumlinVector *", {"floats": memory.new("float[]", [2]), "len": 1}),
    )
    record = {
        "id": {"number": 2},
        "vectors": vector,
        "vector_count": 1,
        "metadata": memory.text('{"text": "é ice"}'.encode()),
    }
    check(library.drumlin_batch_require(batch, b'{"where": {"$id": 2}, "exists": false}'))
    check(library.drumlin_batch_insert(batch, [record], 1))
    check(library.drumlin_batch_update_where(batch, b'{"where": {}}', b'{"seen": true}'))
    vector.floats[0] = 9
    check(library.drumlin_write(handle, batch))
    assert library.drumlin_write(handle, batch) == library.DRUMLIN_STATUS_CONFLICT
    library.drumlin_batch_free(batch)

    def text_of(call, *arguments):
        text = ffi.new("char **")
        check(call(handle, *arguments, text))
        parsed = json.loads(ffi.string(text[0]))
        library.drumlin_string_free(text[0])
        return parsed

    def first_row(call, *arguments):
        rows, row = ffi.new("DrumlinRows **"), ffi.new("const DrumlinRow **")
        check(call(handle, *arguments, rows))
        check(library.drumlin_rows_next(rows[0], row))
        return ffi.gc(row[0], lambda _: library.drumlin_rows_free(rows[0]))

    assert text_of(library.drumlin_facets, b"seen", NULL) == [[True, 2]]
    assert text_of(library.drumlin_explain, vector, b'{"k": 1}')["hits"] == 1
    row = first_row(library.drumlin_search_text, b"ice", b'{"highlight": true, "vectors": true}')
    assert (ffi.string(row.highlights), row.vector[0]) == (b'{"text":[[3,6]]}', 2)
    assert first_row(library.drumlin_search_like, [{"number": 1}], 1, NULL).id.number == 2
    row = first_row(library.drumlin_get_with, [{"number": 2}], 1, b'{"fields": ["seen"]}')
    assert ffi.string(row.metadata) == b'{"seen":true}'

    updated = ffi.new("size_t *")
    check(library.drumlin_update_where(handle, b'{"where": {"$id": 1}}', b'{"until": 5}', updated))
    check(library.drumlin_expire_by(handle, b"until"))
    check(library.drumlin_purge(handle))
    assert (updated[0], store.count()) == (1, 1)

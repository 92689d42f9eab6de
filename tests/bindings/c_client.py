"""libdrumlin, called as its header declares it, behind the interface of `python_client`."""

import json
import math
import re
import sys
from pathlib import Path

import cffi
from python_client import Failure

REPOSITORY = Path(__file__).resolve().parents[2]
LIBRARY = REPOSITORY / f"target/debug/libdrumlin.{'dylib' if sys.platform == 'darwin' else 'so'}"
HEADER = (REPOSITORY / "c/drumlin.h").read_text()

ffi = cffi.FFI()
ffi.cdef(re.sub(r"#ifdef __cplusplus\n.*\n|^#.*", "", HEADER, flags=re.MULTILINE))
library = ffi.dlopen(str(LIBRARY))


def check(status):
    if status != library.DRUMLIN_STATUS_OK:
        code = ffi.string(ffi.cast("DrumlinStatus", status)).removeprefix("DRUMLIN_STATUS_")
        raise Failure(code, ffi.string(library.drumlin_last_error()).decode())


def result_of(function, kind, *arguments):
    out = ffi.new(f"{kind} *")
    check(function(*arguments, out))
    return out[0]


def as_json(value):
    return ffi.NULL if value is None else json.dumps(value).encode()


class Memory(list):
    """Keeps alive what the arguments of one call point to."""

    def new(self, kind, value):
        self.append(ffi.new(kind, value))
        return self[-1]

    def text(self, text):
        return text if text == ffi.NULL else self.new("char[]", text)

    def id(self, id):
        if isinstance(id, int):
            return {"number": id}
        return {"text": self.text(id.encode()), "text_len": len(id.encode())}

    def sparse(self, weights):
        if weights is None:
            return ffi.NULL
        indices, values = list(weights), list(weights.values())
        fields = [self.new("uint32_t[]", indices), self.new("float[]", values), len(weights)]
        return self.new("DrumlinSparse *", fields)


def plain(row):
    found = {
        "id": ffi.unpack(row.id.text, row.id.text_len).decode() if row.id.text else row.id.number,
        "metadata": json.loads(ffi.string(row.metadata)) if row.metadata else None,
    }
    for measure in ["distance", "score"]:
        if not math.isnan(getattr(row, measure)):
            found[measure] = getattr(row, measure)
    if row.vector:
        found["vector"], found["sparse"] = ffi.unpack(row.vector, row.dim), None
    if sparse := row.sparse:
        found["sparse"] = {sparse.indices[at]: sparse.weights[at] for at in range(sparse.len)}
    return found


class Store:
    def __init__(self, handle):
        self.handle = handle

    def __getattr__(self, name):
        return lambda: check(getattr(library, f"drumlin_{name}")(self.handle))

    def _put(self, function, ids, vectors, metadata=None, sparse=None):
        memory, absent = Memory(), [None] * len(ids)
        records = [
            {
                "id": memory.id(id),
                "vector": memory.new("float[]", vector),
                "dim": len(vector),
                "metadata": memory.text(as_json(fields)),
                "sparse": memory.sparse(weights),
            }
            for id, vector, fields, weights in zip(
                ids, vectors, metadata or absent, sparse or absent
            )
        ]
        check(function(self.handle, records, len(records)))

    def _rows(self, function, *arguments):
        rows, found = result_of(function, "DrumlinRows *", self.handle, *arguments), []
        while row := result_of(library.drumlin_rows_next, "const DrumlinRow *", rows):
            found.append(plain(row))
        library.drumlin_rows_free(rows)
        return found

    def upsert(self, *arguments, **options):
        self._put(library.drumlin_upsert, *arguments, **options)

    def insert(self, *arguments, **options):
        self._put(library.drumlin_insert, *arguments, **options)

    def update_metadata(self, ids, patches):
        memory = Memory()
        ids, patches = list(map(memory.id, ids)), [memory.text(as_json(it)) for it in patches]
        check(library.drumlin_update_metadata(self.handle, ids, patches, len(ids)))

    def delete(self, ids=None, **options):
        if ids is None:
            return result_of(library.drumlin_delete_where, "size_t", self.handle, as_json(options))
        memory = Memory()
        ids = list(map(memory.id, ids))
        return result_of(library.drumlin_delete, "size_t", self.handle, ids, len(ids))

    def index_text(self, fields, **options):
        memory = Memory()
        names = [memory.text(field.encode()) for field in fields]
        check(library.drumlin_index_text(self.handle, names, len(names), as_json(options)))

    def get(self, ids):
        memory = Memory()
        records = self._rows(library.drumlin_get, list(map(memory.id, ids)), len(ids))
        return [records.pop(0) if records and records[0]["id"] == id else None for id in ids]

    def search(self, vector, **options):
        return self._rows(library.drumlin_search, vector, len(vector), as_json(options))

    def search_text(self, text, **options):
        return self._rows(library.drumlin_search_text, text.encode(), as_json(options))

    def search_sparse(self, weights, **options):
        memory = Memory()
        return self._rows(library.drumlin_search_sparse, memory.sparse(weights), as_json(options))

    def search_hybrid(self, vector, text, sparse=None, **options):
        memory = Memory()
        queries = vector or ffi.NULL, len(vector or []), text.encode() if text else ffi.NULL
        function = library.drumlin_search_hybrid
        return self._rows(function, *queries, memory.sparse(sparse), as_json(options))

    def scan(self, **options):
        return self._rows(library.drumlin_scan, as_json(options))

    def count(self, **options):
        return result_of(library.drumlin_count, "size_t", self.handle, as_json(options))

    def backup(self, path):
        check(library.drumlin_backup(self.handle, bytes(path)))

    def stats(self):
        text = result_of(library.drumlin_stats, "char *", self.handle)
        stats = json.loads(ffi.string(text))
        library.drumlin_string_free(text)
        return stats


class Client:
    def open(self, path, **options):
        handle = result_of(library.drumlin_open, "DrumlinStore *", bytes(path), as_json(options))
        return Store(handle)

    def close(self):
        pass

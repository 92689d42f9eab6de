"""The Python package, behind the interface that the scenarios use for every binding.

A client has `open(path, **options)`, which gives a store with Python's calls. Their results are
plain dicts, and their errors are `Failure`s.
"""

import drumlin


class Failure(Exception):
    def __init__(self, code, message):
        super().__init__(message)
        self.code = code


# Python has a class for the commonest statuses, and drumlin.Error for all the others.
CODES = {
    ValueError: "INVALID_INPUT",
    TypeError: "INVALID_INPUT",
    drumlin.NotFoundError: "NOT_FOUND",
    drumlin.LockedError: "LOCKED",
    drumlin.DamagedError: "DAMAGED",
    drumlin.Error: None,
}


def plain(result):
    if isinstance(result, drumlin.Hit):
        return {"id": result.id, "distance": result.distance, "metadata": result.metadata}
    if isinstance(result, drumlin.Match):
        return {"id": result.id, "score": result.score, "metadata": result.metadata}
    if isinstance(result, drumlin.Record):
        vector, metadata, sparse = result.vector.tolist(), result.metadata, result.sparse
        return {"id": result.id, "vector": vector, "metadata": metadata, "sparse": sparse}
    if isinstance(result, list) or hasattr(result, "__next__"):
        return [plain(item) for item in result]
    return result


def call(function, *arguments, **options):
    try:
        return plain(function(*arguments, **options))
    except tuple(CODES) as error:
        raise Failure(CODES[type(error)], str(error)) from error


class Store:
    def __init__(self, store):
        self.store = store

    def __getattr__(self, name):
        return lambda *arguments, **options: call(getattr(self.store, name), *arguments, **options)


class Client:
    def open(self, path, **options):
        return Store(call(drumlin.open, path, **options))

    def close(self):
        pass

"""A web application whose workers all read and write one store.

    STORE=notes gunicorn --workers 4 --bind 127.0.0.1:8000 --pythonpath examples web_app:app
    curl -X PUT 127.0.0.1:8000/notes/a -d '{"vector": [1, 0, 0], "metadata": {"title": "Ash"}}'
    curl 127.0.0.1:8000/notes/a
    curl 127.0.0.1:8000/search -d '{"vector": [1, 0.2, 0], "k": 3}'

It needs Flask and gunicorn, and works with `--preload` too.
"""

import os
from typing import Any

from flask import Flask, abort, request

import drumlin

app = Flask(__name__)
store = drumlin.open(os.environ.get("STORE", "notes"), dim=3, shared=True, timeout=10)


@app.put("/notes/<id>")
def put(id: str) -> dict[str, Any]:
    note = request.get_json(force=True)
    store.upsert([id], [note["vector"]], [note.get("metadata")])
    return {"worker": os.getpid()}


@app.get("/notes/<id>")
def get(id: str) -> dict[str, Any]:
    [record] = store.get([id])
    if record is None:
        abort(404)
    return {"vector": record.vector.tolist(), "metadata": record.metadata, "worker": os.getpid()}


@app.post("/search")
def search() -> dict[str, Any]:
    query = request.get_json(force=True)
    hits = store.search(query["vector"], query.get("k", 10), where=query.get("where"))
    return {"ids": [hit.id for hit in hits], "worker": os.getpid()}


@app.errorhandler(ValueError)
def bad_input(error: ValueError) -> tuple[dict[str, Any], int]:
    return {"error": str(error)}, 400


@app.errorhandler(drumlin.LockedError)
def busy(error: drumlin.LockedError) -> tuple[dict[str, Any], int]:
    return {"error": str(error)}, 503

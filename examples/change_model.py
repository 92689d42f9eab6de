"""Moves a live store to a new model, with no downtime: python examples/change_model.py

pip install sentence-transformers
"""

import itertools
import tempfile
from concurrent.futures import ThreadPoolExecutor

from sentence_transformers import SentenceTransformer

import drumlin

# The model of each vector field.
MODELS = {
    "vector": SentenceTransformer("sentence-transformers/all-MiniLM-L6-v2"),
    "mpnet": SentenceTransformer("sentence-transformers/all-mpnet-base-v2"),
}
FACTS = [
    "A drumlin is a hill of debris that a glacier has smoothed.",
    "An esker is a winding ridge left by a river under the ice.",
    "A cirque is a hollow where a glacier begins.",
    "A dune is a hill of sand that the wind has heaped up.",
]


def ask(store: drumlin.Store, question: str) -> tuple[str, int | str]:
    """The snapshot's default field says which model to use, whatever happens meanwhile."""
    snapshot = store.snapshot()
    (field,) = (name for name, it in snapshot.vector_fields.items() if it["default"])
    return field, snapshot.search(MODELS[field].encode(question), 1)[0].id


def move(store: drumlin.Store) -> None:
    store.add_vector("mpnet", 768)
    # An upsert replaces a whole record, so one that is rewritten meanwhile is found again here.
    lacking = {"$nor": [{"$has_vector": "mpnet"}]}
    while records := list(itertools.islice(store.scan(lacking), 256)):
        texts = [(record.metadata or {})["text"] for record in records]
        store.update_vectors([it.id for it in records], {"mpnet": MODELS["mpnet"].encode(texts)})
    store.set_default_vector("mpnet")
    store.drop_vector("vector")


def main() -> None:
    with tempfile.TemporaryDirectory() as path, drumlin.open(path, 384) as store:
        metadata = [{"text": fact} for fact in FACTS]
        store.upsert(range(len(FACTS)), MODELS["vector"].encode(FACTS), metadata)
        with ThreadPoolExecutor() as executor:
            moving, field = executor.submit(move, store), "vector"
            while field == "vector" and not (moving.done() and moving.exception()):
                field, best = ask(store, "What does the wind build in a desert?")
                print(f"{field}: {FACTS[int(best)]}")
            moving.result()


if __name__ == "__main__":
    main()

"""Ranks texts by the vectors of all their tokens: python examples/late_interaction.py

A model that was trained for this, such as ColBERT, is used in the same way.
"""

import tempfile

from minilm import DIM, MiniLM

import drumlin

FACTS = [
    "A drumlin is a hill of debris that a glacier has smoothed.",
    "An esker is a winding ridge left by a river under the ice.",
    "A cirque is a hollow where a glacier begins.",
    "A dune is a hill of sand that the wind has heaped up.",
]


def main() -> None:
    model = MiniLM()
    with tempfile.TemporaryDirectory() as path, drumlin.open(path, create=True) as store:
        store.add_vector("tokens", DIM, multi=True)
        store.upsert(FACTS, [model.embed_tokens(fact) for fact in FACTS])
        for hit in store.search(model.embed_tokens("Which ridge does a river leave?"), 2):
            print(f"{hit.distance:.2f} {hit.id}")


if __name__ == "__main__":
    main()

"""Writes the first inputs of each fuzz target into `fuzz/corpus`, mostly by the real libraries."""

import datetime
import decimal
import json
import shutil
from collections.abc import Callable
from pathlib import Path

import faiss
import hnswlib
import numpy as np
import pandas as pd
import polars as pl
import safetensors.numpy
from gensim.models import KeyedVectors

CORPUS = Path(__file__).parent / "corpus"
FIXTURES = Path(__file__).parents[1] / "tests/fixtures"
# The second byte of an input that makes its file one of metadata.
AS_METADATA = 240

VECTORS = np.random.default_rng(0).random((120, 2), np.float32)
FEW = VECTORS[:3]
FRAME = pd.DataFrame(
    {
        "id": ["a", ' "b"', "é\r\n"],
        "vector": FEW.tolist(),
        "by": [{"on": datetime.date(2024, 3, 7), "tags": ["x"]}, None, {"on": None, "tags": []}],
        "price": [decimal.Decimal("1.5")] * 3,
        "kind": pd.Categorical(["x", None, "y"]),
    },
    index=range(5, 8),
)


def new_seed(target: str) -> Path:
    (CORPUS / target).mkdir(parents=True, exist_ok=True)
    return CORPUS / target / f"seed-{len(list((CORPUS / target).glob('seed-*')))}"


def add_file(target: str, extension: int, write: Callable[[str], object], suffix: str = "") -> None:
    """`extension` is a position in the target's list of them."""
    scratch = CORPUS / f"scratch{suffix}"
    write(str(scratch))
    for flags in 0, AS_METADATA:
        new_seed(target).write_bytes(bytes([extension, flags]) + scratch.read_bytes())
    scratch.unlink()


def add_text(target: str, extension: int, text: str) -> None:
    add_file(target, extension, lambda path: Path(path).write_text(text))


def add_stores_and_indexes() -> None:
    files = {
        "log": "v1/text/*.wal",
        "manifest": "v1/text/MANIFEST",
        "segment": "v1/text/*.segment",
        "overlay": "v1/text/*.edits",
        "neighbour_blocks": "v1/signposted/*.segment",
        "merged_graph": "v2/merged/*.edges",
    }
    for target, pattern in files.items():
        for file in FIXTURES.glob(pattern):
            shutil.copy(file, new_seed(target))
    graph = hnswlib.Index("l2", 2)
    graph.init_index(40, M=2)
    graph.add_items(VECTORS[:40])
    graph.mark_deleted(3)
    graph.save_index(str(new_seed("hnswlib")))
    for kind in "HNSW2", "Flat", "NSG4":
        index = faiss.index_factory(2, f"IDMap,{kind}")
        index.add_with_ids(VECTORS, np.arange(len(VECTORS)))
        faiss.write_index(index, str(new_seed("faiss")))
        faiss.write_index(index.index, str(new_seed("faiss")))


def add_filters() -> None:
    tests = [
        {"$gt": 5, "$lte": "2024-03-07T10:00:05Z"},
        {"$in": [1.5, None, "t"], "$nin": [[1], {"a": 1}]},
        {"$regex": "^t+[0-9]", "$options": "i"},
        {"$elemMatch": {"$contains": "t"}, "$size": 1, "$all": ["t"]},
        {"$not": {"$exists": True, "$not_contains": "x"}},
    ]
    for test in tests:
        either = {"$or": [{"row": test}, {"$nor": [{"tags.0": test}]}], "tags": test}
        new_seed("filter").write_text(json.dumps(either))


def add_text_files() -> None:
    add_file("table", 0, FRAME.to_csv)
    add_text("table", 1, FRAME.assign(vector=list(FEW)).to_csv(sep="\t"))
    add_text("table", 0, pd.DataFrame(FEW).add_prefix("v").to_csv(sep=";", decimal=","))
    add_text("table", 1, 'a\n"b\nc, d\n')
    for orient in "records", "index", "table":
        add_text("json", 0, FRAME.to_json(orient=orient, indent=1, date_format="iso"))
    add_text("json", 0, json.dumps({"ids": ["a", "b", "c"], "embeddings": FEW.tolist()}))
    add_text("json", 0, json.dumps({"vector": ["1.5"], "gap": np.nan, "text": "\ud83d"}))
    add_text("json", 0, "\n".join(map(str, FRAME.to_dict("records"))))
    words = KeyedVectors(2)
    words.add_vectors(["a", "b", "é"], FEW)
    add_file("words", 0, words.save_word2vec_format)
    add_file("words", 0, lambda path: words.save_word2vec_format(path, binary=True))


def add_binary_files() -> None:
    add_file("arrays", 0, lambda path: np.save(path, np.asfortranarray(FEW)), ".npy")
    add_file("arrays", 0, lambda path: np.save(path, ["a", "b", "c"]), ".npy")
    days = np.arange(3).astype("M8[D]")
    add_file("arrays", 1, lambda path: np.savez_compressed(path, v=FEW, days=days), ".npz")
    add_file(
        "arrays",
        2,
        lambda path: safetensors.numpy.save_file({"v": FEW, "id": FEW[:, 0].copy()}, path),
    )
    add_file("arrays", 3, np.hstack([np.full((3, 1), 2, "i4"), FEW.view("i4")]).tofile)
    add_file("arrays", 5, np.vstack([np.array([3, 2], "i4"), FEW.view("i4")]).tofile)
    add_file("arrow", 0, FRAME.to_feather)
    add_file("arrow", 0, pl.from_pandas(FRAME).write_ipc_stream)
    add_file("arrow", 1, lambda path: FRAME.to_parquet(path, compression=None))


if __name__ == "__main__":
    for old in CORPUS.glob("*/seed-*"):
        old.unlink()
    add_stores_and_indexes()
    add_filters()
    new_seed("postings").write_text("Häuser, v2.1.0 北京")
    add_text_files()
    add_binary_files()

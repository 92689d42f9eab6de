"""Build the real benchmark sets from Debian packages and a public embedding model.

    pip install -r benches/requirements.txt
    apt-get update && python -m benches datasets [sift] [glosses] [fashion] [words]

Each set goes to $VECTOR_DATA/NAME (default ~/.cache/vector-data/NAME): base.npy and
query.npy (float32), truth.npy (the exact 100 nearest rows, int32), and for glosses
rows.jsonl (text and metadata of each base row). A finished set is not built again.

sift     1,000,000 x 128, L2      SIFT descriptors of photographs, in photograph order;
                                  the queries come from other photographs
glosses  116,659 x 384, cosine    WordNet 3.0 definitions (Princeton University), embedded
                                  with all-MiniLM-L6-v2, in dictionary order
fashion  60,000 x 784, L2         Fashion-MNIST (Zalando Research), as in ann-benchmarks
words    1,786,829 x 384, cosine  that model's vector for each token of glosses, in its context;
                                  the queries are tokens of WordNet's example sentences

The rows keep their natural order, so topics drift as they do in a real stream.
"""

import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

ROOT = Path(os.environ.get("VECTOR_DATA", Path.home() / ".cache/vector-data"))
QUERIES = 1000
PHOTO_PACKAGES = [
    "mate-backgrounds",
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
    "ukui-wallpapers",
    "plasma-workspace-wallpapers",
    "opencv-doc",
]


def unpack(packages: list[str], into: Path) -> Path:
    subprocess.run(["apt-get", "download", "-qq", *packages], cwd=into, check=True)
    for deb in sorted(into.glob("*.deb")):
        subprocess.run(["dpkg", "-x", deb, into / "root"], check=True)
    return into / "root"


def exact_neighbours(base: np.ndarray, query: np.ndarray, k: int = 100) -> np.ndarray:
    """Nearest rows by L2, which on unit vectors is also the cosine order."""
    norms = np.einsum("ij,ij->i", base, base)
    truth = np.empty((len(query), k), np.int32)
    for start in range(0, len(query), 100):
        block = query[start : start + 100]
        rough = np.argpartition(norms - 2 * block @ base.T, 2 * k, axis=1)[:, : 2 * k]
        for i, rows in enumerate(rough):
            exact = ((base[rows].astype(np.float64) - block[i]) ** 2).sum(1)
            truth[start + i] = rows[np.argsort(exact, kind="stable")[:k]]
    return truth


def sift(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    import cv2

    root = unpack(PHOTO_PACKAGES, work)
    photos: dict[str, Path] = {}
    for path in sorted(root.rglob("*.jpg")):
        if path.is_symlink() or path.stat().st_size < 30_000 or "screenshot" in path.name:
            continue
        # One file per picture: wallpapers ship in several sizes.
        theme = "wallpapers" in path.parts and "contents" in path.parts
        photos.setdefault(
            path.parts[path.parts.index("contents") - 1]
            if theme
            else path.stem.split("_3840")[0].split("_5640")[0],
            path,
        )
    detector = cv2.SIFT_create(nfeatures=40_000, contrastThreshold=0.01)
    base: list[np.ndarray] = []
    query: list[np.ndarray] = []
    for i, path in enumerate(photos.values()):
        image = cv2.imread(str(path), cv2.IMREAD_GRAYSCALE)
        scale = 2560 / max(image.shape)
        if scale < 1:
            image = cv2.resize(image, None, fx=scale, fy=scale, interpolation=cv2.INTER_AREA)
        found = detector.detectAndCompute(image, None)[1]
        if found is not None:
            (query if i % 12 == 5 else base).append(found)
    rows, asked = np.concatenate(base), np.concatenate(query)
    rng = np.random.default_rng(0)
    keep = np.sort(rng.choice(len(rows), 1_000_000, replace=False))
    return rows[keep], asked[rng.choice(len(asked), QUERIES, replace=False)]


def token_states(texts: list[str]) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The positions of some texts of equal length, and a vector for each of their tokens."""
    import onnxruntime
    from huggingface_hub import hf_hub_download
    from tokenizers import Tokenizer

    model = "Xenova/all-MiniLM-L6-v2"
    tokenizer = Tokenizer.from_file(hf_hub_download(model, "tokenizer.json"))
    tokenizer.no_padding()
    tokenizer.enable_truncation(64)
    session = onnxruntime.InferenceSession(hf_hub_download(model, "onnx/model.onnx"))
    tokens = [e.ids for e in tokenizer.encode_batch(texts)]
    lengths = np.array([len(t) for t in tokens])
    for length in np.unique(lengths):  # equal lengths in a batch: no padding to pay for
        rows = np.flatnonzero(lengths == length)
        for batch in np.array_split(rows, -(-len(rows) // 64)):
            ids = np.array([tokens[r] for r in batch], np.int64)
            feed = {
                "input_ids": ids,
                "attention_mask": np.ones_like(ids),
                "token_type_ids": np.zeros_like(ids),
            }
            yield batch, session.run(None, feed)[0]


def embed(texts: list[str]) -> np.ndarray:
    vectors = np.empty((len(texts), 384), np.float32)
    for batch, states in token_states(texts):
        vectors[batch] = states.mean(1)
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True)


def embed_tokens(texts: list[str]) -> list[np.ndarray]:
    """For each text, a unit vector for each token but the two that frame it."""
    vectors: dict[int, np.ndarray] = {}
    for batch, states in token_states(texts):
        inner = states[:, 1:-1]
        vectors.update(zip(batch.tolist(), inner / np.linalg.norm(inner, axis=2, keepdims=True)))
    return [vectors[at] for at in range(len(texts))]


def glosses(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    root = unpack(["wordnet-base"], work) / "usr/share/wordnet"
    rows = []
    for pos in ["noun", "verb", "adj", "adv"]:
        for line in (root / f"data.{pos}").read_text("latin-1").splitlines():
            if line.startswith(" "):
                continue
            head, gloss = line.split(" | ", 1)
            offset, topic, _, _, word = head.split()[:5]
            rows.append(
                {
                    "id": f"{pos}-{offset}",
                    "word": word.replace("_", " "),
                    "pos": pos,
                    "topic": int(topic),
                    "text": gloss.split('; "')[0].strip(),
                }
            )
    vectors = embed([f"{r['word']}: {r['text']}" for r in rows])
    asked = np.zeros(len(rows), bool)
    asked[np.random.default_rng(0).choice(len(rows), QUERIES, replace=False)] = True
    (out / "rows.jsonl").write_text(
        "".join(json.dumps(r) + "\n" for r, held in zip(rows, asked) if not held)
    )
    return vectors[~asked], vectors[asked]


def words(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    build("glosses")
    rows = map(json.loads, (ROOT / "glosses/rows.jsonl").read_text().splitlines())
    base = np.concatenate(embed_tokens([f"{row['word']}: {row['text']}" for row in rows]))
    root = unpack(["wordnet-base"], work) / "usr/share/wordnet"
    text = "".join(path.read_text("latin-1") for path in sorted(root.glob("data.*")))
    examples = [line for line in re.findall(r'; "([^"\n]+)"', text) if len(line.split()) >= 5]
    order = np.random.default_rng(0).permutation(len(examples))[:QUERIES]
    asked = embed_tokens([examples[at] for at in order])
    starts = np.cumsum([0, *map(len, asked)])
    return base, np.concatenate(asked)[np.random.default_rng(0).integers(starts[:-1], starts[1:])]


def fashion(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    root = unpack(["dataset-fashion-mnist"], work) / "usr/share/datasets/fashion-mnist"

    def images(part: str) -> np.ndarray:
        raw = gzip.decompress((root / f"{part}-images-idx3-ubyte.gz").read_bytes())
        return np.frombuffer(raw, np.uint8, offset=16).reshape(-1, 784).astype(np.float32)

    return images("train"), images("t10k")[:QUERIES]


MAKERS = {maker.__name__: maker for maker in (fashion, sift, glosses, words)}


def build(name: str) -> None:
    out = ROOT / name
    if not (out / "truth.npy").exists():
        out.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as work:
            base, query = MAKERS[name](Path(work), out)
        np.save(out / "base.npy", base)
        np.save(out / "query.npy", query)
        np.save(out / "truth.npy", exact_neighbours(base, query))


def main() -> None:
    for name in sys.argv[1:] or MAKERS:
        build(name)
        print(ROOT / name, np.load(ROOT / name / "base.npy", mmap_mode="r").shape, flush=True)


if __name__ == "__main__":
    main()

"""The sets whose queries resemble their rows.

The rows keep their natural order, so topics drift as they do in a real stream.
"""

import gzip
import json
from pathlib import Path

import numpy as np

from benches.datasets.models import embed, embed_tokens
from benches.datasets.sources import QUERIES, definitions, examples, unpack

PHOTO_PACKAGES = [
    "mate-backgrounds",
    "lomiri-wallpapers-16.04",
    "lomiri-wallpapers-20.04",
    "ukui-wallpapers",
    "plasma-workspace-wallpapers",
    "opencv-doc",
]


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
    """Also saves where each record's vectors start, and the questions whole."""
    records, asked = embed_tokens(definitions()), embed_tokens(examples(work)[:QUERIES])
    starts, question_words = np.cumsum([0, *map(len, asked)]), np.concatenate(asked)
    np.save(out / "starts.npy", np.cumsum([0, *map(len, records)]))
    np.save(out / "question_words.npy", question_words)
    np.save(out / "question_starts.npy", starts)
    drawn = np.random.default_rng(0).integers(starts[:-1], starts[1:])
    return np.concatenate(records), question_words[drawn]


def fashion(work: Path, out: Path) -> tuple[np.ndarray, np.ndarray]:
    root = unpack(["dataset-fashion-mnist"], work) / "usr/share/datasets/fashion-mnist"

    def images(part: str) -> np.ndarray:
        raw = gzip.decompress((root / f"{part}-images-idx3-ubyte.gz").read_bytes())
        return np.frombuffer(raw, np.uint8, offset=16).reshape(-1, 784).astype(np.float32)

    return images("train"), images("t10k")[:QUERIES]

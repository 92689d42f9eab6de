"""The rows and queries that the stopping rule is fitted to.

They are meant to differ in every way that matters to a walk: size, dimension, metric, clusters,
copies, and how far the queries lie from the rows. None has the queries that the benchmarks ask.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import numpy as np

from benches.common.metrics import Metric
from benches.datasets.hard import GPT2, attention_head, last_states, unit
from benches.datasets.models import Gpt2, embed, embed_tokens
from benches.datasets.sources import ROOT, examples

# Of each kind.
QUERIES = 300

Queries = dict[str, np.ndarray]
rng = np.random.default_rng(1)


@dataclass
class TrainingSet:
    name: str
    metric: Metric
    base: np.ndarray
    queries: Queries
    # How much it counts in the fit.
    share: float = 1


def rows(name: str) -> np.ndarray:
    return np.load(ROOT / name / "base.npy", mmap_mode="r")


@cache
def sentences() -> list[str]:
    """Of those that no benchmark asks."""
    with tempfile.TemporaryDirectory() as work:
        return examples(Path(work))[-3 * QUERIES :]


def noise(*shape: int) -> np.ndarray:
    return rng.standard_normal(shape, np.float32)


def some(vectors: np.ndarray) -> np.ndarray:
    return vectors[rng.choice(len(vectors), QUERIES, replace=False)]


def split(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Rows, and others like them to ask for."""
    asked = rng.choice(len(vectors), QUERIES, replace=False)
    return np.delete(vectors, asked, axis=0), vectors[asked]


def blends(vectors: np.ndarray) -> np.ndarray:
    return (some(vectors) + some(vectors)) / 2


def repeated(vectors: np.ndarray, counts: np.ndarray | int, spread: float) -> np.ndarray:
    copies = rng.permutation(np.repeat(vectors, counts, axis=0))
    return unit(copies + spread / copies.shape[1] ** 0.5 * noise(*copies.shape))


def texts() -> Iterator[TrainingSet]:
    glosses, like = split(rows("glosses"))
    words, tokens = split(rows("words")[400_000:800_000])
    asked = {"like": like, "questions": embed(sentences()[:QUERIES])}
    more = asked | {"tokens": tokens, "blends": unit(blends(glosses))}
    yield TrainingSet("texts", "cosine", glosses, more | {"stored": some(glosses)})
    yield TrainingSet("few texts", "cosine", glosses[::12], more)
    yield TrainingSet("one topic", "cosine", glosses[6000:22_000], asked)
    in_questions = some(np.concatenate(embed_tokens(sentences())))
    yield TrainingSet("tokens", "cosine", words, asked | {"like": tokens, "own": in_questions})
    counts = rng.zipf(1.8, len(glosses[::9])).clip(max=100)
    for name, base in {
        "eight versions": repeated(glosses[3::11], 8, 0.08),
        "some in many versions": repeated(glosses[::9], counts, 0.2),
        "exact copies": repeated(glosses[1::9][: len(counts) - 1], counts[1:], 0),
    }.items():
        yield TrainingSet(name, "cosine", base, asked | {"stored": some(base)})
    axes = np.linalg.svd(glosses[::40], full_matrices=False)[2].T
    for dim, step in [(32, 2), (128, 1), (256, 4)]:
        short = axes[:, :dim]
        queries = {kind: unit(vectors @ short) for kind, vectors in more.items()}
        yield TrainingSet(f"texts in {dim}", "cosine", unit(glosses[::step] @ short), queries)
    yield TrainingSet("unit texts", "dot", glosses[::2], asked)
    lengths = np.exp(0.15 * noise(len(glosses[::3]), 1))
    yield TrainingSet("scaled texts", "dot", glosses[::3] * lengths, asked)


def pictures() -> Iterator[TrainingSet]:
    sift, like = split(rows("sift")[:300_000])
    asked = {"like": like, "others": some(rows("sift")[500_000:])}
    yield TrainingSet("descriptors", "l2", sift, asked | {"blends": blends(sift)})
    versions = repeated(unit(sift[::18]), 5, 0.03)
    units = {kind: unit(vectors) for kind, vectors in asked.items()}
    yield TrainingSet("descriptors in versions", "l2", versions, units)
    yield TrainingSet("descriptors by dot", "dot", sift[::5], asked)
    pixels, like = split(rows("fashion"))
    halves = like * (np.arange(784) < 392)
    yield TrainingSet("pixels", "l2", pixels, {"like": like, "halves": halves})
    yield TrainingSet("pixels by dot", "dot", pixels[::2], {"like": like})
    features, like = split(rows("images")[::2])
    yield TrainingSet(
        "features", "cosine", features, {"like": like, "blends": unit(blends(features))}
    )


def language_models() -> Iterator[TrainingSet]:
    model = Gpt2(GPT2)
    states = last_states(model, sentences()[:QUERIES])
    asked = attention_head(model, sentences(), 10 * QUERIES)[0][5::10]
    embeddings, like = split(rows("nextword"))
    yield TrainingSet("embeddings", "cosine", unit(embeddings), {"like": unit(like)})
    yield TrainingSet("next words", "dot", embeddings, {"states": states})
    keys, like = split(rows("attention"))
    yield TrainingSet("keys", "l2", keys, {"like": like, "queries": asked})
    yield TrainingSet("keys by dot", "dot", keys, {"like": like, "queries": asked})


def generated() -> Iterator[TrainingSet]:
    for dim in (2, 6):
        base, like = split(rng.random((40_000, dim), np.float32))
        yield TrainingSet(f"cube in {dim}", "l2", base, {"like": like})
    for dim, count in [(16, 40_000), (48, 30_000), (300, 12_000)]:
        base, like = split(noise(count, dim))
        yield TrainingSet(f"noise in {dim}", "l2", base, {"like": like, "far": 3 * like})
    base, like = split(noise(20_000, 24))
    yield TrainingSet("noise by dot", "dot", base, {"like": like})
    for dim, clusters, spread in [(32, 200, 0.15), (300, 1000, 0.4), (64, 30, 0.5)]:
        centres = noise(clusters, dim)[rng.integers(clusters, size=40_000)]
        base, like = split(centres + spread * noise(40_000, dim))
        yield TrainingSet(f"clusters in {dim}", "l2", base, {"like": like, "blends": blends(base)})
    for dim, count in [(12, 20_000), (24, 8000), (32, 20_000), (96, 10_000)]:
        base, like = split(rng.random((count, dim), np.float32) - 0.5)
        yield TrainingSet(f"directions in {dim}", "cosine", unit(base), {"like": unit(like)})
    for dim in (20, 200):
        factors = noise(20, 12)[rng.integers(20, size=20_000)] + noise(20_000, 12)
        base, like = split(factors @ noise(12, dim))
        yield TrainingSet(f"twelve factors in {dim}", "l2", base, {"like": like})
    for name, spread in [("noise with copies", 0), ("noise with versions", 0.02)]:
        base, like = split(noise(10_000, 16))
        versions = np.repeat(base[:200], 100, axis=0) + spread * noise(20_000, 16)
        yield TrainingSet(
            name, "l2", rng.permutation(np.vstack([base, versions])), {"like": like}, 3
        )
    # As a recommender's: the popular are long.
    tastes = noise(300, 96)[rng.integers(300, size=60_000)] + 0.8 * noise(60_000, 96)
    factors, users = split(tastes * np.arange(1, 97, dtype=np.float32) ** -0.4)
    popularity = np.exp(0.5 * noise(len(factors), 1))
    yield TrainingSet("factors", "dot", factors * popularity, {"users": users + users[::-1]})


def training_sets() -> Iterator[TrainingSet]:
    for family in (texts, pictures, language_models):
        yield from family()
    # A graph's bias allows for the evenness of these, which real data seldom has.
    yield from (replace(data, share=0.35 * data.share) for data in generated())

"""The metric of each set, and the true neighbours under it."""

from typing import Literal

import numpy as np

Metric = Literal["cosine", "l2", "dot"]
METRICS: dict[str, Metric] = {"sift": "l2", "fashion": "l2", "nextword": "dot", "attention": "dot"}


def metric_of(name: str) -> Metric:
    return METRICS.get(name, "cosine")


def true_neighbours(base: np.ndarray, query: np.ndarray, metric: Metric, k: int) -> np.ndarray:
    """The rows of a cosine set are unit vectors, so L2 gives their order."""
    squares = 0 if metric == "dot" else np.einsum("ij,ij->i", base, base)
    truth = np.empty((len(query), k), np.int32)
    for start in range(0, len(query), 100):
        block = query[start : start + 100]
        for at, rough in enumerate(squares - 2 * block @ base.T):
            rows = np.argpartition(rough, 2 * k)[: 2 * k]
            near = base[rows].astype(np.float64)
            exact = -near @ block[at] if metric == "dot" else ((near - block[at]) ** 2).sum(1)
            truth[start + at] = rows[np.argsort(exact, kind="stable")[:k]]
    return truth

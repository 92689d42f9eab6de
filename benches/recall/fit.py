"""Fits the stopping rule's network to recorded walks, and writes src/recall/weights.rs.

python -m benches fit [--walks FOLDER]

Run it after any change to how graphs are built or walked, or to the evidence. A FOLDER keeps the
walks, so that a second run only fits.
"""

import argparse
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benches.common.metrics import true_neighbours
from benches.common.pages import REPOSITORY
from benches.recall.network import UNITS, Network, fit
from benches.recall.training_sets import QUERIES, TrainingSet, training_sets

# The columns that benches/rust/walks.rs writes. The features come last.
CASE, QUERY, DEPTH, COST, MISSED, BY_BLOCKS = range(6)
COLUMNS = BY_BLOCKS + 11
# That of the ten nearest. Those before it have so small a k that any miss is a failure.
USUAL_CASE = 2
# A blend of two rows has neighbours in two places, and a walk at one sees no sign of the other. At
# a full share, blends would only make every search dearer.
BLENDS = 0.2
NEIGHBOURS = 2000
LINES = 1_000_000


def record(data: TrainingSet, folder: Path) -> None:
    base = np.ascontiguousarray(data.base, np.float32)
    query = np.concatenate(list(data.queries.values()), dtype=np.float32)
    truth = true_neighbours(base, query, data.metric, NEIGHBOURS)
    folder.mkdir(parents=True, exist_ok=True)
    for name, array in {"base": base, "query": query, "truth": truth}.items():
        np.save(folder / f"{name}.npy", array)
    walk = ["cargo", "bench", "--quiet", "--bench", "walks", "--", str(folder), data.metric]
    subprocess.run(walk, check=True)


def shares(data: TrainingSet, lines: np.ndarray) -> np.ndarray:
    """How much each line counts. Each graph, kind of query and case has its share however many
    lines it has."""
    kinds = (lines[:, QUERY] // QUERIES).astype(int)
    keys = lines[:, CASE] + 100 * lines[:, BY_BLOCKS] + 1000 * kinds
    _, group, sizes = np.unique(keys, return_inverse=True, return_counts=True)
    of_kind = np.array([BLENDS if kind == "blends" else 1 for kind in data.queries])
    of_case = np.where(lines[:, CASE] == USUAL_CASE, 2, 1)
    return data.share * of_kind[kinds] * of_case / sizes[group]


def fitted(walks: np.ndarray, shares: np.ndarray) -> Network:
    lines = walks[np.random.default_rng(0).choice(len(walks), LINES, p=shares / shares.sum())]
    failed = np.where(lines[:, CASE] < USUAL_CASE, np.nan, lines[:, MISSED] > 0.5)
    return fit(lines[:, BY_BLOCKS:], np.c_[lines[:, MISSED], failed].astype(np.float32))


def source(network: Network) -> str:
    def array(values: np.ndarray) -> str:
        return f"[{', '.join(f'{value:.4f}' for value in values)}]"

    outputs = (f"({array(output[:-1])}, {output[-1]:.4f})" for output in network.outputs.T)
    return f"""//! The network of the stopping rule. `python -m benches fit` writes this file.
#![allow(clippy::approx_constant, reason = "any likeness is by chance")]

use super::evidence::FEATURES;

/// The units of the hidden layer.
pub const UNITS: usize = {UNITS};

/// The weight of each feature in each unit, and then the units' biases.
pub static HIDDEN: [[f32; UNITS]; FEATURES + 1] = [{", ".join(map(array, network.hidden))}];

/// The weights and the bias of the logit of the share missed, and of that of a failure.
pub static OUTPUTS: [([f32; UNITS], f32); 2] = [{", ".join(outputs)}];
"""


def main(root: Path) -> None:
    walks, all_shares = [], []
    for data in training_sets():
        path = root / data.name / "walks.f32"
        if not path.exists():
            record(data, path.parent)
        walks.append(np.fromfile(path, np.float32).reshape(-1, COLUMNS))
        all_shares.append(shares(data, walks[-1]))
        print(f"{data.name} ({', '.join(data.queries)}): {len(walks[-1]):,} lines", flush=True)
    weights = REPOSITORY / "src/recall/weights.rs"
    weights.write_text(source(fitted(np.concatenate(walks), np.concatenate(all_shares))))
    subprocess.run(["rustfmt", "--edition", "2024", weights], check=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--walks", type=Path)
    with tempfile.TemporaryDirectory() as temporary:
        main((parser.parse_args().walks or Path(temporary)).resolve())

"""Builds the real benchmark sets from Debian packages and public models.

    pip install -r benches/requirements.txt
    apt-get update && python -m benches datasets [SET...]

docs/benchmarks.md describes the sets. Each goes to $VECTOR_DATA/NAME (default
~/.cache/vector-data/NAME): base.npy and query.npy (float32), truth.npy (the exact 100 nearest rows,
int32), and for glosses rows.jsonl (text and metadata of each base row). A finished set is not built
again.
"""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benches.common.metrics import metric_of, true_neighbours
from benches.datasets import hard, plain
from benches.datasets.sources import ROOT

# The maker of each set, and the sets that it reads.
SETS = {
    "fashion": (plain.fashion, []),
    "sift": (plain.sift, []),
    "glosses": (plain.glosses, []),
    "words": (plain.words, ["glosses"]),
    "questions": (hard.questions, ["glosses"]),
    "copies": (hard.copies, ["glosses"]),
    "nextword": (hard.nextword, []),
    "attention": (hard.attention, ["glosses"]),
    "passages": (hard.passages, ["glosses"]),
    "phrases": (hard.phrases, ["glosses"]),
    "images": (hard.images, ["fashion"]),
}


def build(name: str) -> None:
    out, (make, needed) = ROOT / name, SETS[name]
    if (out / "truth.npy").exists():
        return
    for other in needed:
        build(other)
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as work:
        base, query = make(Path(work), out)
    np.save(out / "base.npy", base)
    np.save(out / "query.npy", query)
    np.save(out / "truth.npy", true_neighbours(base, query, metric_of(name), 100))


def main() -> None:
    for name in sys.argv[1:] or SETS:
        build(name)
        print(ROOT / name, np.load(ROOT / name / "base.npy", mmap_mode="r").shape, flush=True)


if __name__ == "__main__":
    main()

"""Where the sets are kept, and the packages and texts that they are made from."""

import json
import os
import re
import subprocess
from pathlib import Path

import numpy as np

ROOT = Path(os.environ.get("VECTOR_DATA", Path.home() / ".cache/vector-data"))
QUERIES = 1000


def unpack(packages: list[str], into: Path) -> Path:
    subprocess.run(["apt-get", "download", "-qq", *packages], cwd=into, check=True)
    for deb in sorted(into.glob("*.deb")):
        subprocess.run(["dpkg", "-x", deb, into / "root"], check=True)
    return into / "root"


def definitions() -> list[str]:
    """The text of each row of `glosses`."""
    rows = map(json.loads, (ROOT / "glosses/rows.jsonl").read_text().splitlines())
    return [f"{row['word']}: {row['text']}" for row in rows]


def examples(work: Path) -> list[str]:
    """WordNet's example sentences of five words or more, in a fixed random order."""
    root = unpack(["wordnet-base"], work) / "usr/share/wordnet"
    text = "".join(path.read_text("latin-1") for path in sorted(root.glob("data.*")))
    found = [line for line in re.findall(r'; "([^"\n]+)"', text) if len(line.split()) >= 5]
    return [found[at] for at in np.random.default_rng(0).permutation(len(found))]

#!/usr/bin/env python3
"""Make the demo's sample from the `glosses` set, which python -m benches datasets builds.

It takes the words that WordNet's sense-tagged corpus saw most often, each in its commonest sense.
"""

import json
import sys
import tempfile
from pathlib import Path

import numpy as np

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parents[1]))

from benches.datasets.sources import ROOT, unpack  # noqa: E402

WORDS = 2500
PARTS_OF_SPEECH = {"1": "noun", "2": "verb", "3": "adj", "4": "adv", "5": "adj"}


def commonest_senses(wordnet: Path) -> list[tuple[str, str]]:
    """Each word with the id of its commonest sense, the most used first."""
    offsets = {}
    for pos in set(PARTS_OF_SPEECH.values()):
        for line in (wordnet / f"index.{pos}").read_text("latin-1").splitlines():
            if not line.startswith(" "):
                fields = line.split()
                offsets[fields[0], pos] = fields[-int(fields[2])]
    counted = []
    for line in (wordnet / "cntlist.rev").read_text().splitlines():
        key, sense, count = line.split()
        word, pos = key.split("%")[0], PARTS_OF_SPEECH[key.split("%")[1][0]]
        if sense == "1" and word.isalpha() and len(word) > 2 and (word, pos) in offsets:
            counted.append((-int(count), word, f"{pos}-{offsets[word, pos]}"))
    return [(word, sense) for _, word, sense in sorted(counted)]


def main() -> None:
    with tempfile.TemporaryDirectory() as work:
        wordnet = unpack(["wordnet-base"], Path(work)) / "usr/share/wordnet"
        senses = commonest_senses(wordnet)
        header = [
            line for line in (wordnet / "data.adv").read_text().splitlines() if line[0] == " "
        ]
    rows = [json.loads(line) for line in (ROOT / "glosses/rows.jsonl").read_text().splitlines()]
    positions = {(row["word"], row["id"]): at for at, row in enumerate(rows)}
    chosen: dict[str, int] = {}
    for word, sense in senses:
        if (word, sense) in positions and len(chosen) < WORDS:
            chosen.setdefault(word, positions[word, sense])
    order = sorted(chosen.values())
    vectors = np.load(ROOT / "glosses/base.npy")[order]
    (HERE / "vectors.f16").write_bytes(vectors.astype("<f2").tobytes())
    lines = (f"{rows[at]['word']}\t{rows[at]['pos']}\t{rows[at]['topic']}\n" for at in order)
    (HERE / "words.tsv").write_text("".join(lines))
    notice = (line.strip().partition(" ")[2] + "\n" for line in header)
    (HERE / "LICENSE-WORDNET").write_text("".join(notice))


if __name__ == "__main__":
    main()

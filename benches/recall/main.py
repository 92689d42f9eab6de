"""Makes the tables of docs/recall.md, and that of harder work in docs/speed.md.

python -m benches recall [promise] [conditions] [audits] [hard] [--questions FILE]

FILE has lines of JSON with a `text`, such as the Cranfield collection's questions. They are
embedded, and asked of `glosses`.
"""

import argparse
import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from benches.common.pages import publish
from benches.recall.audits import audits
from benches.recall.conditions import conditions
from benches.recall.promise import promise
from benches.recall.speed import speed
from benches.recall.stores import Work

SETS = ["glosses", "questions", "copies", "words", "sift", "fashion", "images"]
SETS += ["nextword", "attention", "phrases", "passages"]


def works(questions: Path | None) -> Iterator[Work]:
    yield from map(Work.of, SETS)
    if questions:
        from benches.datasets.models import embed

        texts = [json.loads(line)["text"] for line in questions.read_text().splitlines()]
        yield replace(Work.of("glosses", embed(texts)), name=questions.parent.name)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tables", nargs="*")
    parser.add_argument("--questions", type=Path)
    arguments = parser.parse_args()
    tables = {"promise": promise(works(arguments.questions)), "conditions": conditions()}
    tables |= {"audits": audits(), "hard": speed()}
    for table in arguments.tables or tables:
        publish("speed" if table == "hard" else "recall", table, tables[table])

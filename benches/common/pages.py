"""Writes measured tables into the pages of the manual."""

import re
from collections.abc import Iterable
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parents[2]


def publish(page: str, name: str, lines: Iterable[str]) -> None:
    """Prints a table, and puts it between the markers with its `name` in docs/PAGE.md."""
    table = ""
    for line in lines:
        print(line, flush=True)
        table += line + "\n"
    path, place = REPOSITORY / f"docs/{page}.md", rf"(<!-- {name} -->\n).*?(<!-- end -->)"
    text = re.sub(place, lambda old: old[1] + table + old[2], path.read_text(), flags=re.DOTALL)
    path.write_text(text)

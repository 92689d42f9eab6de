"""Semantic search over a folder of text files, which keeps up as they change.

python examples/search_folder.py FOLDER STORE, then type a question on each line.
"""

import sys
import textwrap
from pathlib import Path

from minilm import DIM, MiniLM

import drumlin


def catch_up(folder: Path, store: drumlin.Store, model: MiniLM) -> None:
    """Embeds the paragraphs of new and changed files, and forgets those of the rest."""
    firsts = (record.metadata or {} for record in store.scan({"paragraph": 0}))
    known = {first["file"]: first["changed"] for first in firsts}
    files = {
        str(path.relative_to(folder)): path.stat().st_mtime_ns
        for path in folder.rglob("*")
        if path.suffix in (".md", ".txt") and path.is_file()
    }
    store.delete(
        where={"file": {"$in": [name for name in known if known[name] != files.get(name)]}}
    )
    for name, changed in files.items():
        if known.get(name) != changed:
            text = (folder / name).read_text(errors="replace")
            paragraphs = [paragraph for paragraph in text.split("\n\n") if paragraph.strip()]
            # One batch for each file, so that a crash never leaves half of one.
            store.upsert(
                [f"{name}#{number}" for number in range(len(paragraphs))],
                [model.embed(paragraph) for paragraph in paragraphs],
                [
                    {"file": name, "changed": changed, "paragraph": number, "text": paragraph}
                    for number, paragraph in enumerate(paragraphs)
                ],
            )


def main(folder: str, path: str) -> None:
    model = MiniLM()
    with drumlin.open(path, DIM) as store:
        catch_up(Path(folder), store, model)
        print(f"{len(store)} paragraphs. Ask away.", flush=True)
        for question in sys.stdin:
            catch_up(Path(folder), store, model)
            for hit in store.search(model.embed(question), k=3):
                text = textwrap.shorten((hit.metadata or {})["text"], 70)
                print(f"{hit.distance:.2f}  {hit.id}  {text}", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])

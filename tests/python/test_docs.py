"""The examples in the manual run, and its links lead somewhere. Its Rust runs as doctests."""

import json
import os
import re
import subprocess
import sys
from pathlib import Path

import faiss
import hnswlib
import numpy as np
import pandas as pd
import pytest

import drumlin

REPOSITORY = Path(__file__).resolve().parents[2]
PAGES = [*sorted(REPOSITORY.glob("*.md")), *sorted(REPOSITORY.glob("docs/*.md"))]
# These build or install drumlin, which scripts/test and scripts/check-installs do themselves.
INSTALLING = ("cargo ", "cd node ", "pip install ")


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", page.read_text(), re.DOTALL)
    return [block for block in found if not block.startswith(INSTALLING)]


def for_pages_with(language):
    pages = [page for page in PAGES if blocks(page, language)]
    assert pages
    return pytest.mark.parametrize("page", pages, ids=lambda page: page.name)


def run(command, folder, **options):
    subprocess.run(command, cwd=folder, check=True, timeout=120, **options)


def write_script(page, language, path):
    """A page's examples make one program, in order."""
    path.write_text("\n".join(blocks(page, language)))
    return path


@pytest.fixture
def node_project(tmp_path):
    (tmp_path / "node_modules").mkdir()
    (tmp_path / "node_modules/drumlin").symlink_to(REPOSITORY / "node")
    return tmp_path


@for_pages_with("python")
def test_the_python_runs(page, tmp_path):
    run([sys.executable, write_script(page, "python", tmp_path / "examples.py")], tmp_path)


@for_pages_with("js")
def test_the_javascript_runs(page, node_project):
    run(["node", write_script(page, "js", node_project / "examples.mjs")], node_project)


@for_pages_with("ts")
def test_the_typescript_passes_its_checker(page, node_project):
    checker = REPOSITORY / "node/node_modules/.bin/tsc"
    script = write_script(page, "ts", node_project / "examples.mts")
    run([checker, "--strict", "--noEmit", "--module", "node16", script], node_project)


@for_pages_with("c")
def test_the_c_runs_when_it_is_built_as_its_page_says(page, tmp_path):
    write_script(page, "c", tmp_path / "notes.c")
    (tmp_path / "target").mkdir()
    (tmp_path / "target/release").symlink_to(REPOSITORY / "target/debug")
    (tmp_path / "c").symlink_to(REPOSITORY / "c")
    (commands,) = blocks(page, "sh")
    for command in commands.splitlines():
        environment = os.environ | {"DRUMLIN": str(tmp_path)}
        run(f"{command} -Wall -Wextra -Werror", tmp_path, shell=True, env=environment)
        printed = subprocess.check_output("./notes", cwd=tmp_path, text=True)
        assert printed == 'snow at 0.40: {"year":2024}\n'


def write_named_files(folder, vectors):
    """Makes the files and the program that the manual's commands name."""
    ids, dim = np.arange(len(vectors)), vectors.shape[1]
    np.save(folder / "vectors.npy", vectors)
    rows = [{"id": id, "year": 2000 + id, "text": "green tea"} for id in ids.tolist()]
    (folder / "rows.jsonl").write_text("\n".join(map(json.dumps, rows)))
    (folder / "dataset").mkdir()
    frame = pd.DataFrame({"url": ids.astype(str), "emb": list(vectors)})
    frame.to_parquet(folder / "dataset/part.parquet")
    (folder / "embed").write_text(f"#!/bin/sh\necho '{vectors[0].tolist()}'\n")
    (folder / "embed").chmod(0o755)

    for name in ["monday", "notes"]:
        with drumlin.open(folder / name, dim) as store:
            store.upsert(ids, vectors)
    graph = hnswlib.Index("cosine", dim)
    graph.init_index(len(vectors))
    graph.add_items(vectors, ids + 100)
    flat = faiss.IndexIDMap(faiss.IndexFlatIP(dim))
    flat.add_with_ids(vectors, ids + 200)
    for graph_name, flat_name in [("old-hnswlib", "old"), ("tuesday", "wednesday")]:
        graph.save_index(str(folder / f"{graph_name}.bin"))
        faiss.write_index(flat, str(folder / f"{flat_name}.faiss"))


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if blocks(page, "sh") and not blocks(page, "c")],
    ids=lambda page: page.name,
)
def test_the_commands_run(page, tmp_path, embeddings):
    write_named_files(tmp_path, embeddings[:50])
    programs = os.pathsep.join([str(REPOSITORY / "target/debug"), ".", os.environ["PATH"]])
    script = write_script(page, "sh", tmp_path / "examples.sh")
    run(["bash", "-euo", "pipefail", script], tmp_path, env=os.environ | {"PATH": programs})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```", "", page.read_text(), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings
            ]

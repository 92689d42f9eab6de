"""Paths that start with `~`, and directories that are replaced."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from langchain_core.embeddings import DeterministicFakeEmbedding

import drumlin
from drumlin.langchain import DrumlinVectorStore


@pytest.fixture
def home(tmp_path, monkeypatch):
    for name in "home", "work":
        (tmp_path / name).mkdir()
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    monkeypatch.chdir(tmp_path / "work")
    return tmp_path / "home"


def test_a_tilde_is_the_home_directory_in_every_call(home):
    with drumlin.open("~/notes", dim=2) as store:
        store.upsert([1], [[1, 0]])
        store.backup("~/backup")
        store.export_hnswlib("~/index")
    assert drumlin.merge("~/merged", ["~/backup", "~/index"], metric="cosine")["replaced"] == 1
    with ThreadPoolExecutor(1) as executor:
        drumlin.build("~/built", [lambda: [([1], [[1, 0]], None)]], executor=executor)
    DrumlinVectorStore("~/texts", DeterministicFakeEmbedding(size=4)).add_texts(["ice"])
    assert sorted(os.listdir(home)) == ["backup", "built", "index", "merged", "notes", "texts"]
    assert os.listdir() == []


def test_a_store_at_the_literal_path_is_still_the_one_that_opens(home):
    with drumlin.open("./~/notes", dim=2) as store:
        store.upsert([1], [[1, 0]])
    assert len(drumlin.open("~/notes", dim=2)) == 1
    assert os.listdir(home) == []


def test_a_notebook_cell_that_makes_a_store_anew_can_run_twice(tmp_path):
    for row in 1, 2:
        shutil.rmtree(tmp_path / "store", ignore_errors=True)
        new = drumlin.open(tmp_path / "store", dim=2)
        new.upsert([row], [[1, row]])
        new.flush()
        new.upsert([row + 10], [[1, row]])
        store = new  # drops the handle of the last run
    store.close()
    with drumlin.open(tmp_path / "store") as store:
        store.verify()
        assert sorted(record.id for record in store.scan()) == [2, 12]

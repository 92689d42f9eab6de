"""The stores that a release's framework classes wrote."""

import pytest
from haystack import Document

from drumlin.haystack import DrumlinDocumentStore, DrumlinEmbeddingRetriever

WRITE = """
import sys
from haystack import Document
from drumlin.haystack import DrumlinDocumentStore
store = DrumlinDocumentStore(sys.argv[1])
store.write_documents([Document(id="bare", content="ice")])
if sys.argv[2] == "True":
    store.write_documents([Document(id="early", content="sand", embedding=[0.0, 1.0])])
"""


@pytest.mark.skipif("config.release.format < 2", reason="it had no framework classes")
@pytest.mark.parametrize("has_embedding", [False, True])
def test_a_haystack_store_keeps_its_documents(release, tmp_path, has_embedding):
    release.run("-c", WRITE, tmp_path / "store", has_embedding)
    store = DrumlinDocumentStore(str(tmp_path / "store"))
    late = Document(id="late", content="rock", embedding=[1.0, 0.0])
    store.write_documents([late])
    early = [Document(id="early", content="sand", embedding=[0.0, 1.0])] * has_embedding
    assert store.filter_documents() == [Document(id="bare", content="ice"), *early, late]
    found = DrumlinEmbeddingRetriever(store).run([1.0, 0.0])["documents"]
    assert [it.id for it in found] == ["late"] + ["early"] * has_embedding

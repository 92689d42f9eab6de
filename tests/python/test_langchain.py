"""LangChain's own suite, and what it leaves out."""

import pytest
from langchain_core.embeddings import Embeddings
from langchain_tests.integration_tests import VectorStoreIntegrationTests

from drumlin.langchain import DrumlinVectorStore


class TestStandardSuite(VectorStoreIntegrationTests):
    @pytest.fixture
    def vectorstore(self, tmp_path):
        return DrumlinVectorStore(tmp_path, self.get_embeddings())


class Compass(Embeddings):
    points = {"north": [0, 1], "north by east": [0.2, 1], "east": [1, 0], "south": [0, -1]}

    def embed_documents(self, texts):
        return [self.points[text] for text in texts]

    def embed_query(self, text):
        return {**self.points, "nearly north": [0.11, 1]}[text]


@pytest.fixture
def compass(tmp_path):
    texts = list(Compass.points)
    metadata = [{"letters": len(text)} for text in texts]
    return DrumlinVectorStore.from_texts(texts, Compass(), metadata, path=tmp_path)


def texts(documents):
    return [document.page_content for document in documents]


def test_filters_and_reopening(compass, tmp_path):
    assert compass.store.dim == 2
    compass.delete(filter={"letters": 4})
    compass.close()
    options = {"filter": {"letters": {"$lt": 6}}}
    retriever = DrumlinVectorStore(tmp_path, Compass()).as_retriever(search_kwargs=options)
    assert texts(retriever.invoke("north by east")) == ["north", "south"]


async def test_relevance_scores(compass):
    scored = await compass.asimilarity_search_with_relevance_scores("north")
    assert [score for _, score in scored] == pytest.approx([1, 0.9806, 0, 0], abs=1e-4)
    assert len(compass.similarity_search_with_relevance_scores("north", score_threshold=0.5)) == 2


def test_maximal_marginal_relevance(compass):
    assert texts(compass.similarity_search("nearly north", 2)) == ["north by east", "north"]
    options = {"lambda_mult": 0.3, "filter": {"_text": {"$ne": "south"}}}
    diverse = compass.max_marginal_relevance_search("nearly north", 2, **options)
    assert texts(diverse) == ["north by east", "east"]

"""A LangChain retriever with a filter: python examples/langchain_retriever.py"""

import tempfile

from langchain_core.embeddings import Embeddings
from minilm import MiniLM

from drumlin.langchain import DrumlinVectorStore

FACTS = {
    "A drumlin is a hill of debris that a glacier has smoothed.": "ice",
    "An esker is a winding ridge left by a river under the ice.": "ice",
    "A cirque is a hollow where a glacier begins.": "ice",
    "A dune is a hill of sand that the wind has heaped up.": "wind",
}


class MiniLMEmbeddings(MiniLM, Embeddings):
    def embed_documents(self, texts: list[str]) -> list[list[float]]:
        return [self.embed_query(text) for text in texts]

    def embed_query(self, text: str) -> list[float]:
        return self.embed(text).tolist()


def main() -> None:
    with tempfile.TemporaryDirectory() as path:
        store = DrumlinVectorStore(path, MiniLMEmbeddings())
        store.add_texts(list(FACTS), [{"made_by": maker} for maker in FACTS.values()])
        retriever = store.as_retriever(search_kwargs={"k": 2, "filter": {"made_by": "ice"}})
        for document in retriever.invoke("What do you call a small rounded hill?"):
            print(document.page_content)
        store.close()


if __name__ == "__main__":
    main()

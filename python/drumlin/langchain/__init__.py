"""A LangChain vector store. It needs the extra `drumlin[langchain]`."""

from drumlin.langchain._vector_store import DrumlinVectorStore

__all__ = ["DrumlinVectorStore"]

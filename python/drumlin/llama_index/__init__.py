"""A LlamaIndex vector store. It needs the extra `drumlin[llama-index]`."""

from drumlin.llama_index._vector_store import DrumlinVectorStore

__all__ = ["DrumlinVectorStore"]

"""Documents as records."""

import uuid
from collections.abc import Iterable, Sequence
from typing import Any

from langchain_core.documents import Document

import drumlin
from drumlin._lazy_store import TEXT
from drumlin._native import check_metadata
from drumlin._values import as_id


def with_texts(texts: Sequence[Any], metadatas: Sequence[Any]) -> list[dict[str, Any]]:
    if any(TEXT in (metadata or {}) for metadata in metadatas):
        raise ValueError(f"the metadata field {TEXT!r} is reserved for the text")
    return [{**(metadata or {}), TEXT: text} for text, metadata in zip(texts, metadatas)]


def with_ids(documents: Sequence[Document], options: dict[str, Any]) -> dict[str, Any]:
    """LangChain uses the documents' own ids only if the keyword `ids` is left out."""
    has_ids = options.get("ids") is not None and len(options["ids"]) > 0
    return options if has_ids else options | {"ids": [document.id for document in documents]}


class NewTexts:
    """A write that has been checked. Embedding may cost money, so this comes first."""

    def __init__(
        self, texts: Iterable[str], metadatas: Any, ids: Any, batch_size: int | None, **others: Any
    ) -> None:
        for name, value in others.items():
            if value is not None:
                raise TypeError(f"add_texts() got an unexpected keyword argument {name!r}")
        if batch_size is not None and batch_size < 1:
            raise ValueError("batch_size must be at least 1")
        if isinstance(texts, str) or isinstance(ids, str):
            raise TypeError("texts and ids must be lists, not str")
        texts = list(texts)
        # Either may be a column of a data frame, which has no truth value.
        ids = list(() if ids is None else ids) or [None] * len(texts)
        metadatas = list(() if metadatas is None else metadatas) or [{}] * len(texts)
        if not len(texts) == len(ids) == len(metadatas):
            raise ValueError("texts, metadatas and ids must be equally long")
        self.metadatas = with_texts(texts, metadatas)
        check_metadata(self.metadatas)
        self.ids = [str(uuid.uuid4()) if id is None or id == "" else id for id in map(as_id, ids)]
        step = batch_size or len(texts) or 1
        self.batches = [texts[first : first + step] for first in range(0, len(texts), step)]


def document_of(found: drumlin.Hit | drumlin.Match | drumlin.Record) -> Document:
    metadata = found.metadata or {}
    return Document(id=str(found.id), page_content=metadata.pop(TEXT, ""), metadata=metadata)

"""Nodes as records."""

from typing import Any

from llama_index.core.schema import BaseNode, MetadataMode, TextNode
from llama_index.core.vector_stores.utils import metadata_dict_to_node, node_to_metadata_dict

import drumlin
from drumlin._lazy_store import TEXT, any_of, check_not_reserved

_NODE, _SOURCE = "_node_content", "_ref_doc_id"
NODE_TYPE = "_node_type"


def metadata_of(node: BaseNode) -> dict[str, Any]:
    check_not_reserved(node.metadata, (TEXT, _SOURCE, _NODE, NODE_TYPE))
    # The node's own fields go last, since LlamaIndex overwrites any that is called doc_id.
    own = node.model_dump(mode="json", include={"metadata"})["metadata"]
    added = {TEXT: node.get_content(MetadataMode.NONE), _SOURCE: node.ref_doc_id}
    return node_to_metadata_dict(node, remove_text=True) | own | added


def from_sources(ids: list[str]) -> dict[str, Any]:
    """The filter for the nodes of these documents. An imported one has only LlamaIndex's field."""
    imported = {_SOURCE: {"$exists": False}, "ref_doc_id": {"$in": ids}}
    return any_of({_SOURCE: {"$in": ids}}, imported)


def node_of(found: drumlin.Hit | drumlin.Match | drumlin.Record) -> BaseNode:
    metadata = found.metadata or {}
    text = metadata.pop(TEXT, "")
    if _NODE in metadata:
        return metadata_dict_to_node(metadata, text or None)
    # Something other than LlamaIndex wrote this record.
    return TextNode(id_=str(found.id), text=text, metadata=metadata)

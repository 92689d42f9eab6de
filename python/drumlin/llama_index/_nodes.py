"""Nodes as records."""

from typing import Any

from llama_index.core.schema import BaseNode, MetadataMode, TextNode
from llama_index.core.vector_stores.utils import metadata_dict_to_node, node_to_metadata_dict

import drumlin
from drumlin._lazy_store import TEXT, check_not_reserved

# Filters see only metadata, so these fields repeat the node's id and that of its source document.
ID, SOURCE = "_id", "_ref_doc_id"
_NODE = "_node_content"


def metadata_of(node: BaseNode) -> dict[str, Any]:
    check_not_reserved(node.metadata, (TEXT, ID, SOURCE, _NODE, "_node_type"))
    # The node's own fields go last, since LlamaIndex overwrites any that is called doc_id.
    own = node.model_dump(mode="json", include={"metadata"})["metadata"]
    added = {TEXT: node.get_content(MetadataMode.NONE), ID: node.node_id, SOURCE: node.ref_doc_id}
    return node_to_metadata_dict(node, remove_text=True) | own | added


def node_of(found: drumlin.Hit | drumlin.Match | drumlin.Record) -> BaseNode:
    metadata = found.metadata or {}
    text = metadata.pop(TEXT, "")
    if _NODE in metadata:
        return metadata_dict_to_node(metadata, text or None)
    # Something other than LlamaIndex wrote this record.
    return TextNode(id_=str(found.id), text=text, metadata=metadata)

"""Paths as people type them."""

import os


def expand_home(path: str | os.PathLike[str]) -> str:
    """Expands a leading `~`, unless a store or a file stands at the literal path."""
    literal = os.fspath(path)
    if not literal.startswith("~"):
        return literal
    is_taken = os.path.isfile(literal) or os.path.isfile(os.path.join(literal, "MANIFEST"))
    return literal if is_taken else os.path.expanduser(literal)

"""A LangGraph store, for the memory of agents. It needs the extra `drumlin[langgraph]`."""

from drumlin.langgraph._store import DrumlinStore

__all__ = ["DrumlinStore"]

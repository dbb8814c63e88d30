"""Closed-loop evaluation of management procedures."""

__all__: list[str] = []

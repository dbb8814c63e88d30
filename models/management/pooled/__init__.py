"""A stock with one state under management."""

__all__: list[str] = []

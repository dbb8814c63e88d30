"""The mathematics. Nothing here reads a file or prints."""

__all__: list[str] = []

"""The age-structured state-space model."""

__all__: list[str] = []

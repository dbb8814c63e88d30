"""A yearly index from hauls, by a generalised linear mixed model."""

__all__: list[str] = []

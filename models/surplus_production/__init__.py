"""The state-space surplus production model."""

__all__: list[str] = []

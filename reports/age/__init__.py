"""Report sections of the age-structured model."""

__all__: list[str] = []

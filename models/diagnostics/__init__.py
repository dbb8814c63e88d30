"""The statistics by which a fit is judged."""

__all__: list[str] = []

"""The report of a standardised index."""

__all__: list[str] = []

"""Hauls or logbook records, and the formula by which they are standardised."""

__all__: list[str] = []

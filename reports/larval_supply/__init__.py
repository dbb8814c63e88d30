"""The report of a larval-supply analysis."""

__all__: list[str] = []

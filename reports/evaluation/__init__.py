"""The report of a closed-loop evaluation."""

__all__: list[str] = []

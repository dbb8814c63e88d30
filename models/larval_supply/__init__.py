"""Where a fishery's larvae come from, judged by egg surveys (Nakamura and Fujita 2005)."""

__all__: list[str] = []

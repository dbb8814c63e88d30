"""Status, rule, projections and risks, for every family."""

__all__: list[str] = []

"""Reference points, harvest rules and projections."""

__all__: list[str] = []

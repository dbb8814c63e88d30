"""Virtual population analysis. docs/vpa.md gives its equations."""

__all__: list[str] = []

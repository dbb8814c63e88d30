"""The specification: one module for each table of `assessment.toml`."""

__all__: list[str] = []

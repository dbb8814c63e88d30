"""Results in; tables, figures and HTML out. No science is computed here."""

__all__: list[str] = []

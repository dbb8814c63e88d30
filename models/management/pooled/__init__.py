"""Projections and reference points for a stock without ages, whose state is one size."""

__all__: list[str] = []

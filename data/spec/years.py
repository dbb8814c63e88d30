"""Spans of years in a specification."""

from yearclass.data.spec.base import Span

# The first and last year, both included.
Years = Span

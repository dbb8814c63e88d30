"""The inputs of an age-structured assessment. dataset.py lists the variables that `read` gives."""

from yearclass.data.age.dataset import read
from yearclass.data.age.review import describe, notes

__all__ = ["describe", "notes", "read"]

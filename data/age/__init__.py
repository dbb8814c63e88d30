"""The inputs of an age-structured assessment. `AgeDataset` lists the variables that `read` gives."""

from yearclass.data.age.description import describe
from yearclass.data.age.reading import read
from yearclass.data.age.warnings import notes

__all__ = ["describe", "notes", "read"]

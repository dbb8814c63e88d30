"""The length classes, which are of one width and shared by all tables."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from yearclass.data.age.lengths.tables import SampleTable

MAX_CLASSES = 1_000
# A length this share of a class below a bound is on the bound, but for rounding error.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class LengthClasses:
    """The lower bounds of the classes, without a break, and their width."""

    lower: np.ndarray
    width: float

    @classmethod
    def of(
        cls,
        measured: SampleTable,
        aged: SampleTable | None,
        width: float | None = None,
        labels: str = "lower",
    ) -> Self:
        """Make classes that follow the lengths of the measured fish, and cover those of the aged fish too."""
        written = np.unique(measured.rows["length"].round(6))
        width = width or (round(float(np.diff(written).min()), 6) if len(written) > 1 else 1.0)
        steps = (written - written[0]) / width
        are_classes = np.allclose(steps, steps.round(), rtol=0, atol=1e-4)
        origin = written[0] - width / 2 * (labels == "middle") if are_classes else 0.0
        lengths = written if aged is None else np.union1d(written, aged.rows["length"])
        first, last = np.floor((lengths[[0, -1]] - origin) / width + _ROUNDING)
        if last - first >= MAX_CLASSES:
            cause = (
                f"lengths from {lengths[0]:g} to {lengths[-1]:g} in steps of {width:g} make more than "
                f"{MAX_CLASSES:,} classes"
            )
            remedy = "Correct any length that is out of line, or set data.lengths.class_width."
            raise measured.error("", cause, remedy)
        return cls((origin + width * np.arange(first, last + 1)).round(6), width)

    @property
    def middle(self) -> np.ndarray:
        """The middle of each class."""
        return self.lower + self.width / 2

    def position(self, lengths: ArrayLike) -> np.ndarray:
        """Give the position of the class that holds each length."""
        position = np.floor((np.asarray(lengths, float) - self.lower[0]) / self.width + _ROUNDING)
        return np.asarray(position.astype(int).clip(0, len(self.lower) - 1))

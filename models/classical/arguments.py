"""Checks for the functions that users call with their own arrays and DataFrames."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from yearclass.data.errors import InputError

__all__: list[str] = []

type Labelled = pd.Series | pd.DataFrame | xr.DataArray
# What a user may pass: a number, a list, an array or a labelled array.
type Numeric = ArrayLike | Labelled
# What comes back: the same kind of object as the arguments.
type NumericResult = float | np.ndarray | Labelled


class BroadcastArguments:
    """A function's arguments as float arrays of one shape. Labelled ones are matched by label."""

    def __init__(self, function: str, **given: Numeric) -> None:
        self._function = f"{function}()"
        labelled = [
            value
            for value in given.values()
            if isinstance(value, pd.Series | pd.DataFrame | xr.DataArray) and value.ndim
        ]
        # The labelled argument with the most dimensions, whose labels the others must have.
        self.template: Labelled | None = max(labelled, key=np.ndim, default=None)
        arrays = {name: self._array(name, value) for name, value in given.items()}
        self._values = dict(zip(arrays, self._broadcast(arrays), strict=True))

    def __getitem__(self, name: str) -> np.ndarray:
        return self._values[name]

    def require(
        self, name: str, valid: np.ndarray, wanted: str, remedy: str = "", unless: np.ndarray | bool = False
    ) -> None:
        """Raise `InputError` at the first value that is not finite and `valid`, except in `unless`."""
        values = self[name]
        wrong = ~((np.isfinite(values) & valid) | unless)
        if wrong.any():
            position = tuple(np.argwhere(wrong)[0])
            cause = f"found {values[position]:g}, but it must be {wanted}"
            raise InputError(
                self._function,
                name + self._describe_position(position),
                cause,
                remedy or "Correct the value.",
            )

    def labelled(self, values: np.ndarray) -> NumericResult:
        """Return `values` as the same kind of object as the arguments, with their labels."""
        if isinstance(self.template, xr.DataArray):
            return xr.DataArray(values, self.template.coords, self.template.dims)
        if self.template is not None:
            return type(self.template)(values, *self.template.axes)
        return values if values.ndim else float(values)

    def _array(self, name: str, value: Numeric) -> np.ndarray:
        if isinstance(value, pd.Series | pd.DataFrame | xr.DataArray) and value.ndim:
            value = self._aligned(name, value)
        try:
            if isinstance(value, pd.Series | pd.DataFrame):
                return np.asarray(value.to_numpy(dtype=float, na_value=np.nan))
            return np.ma.filled(np.ma.asarray(value, dtype=float), np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(self._function, name, f"not numbers ({error})", "Pass numbers only.") from None

    def _aligned(self, name: str, value: Labelled) -> Labelled:
        """Return `value` reordered to the labels of the template."""
        template = self.template
        assert template is not None
        if isinstance(value, xr.DataArray) != isinstance(template, xr.DataArray):
            remedy = "Pass all labelled arguments as pandas objects, or all as DataArrays."
            raise InputError(self._function, name, "pandas and xarray arguments are mixed", remedy)
        if isinstance(value, xr.DataArray):
            for dim in value.dims:
                wanted = template.get_index(dim) if dim in template.dims else pd.Index([])
                self._require_same_labels(name, value.get_index(dim), wanted)
            return value.reindex_like(template).broadcast_like(template).transpose(*template.dims)
        # As in pandas' own arithmetic, a Series runs along a DataFrame's columns.
        for axis, wanted in enumerate(template.axes[-value.ndim :]):
            self._require_same_labels(name, value.axes[axis], wanted)
            value = value.reindex(wanted, axis=axis)
        return value

    def _require_same_labels(self, name: str, labels: pd.Index, wanted: pd.Index) -> None:
        mismatched = [*labels.difference(wanted, sort=False), *wanted.difference(labels, sort=False)]
        mismatched = mismatched or (
            [] if labels.equals(wanted) else [*labels[labels.duplicated()], *wanted[wanted.duplicated()]]
        )
        if mismatched:
            cause = f"its labels differ from the other arguments' at {', '.join(map(str, mismatched[:6]))}"
            raise InputError(self._function, name, cause, "Give every argument the same labels, once each.")

    def _broadcast(self, arrays: dict[str, np.ndarray]) -> list[np.ndarray]:
        try:
            shapes = [array.shape for array in arrays.values()]
            shape = np.broadcast_shapes(*shapes) if self.template is None else self.template.shape
            return [np.broadcast_to(array, shape) for array in arrays.values()]
        except ValueError:
            listed = ", ".join(f"{name} {array.shape}" for name, array in arrays.items())
            remedy = "Give arrays of one shape, or single numbers."
            raise InputError(self._function, "", f"the shapes do not agree: {listed}", remedy) from None

    def _describe_position(self, position: tuple[int, ...]) -> str:
        labels: Sequence[object] = position
        if isinstance(self.template, xr.DataArray):
            labels = [
                self.template.get_index(d)[i] for d, i in zip(self.template.dims, position, strict=True)
            ]
        elif self.template is not None:
            labels = [axis[i] for axis, i in zip(self.template.axes, position, strict=True)]
        parts = [part for label in labels for part in (label if isinstance(label, tuple) else [label])]
        return f" at {', '.join(map(str, parts))}" if position else ""

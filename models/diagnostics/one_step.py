"""One-step-ahead residuals of any state-space model: each observation against its forecast from those before.

The parameters are held at their posterior medians, and the states are integrated out of the model as
linearised at their posterior means. Under a right model the residuals are independent and standard normal.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from yearclass.data.results import DRAWS
from yearclass.models.observation import Likelihood, Normal
from yearclass.models.sampling import kernels
from yearclass.models.sampling.graph import Function
from yearclass.models.sampling.tape import Recorder
from yearclass.models.sampling.tracing import Traced, Tracer, UnsupportedGraphError
from yearclass.models.variables import ErrorsRV, is_state, standardised_errors

_STEP = 1e-6
_LABELS = (r"(?s)^(?P<year>-?\d+)(?: |$)(?P<series>.*)", r"(?s)^(?P<series>.*) (?P<year>-?\d+)$")
# The matrices are dense. With this many states or observations they take about 1 GB and ten seconds.
_LARGEST = 5_000


@dataclass(frozen=True)
class Linearised:
    """Errors that are standard normal: a + A x of the process, and b + B x of the observed `cells`."""

    # `observation`, `series` and `year`, in the order of the years.
    cells: pd.DataFrame
    process: tuple[np.ndarray, np.ndarray]
    observed: tuple[np.ndarray, np.ndarray]

    @classmethod
    def of(cls, model: Any, posterior: xr.Dataset) -> "Linearised | None":
        """None where the posterior lacks the states, or the model is too large or not of this kind.

        An observation's label must begin or end with its year.
        """
        states = [rv for rv in model.free_RVs if is_state(rv)]
        if not states or any(rv.name not in posterior for rv in model.free_RVs):
            return None
        cells = pd.concat([_cells(model, rv) for rv in _dated(model)], ignore_index=True)
        centre = np.concatenate([posterior[rv.name].mean(DRAWS).values.ravel() for rv in states])
        if max(len(cells), len(centre)) > _LARGEST:
            return None
        order = cells["year"].argsort(kind="stable").to_numpy()
        try:
            with np.errstate(all="ignore"):
                points = centre + _STEP * np.eye(len(centre) + 1, len(centre), -1)
                process, observed = _errors(model, posterior, states)(points)
        except (UnsupportedGraphError, ValueError):
            return None
        # A fit that has failed may give values that are not finite.
        if not (np.isfinite(process).all() and np.isfinite(observed).all()):
            return None
        return cls(
            cells.iloc[order].reset_index(drop=True), _linearised(process), _linearised(observed[:, order])
        )

    def log_scores(self, rows: np.ndarray) -> np.ndarray:
        """Of these cells alone, each given those listed before it; but for a constant of each cell's own."""
        residuals, sd = _forecast_errors(*self.process, *(part[rows] for part in self.observed))
        return np.asarray(-0.5 * residuals**2 - np.log(sd))


def one_step_residuals(model: Any, posterior: xr.Dataset) -> pd.DataFrame | None:
    """The cells of `Linearised` with each one's `residual`. The first year, which has none, is left out."""
    if (linear := Linearised.of(model, posterior)) is None:
        return None
    try:
        rows = linear.cells.assign(residual=innovations(*linear.process, *linear.observed))
    except ValueError:
        return None
    return rows[rows["year"] > int(posterior["year"][0])].reset_index(drop=True)


def innovations(a: np.ndarray, slopes_a: np.ndarray, b: np.ndarray, slopes_b: np.ndarray) -> np.ndarray:
    """Whitened forecast errors, where a + A x (of the process) and b + B x (observed) are standard normal."""
    return _forecast_errors(a, slopes_a, b, slopes_b)[0]


def _forecast_errors(
    a: np.ndarray, slopes_a: np.ndarray, b: np.ndarray, slopes_b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each over its SD, and that SD."""
    root = linalg.cholesky(slopes_a.T @ slopes_a, lower=True)
    # The process alone gives x the precision A'A, and so these errors the covariance I + G'G.
    g = linalg.solve_triangular(root, slopes_b.T, lower=True)
    errors = b - g.T @ linalg.solve_triangular(root, slopes_a.T @ a, lower=True)
    spread = linalg.cholesky(np.eye(len(b)) + g.T @ g, lower=True)
    return np.asarray(linalg.solve_triangular(spread, errors, lower=True)), np.diag(spread)


def _linearised(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[0], (values[1:] - values[0]).T / _STEP


def _dated(model: Any) -> list[Any]:
    """The observed variables but for single values, which tell of the parameters and are held with them."""
    return [rv for rv in model.observed_RVs if rv.ndim]


def _cells(model: Any, rv: Any) -> pd.DataFrame:
    (dim,), name = model.named_vars_to_dims[rv.name], rv.name.removeprefix("log_")
    labels = pd.Series(model.coords[dim], dtype=object).astype(str)
    readings = [labels.str.extract(pattern) for pattern in _LABELS]
    # An index may itself be named by a number, which is then the same in many labels.
    parts = max(readings, key=lambda found: found["year"].nunique())
    cells = {
        "observation": name,
        "series": parts["series"].replace("", name),
        "year": parts["year"].astype(int),
    }
    return pd.DataFrame(cells)


def _errors(model: Any, posterior: xr.Dataset, states: list[Any]) -> Callable[[np.ndarray], list[np.ndarray]]:
    """From rows of all the states to rows of the process errors and of the observation errors."""
    inputs: dict[Any, Any] = {rv: posterior[rv.name].median(DRAWS).values for rv in model.free_RVs}
    count = 0
    for rv in states:
        inputs[rv] = Traced(count + np.arange(inputs[rv].size).reshape(inputs[rv].shape))
        count += inputs[rv].nodes.size
    recorder, normal = Recorder(count), standardised_errors(model)
    tracer = Tracer(recorder, inputs)
    process: list[tuple[Any, Likelihood]] = [
        (normal[p.name], Normal()) for p in model.potentials if p.name in normal
    ]
    process += [_term(model, rv, tracer, normal) for rv in states if rv.name in normal]
    terms = process + [_term(model, rv, tracer, normal) for rv in _dated(model)]
    nodes = [part.ravel() for part in tracer.trace([z for z, _ in terms])]
    tape = recorder.tape(np.concatenate(nodes).tolist())
    function = Function(kernels.pack(tape.arrays()), [part.shape for part in nodes])

    def at(points: np.ndarray) -> list[np.ndarray]:
        found = [_as_normal(z, errors) for z, (_, errors) in zip(function(points), terms, strict=True)]
        return [np.hstack(found[: len(process)]), np.hstack(found[len(process) :])]

    return at


def _term(model: Any, rv: Any, tracer: Tracer, normal: dict[str, Any]) -> tuple[Any, Likelihood]:
    """A variable's independent errors over their scale, and their distribution."""
    op = rv.owner.op
    if not isinstance(op, ErrorsRV):
        if rv.name not in normal:
            raise UnsupportedGraphError(f"the distribution of {rv.name}")
        return normal[rv.name], Normal()
    own, errors = op.split(op.dist_params(rv.owner))
    shape = dict(zip(errors.shape, tracer.evaluate(list(errors.shape.values())), strict=True))
    value = rv if is_state(rv) else model.rvs_to_values[rv]
    return op.standardised(value, *own)[0], type(errors)(**shape)


def _as_normal(z: np.ndarray, errors: Likelihood) -> np.ndarray:
    """Quantile residuals, to first order about the first row: a distribution function is slow."""
    low, middle, high = (errors.quantile_residual(z[0] + step) for step in (-1e-4, 0, 1e-4))
    return np.asarray(middle + (high - low) / 2e-4 * (z - z[0]))

"""One-step-ahead residuals: each observation compared with its forecast from the earlier ones.

The parameters are held at their posterior medians, and the states are integrated out of the model as
linearised at their posterior means. Under a correct model the residuals are independent and standard normal.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pymc as pm
import xarray as xr
from pytensor.tensor import TensorVariable
from scipy import linalg

from yearclass.data.results import DRAWS
from yearclass.models.observation import Likelihood, Normal
from yearclass.models.sampling.flat_model import TapeFunction
from yearclass.models.sampling.tape import kernels
from yearclass.models.sampling.tape.recording import Recorder
from yearclass.models.sampling.tape.tracing import Traced, Tracer, UnsupportedGraphError
from yearclass.models.variables import ErrorsRV, is_state, standardised_errors

_STEP = 1e-6
_LABELS = (r"(?s)^(?P<year>-?\d+)(?: |$)(?P<series>.*)", r"(?s)^(?P<series>.*) (?P<year>-?\d+)$")
# The matrices are dense. With this many states or observations they take about 1 GB and ten seconds.
_MAX_SIZE = 5_000


@dataclass(frozen=True)
class LinearisedModel:
    """A model linearised in its states x.

    The standardised process errors are a + A x, and the standardised errors of the observed `cells` are b + B
    x. Both are standard normal.
    """

    # `observation`, `series` and `year`, in the order of the years.
    cells: pd.DataFrame
    process: tuple[np.ndarray, np.ndarray]
    observed: tuple[np.ndarray, np.ndarray]
    # The names of the states, and of the parameters whose logarithms were varied too.
    states: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    # The derivatives of the process errors, and of the observations' errors, by those logarithms.
    parameter_slopes: tuple[np.ndarray, ...] = ()

    @classmethod
    def of(
        cls, model: pm.Model, posterior: xr.Dataset, varied: Collection[str] = ()
    ) -> LinearisedModel | None:
        """Linearise a model. None means that the posterior lacks the states, or the model is unsuitable.

        The model must not be too large, and each observation's label must begin or end with its year.
        `varied` names positive parameters whose derivatives are wanted as well.
        """
        states = [rv for rv in model.free_RVs if is_state(rv)]
        if not states or any(rv.name not in posterior for rv in model.free_RVs):
            return None
        cells = pd.concat(
            [_observation_labels(model, rv) for rv in _observations_by_year(model)], ignore_index=True
        )
        centre = np.concatenate([posterior[rv.name].mean(DRAWS).values.ravel() for rv in states])
        if max(len(cells), len(centre)) > _MAX_SIZE:
            return None
        order = cells["year"].argsort(kind="stable").to_numpy()
        parameters = [
            rv for rv in model.free_RVs if rv.name.rstrip("_") in varied and (posterior[rv.name] > 0).all()
        ]
        medians = [posterior[rv.name].median(DRAWS).values.ravel().astype(float) for rv in parameters]
        count, steps = len(centre), _STEP * np.concatenate([np.ones(len(centre)), *medians])
        try:
            with np.errstate(all="ignore"):
                points = np.concatenate([centre, *medians]) + steps * np.eye(len(steps) + 1, len(steps), -1)
                process, observed = _error_function(model, posterior, states + parameters)(points)
        except UnsupportedGraphError, ValueError:
            return None
        # A fit that has failed may give values that are not finite.
        if not (np.isfinite(process).all() and np.isfinite(observed).all()):
            return None
        (a, slopes_a), (b, slopes_b) = _value_and_jacobian(process), _value_and_jacobian(observed[:, order])
        return cls(
            cells.iloc[order].reset_index(drop=True),
            (a, slopes_a[:, :count]),
            (b, slopes_b[:, :count]),
            tuple(rv.name for rv in states),
            tuple(rv.name for rv in parameters),
            (slopes_a[:, count:], slopes_b[:, count:]),
        )

    def log_scores(self, rows: np.ndarray) -> np.ndarray:
        """Return the log predictive density of each of these cells given those listed before it.

        Each is correct up to a constant that depends only on the cell.
        """
        residuals, sd = _forecast_errors(*self.process, *(part[rows] for part in self.observed))
        return np.asarray(-0.5 * residuals**2 - np.log(sd))


def one_step_residuals(model: pm.Model, posterior: xr.Dataset) -> pd.DataFrame | None:
    """Tabulate each observation's one-step-ahead `residual`, from the second year on."""
    linear = LinearisedModel.of(model, posterior)
    return None if linear is None else residual_table(linear, posterior)


def residual_table(linear: LinearisedModel, posterior: xr.Dataset) -> pd.DataFrame | None:
    """Tabulate the one-step-ahead residuals of a model that has been linearised already."""
    try:
        rows = linear.cells.assign(residual=innovations(*linear.process, *linear.observed))
    except ValueError:
        return None
    return rows[rows["year"] > int(posterior["year"][0])].reset_index(drop=True)


def innovations(a: np.ndarray, slopes_a: np.ndarray, b: np.ndarray, slopes_b: np.ndarray) -> np.ndarray:
    """Return the standardised forecast errors, where a + A x and b + B x are as in `LinearisedModel`."""
    return _forecast_errors(a, slopes_a, b, slopes_b)[0]


def _forecast_errors(
    a: np.ndarray, slopes_a: np.ndarray, b: np.ndarray, slopes_b: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each standardised forecast error, and the SD by which it was divided."""
    root = linalg.cholesky(slopes_a.T @ slopes_a, lower=True)
    # The process alone gives x the precision A'A, and so these errors the covariance I + G'G.
    g = linalg.solve_triangular(root, slopes_b.T, lower=True)
    errors = b - g.T @ linalg.solve_triangular(root, slopes_a.T @ a, lower=True)
    spread = linalg.cholesky(np.eye(len(b)) + g.T @ g, lower=True)
    return np.asarray(linalg.solve_triangular(spread, errors, lower=True)), np.diag(spread)


def _value_and_jacobian(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return values[0], (values[1:] - values[0]).T / _STEP


def _observations_by_year(model: pm.Model) -> list[TensorVariable]:
    """Return the observed variables except scalars, which inform only the parameters."""
    return [rv for rv in model.observed_RVs if rv.ndim]


def _observation_labels(model: pm.Model, rv: TensorVariable) -> pd.DataFrame:
    (dim,), name = model.named_vars_to_dims[rv.name], rv.name.removeprefix("log_")
    labels = pd.Series(model.coords[dim], dtype=object).astype(str)
    readings = [labels.str.extract(pattern) for pattern in _LABELS]
    # An index may be named by a number. The year is the part of the label that takes the most values.
    parts = max(readings, key=lambda reading: reading["year"].nunique())
    cells = {
        "observation": name,
        "series": parts["series"].replace("", name),
        "year": parts["year"].astype(int),
    }
    return pd.DataFrame(cells)


def _error_function(
    model: pm.Model, posterior: xr.Dataset, varied: list[TensorVariable]
) -> Callable[[np.ndarray], list[np.ndarray]]:
    """Return a function from rows of the `varied` variables to rows of process and observation errors."""
    inputs: dict[TensorVariable, np.ndarray | Traced] = {
        rv: posterior[rv.name].median(DRAWS).values for rv in model.free_RVs
    }
    count = 0
    for rv in varied:
        shape = posterior[rv.name].shape[len(DRAWS) :]
        inputs[rv] = Traced(count + np.arange(math.prod(shape)).reshape(shape))
        count += math.prod(shape)
    recorder, normal = Recorder(count), standardised_errors(model)
    tracer = Tracer(recorder, inputs)
    process: list[tuple[TensorVariable, Likelihood]] = [
        (normal[p.name], Normal()) for p in model.potentials if p.name in normal
    ]
    states = [rv for rv in varied if is_state(rv) and rv.name in normal]
    process += [_standardised_term(model, rv, tracer, normal) for rv in states]
    terms = process + [_standardised_term(model, rv, tracer, normal) for rv in _observations_by_year(model)]
    nodes = [part.ravel() for part in tracer.trace([z for z, _ in terms])]
    tape = recorder.tape(np.concatenate(nodes).tolist())
    function = TapeFunction(kernels.pack(tape.arrays()), [part.shape for part in nodes])

    def errors_at(points: np.ndarray) -> list[np.ndarray]:
        residuals = [_as_normal(z, errors) for z, (_, errors) in zip(function(points), terms, strict=True)]
        return [np.hstack(residuals[: len(process)]), np.hstack(residuals[len(process) :])]

    return errors_at


def _standardised_term(
    model: pm.Model, rv: TensorVariable, tracer: Tracer, normal: dict[str, TensorVariable]
) -> tuple[TensorVariable, Likelihood]:
    """Return a variable's independent standardised errors, and their distribution."""
    op = rv.owner.op
    if not isinstance(op, ErrorsRV):
        if rv.name not in normal:
            raise UnsupportedGraphError(f"the distribution of {rv.name}")
        return normal[rv.name], Normal()
    parameters, errors = op.split(op.dist_params(rv.owner))
    shape = dict(zip(errors.shape, tracer.evaluate(list(errors.shape.values())), strict=True))
    value = rv if is_state(rv) else model.rvs_to_values[rv]
    return op.standardised(value, *parameters)[0], type(errors)(**shape)


def _as_normal(z: np.ndarray, errors: Likelihood) -> np.ndarray:
    """Return quantile residuals, linearised about the first row because the exact ones are slow."""
    low, middle, high = (errors.quantile_residual(z[0] + step) for step in (-1e-4, 0, 1e-4))
    return np.asarray(middle + (high - low) / 2e-4 * (z - z[0]))

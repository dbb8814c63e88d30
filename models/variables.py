"""PyMC variables for states and observations, which are scored and simulated from one statement.

Whatever the sampler needs to know about a variable is stored on its PyTensor operation, because that survives
`model.copy`, `pm.do` and `pm.observe`.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.traversal import ancestors
from pytensor.tensor import TensorVariable
from pytensor.tensor.random.op import RandomVariable
from scipy.special import log_ndtr, ndtri_exp

from yearclass.models.equations import Array
from yearclass.models.observation import Likelihood, Normal
from yearclass.models.processes import MovingMean

# Takes the states and their parents, and gives the mean and the scale of every state.
Moments = Callable[..., tuple[Array, Array]]


@dataclass(frozen=True)
class Law:
    """The distribution of a series of states, each given the earlier ones.

    Parameters
    ----------
    moments : callable
        `moments(states, **parents)` returns the mean and the scale of every state. A state's moments may
        depend only on earlier states, so that the series can be simulated forwards.
    parents : mapping of str to TensorVariable
        Every other variable of the model that `moments` uses.
    errors : Likelihood, optional
        The distribution of the standardised process errors. It is normal by default.
    floor : ndarray, optional
        The value below which each state's normal distribution is truncated, or -inf for none.
    approximate_moments : callable, optional
        A stand-in for `moments` from which the sampler finds its coordinates. It does not change the
        posterior. It can leave out a weak dependence on distant years, which would slow every step.
    summed_error : callable, optional
        It takes the arguments of `moments`, and returns a value for each year. Their sum is a standard normal
        error that `approximate_moments` has left out, such as that of a condition on the series' mean. The
        sampler allows for it in its coordinates without linking all the years.
    moving_mean : tuple of MovingMean and callable, optional
        For states that depend on a moving mean of their past. The callable takes the arguments of `moments`
        and returns the yearly series that is averaged. `moments` must accept the means of the earlier years
        as the keyword `moving_mean`, through which the sampler avoids linking all the years.

    Examples
    --------
    A random walk of three years that starts near zero:

    >>> import numpy as np
    >>> def walk(level, sd):
    ...     return np.concatenate([[0.0], level[:-1]]), np.array([2.0, sd, sd])
    >>> law = Law(walk, {"sd": 0.1})
    >>> law.moments(np.array([1.0, 1.2, 0.9]), **law.parents)
    (array([0. , 1. , 1.2]), array([2. , 0.1, 0.1]))
    """

    moments: Moments
    parents: Mapping[str, Array]
    errors: Likelihood | None = None
    floor: np.ndarray | None = None
    approximate_moments: Moments | None = None
    summed_error: Callable[..., Array] | None = None
    moving_mean: tuple[MovingMean, Callable[..., Array]] | None = None


# Returns what `own_coordinates` does, or None if the model has been changed so that they no longer apply.
Coordinates = Callable[[pm.Model], tuple[dict[TensorVariable, TensorVariable], TensorVariable] | None]


class ErrorsRV(RandomVariable):
    """A random variable whose errors follow a `Likelihood`. That likelihood's parameters come last."""

    family: ClassVar[type[Likelihood]] = Normal

    def split(self, parameters: Sequence[Array]) -> tuple[Sequence[Array], Likelihood]:
        """Separate the parameters of the mean and scale from those of the likelihood."""
        count = len(parameters) - len(self.family.shape_priors)
        shape = dict(zip(self.family.shape_priors, parameters[count:], strict=True))
        return parameters[:count], self.family(**shape)

    def standardised(
        self, value: TensorVariable, *parameters: TensorVariable
    ) -> tuple[TensorVariable, TensorVariable]:
        """Return the independent standardised errors, and the log Jacobian of the value in each."""
        raise NotImplementedError

    def log_density(self, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        parents, errors = self.split(parameters)
        z, log_scale = self.standardised(value, *parents)
        return errors.log_density(z) - log_scale

    def residuals(self, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        """Return the deviance residuals, which for normal errors are the standardised errors."""
        parents, errors = self.split(parameters)
        return errors.deviance_residual(self.standardised(value, *parents)[0])

    def support_point(self, rv: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        """Return a central value, from which PyMC starts."""
        raise NotImplementedError


_logprob.register(ErrorsRV, lambda op, values, rng, size, *given, **_: op.log_density(values[0], *given))
_support_point.register(ErrorsRV, lambda op, rv, rng, size, *given: op.support_point(rv, *given))


class StatesRV(ErrorsRV):
    """Latent states. The attributes hold the arguments of `states`."""

    start: ClassVar[np.ndarray]
    anchors: ClassVar[np.ndarray]
    # It takes the states and then the parents, and is None where Potentials give the prior.
    moments: ClassVar[Moments | None]
    approximate_moments: ClassVar[Moments | None] = None
    summed_error: ClassVar[Callable[..., Array] | None] = None
    moving_mean: ClassVar[tuple[MovingMean, Callable[..., Array]] | None] = None
    other_starts: ClassVar[Mapping[str, np.ndarray]]
    coordinates: ClassVar[Coordinates | None]

    def _supp_shape_from_params(self, dist_params: object, param_shapes: object = None) -> tuple[int, ...]:
        return self.start.shape

    def support_point(self, rv: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return pt.as_tensor(self.start)

    def log_density(self, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return pt.zeros_like(value) if self.moments is None else super().log_density(value, *parameters)

    def standardised(
        self, value: TensorVariable, *parameters: TensorVariable
    ) -> tuple[TensorVariable, TensorVariable]:
        assert self.moments is not None
        mean, scale = self.moments(value, *parameters)
        return (value - mean) / scale, pt.log(scale)

    def residuals(self, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        if self.approximate_moments is None:
            return super().residuals(value, *parameters)
        parents, errors = self.split(parameters)
        mean, scale = self.approximate_moments(value, *parents)
        return errors.deviance_residual((value - mean) / scale)

    def rng_fn(self, rng: np.random.Generator, *arguments: Array) -> np.ndarray:
        if self.moments is None:
            raise NotImplementedError("States whose prior is given by `process_error` cannot be drawn.")
        parents, errors = self.split(arguments[:-1])
        moments = _compiled(self.moments, (None,) * self.start.ndim, *map(_static_shape, parents))
        z, value = errors.draw(rng, self.start.shape), self.start
        # Each pass settles at least one more state, and usually a year of them.
        with np.errstate(all="ignore"):
            for _ in range(value.size + 1):
                mean, scale = moments(value, *parents)
                value, last = self.from_errors(z, mean, scale), value
                if np.array_equal(value, last, equal_nan=True):
                    break
        return value

    def from_errors(self, z: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Turn standardised errors into states."""
        return np.asarray(mean + scale * z)


class FlooredStatesRV(StatesRV):
    """Latent states whose normal distributions are truncated below."""

    floor: ClassVar[np.ndarray]

    def log_density(self, value: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        assert self.moments is not None
        kept = chance_above(self.floor, *self.moments(value, *parameters))
        return pt.switch(value >= self.floor, super().log_density(value, *parameters) - pt.log(kept), -np.inf)

    def from_errors(self, z: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """Take the quantile of the truncated distribution that z has in the standard normal."""
        return np.asarray(mean - scale * ndtri_exp(log_ndtr(-z) + log_ndtr((mean - self.floor) / scale)))


def chance_above(floor: np.ndarray, mean: Array, sd: Array) -> TensorVariable:
    """Return the probability that a normal value exceeds `floor`."""
    # An infinite floor is kept out of the graph, where it would make the gradients NaN.
    bounded = np.isfinite(floor)
    return 1.0 * ~bounded + bounded * pt.erfc((np.where(bounded, floor, 0) - mean) / (sd * np.sqrt(2))) / 2


def _static_shape(value: Array) -> tuple[int | None, ...]:
    """PyTensor broadcasts only along an axis that it knows to have length one."""
    return tuple(1 if size == 1 else None for size in np.shape(value))


@cache
def _compiled(moments: Moments, *shapes: tuple[int | None, ...]) -> Callable[..., list[np.ndarray]]:
    inputs = [pt.tensor(shape=shape) for shape in shapes]
    outputs = [pt.as_tensor(part) for part in moments(*inputs)]
    mode = pytensor.compile.mode.Mode("py", None)
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")


class ObservationsRV(ErrorsRV):
    """Observations, given their mean, their scale and each error's correlation with the one before it."""

    logged: ClassVar[bool]

    def support_point(self, rv: TensorVariable, *parameters: TensorVariable) -> TensorVariable:
        return pt.full_like(rv, pt.exp(parameters[0]) if self.logged else parameters[0])

    def standardised(
        self, value: TensorVariable, *parameters: TensorVariable
    ) -> tuple[TensorVariable, TensorVariable]:
        mean, scale, rho = parameters
        z = ((pt.log(value) if self.logged else value) - mean) / scale
        log_scale = pt.log(scale) + (pt.log(value) if self.logged else 0.0)
        if z.ndim == 0:
            return z, log_scale
        innovation_sd = pt.sqrt(1 - rho**2)
        previous = pt.concatenate([pt.zeros(1), z[:-1]])
        return (z - rho * previous) / innovation_sd, log_scale + pt.log(innovation_sd)

    def rng_fn(self, rng: np.random.Generator, *arguments: Array) -> np.ndarray:
        (mean, scale, rho), errors = self.split(arguments[:-1])
        mean = mean if arguments[-1] is None else np.broadcast_to(mean, arguments[-1])
        values = errors.replicate(rng, mean, scale, rho if np.any(rho) else None)
        return np.exp(values) if self.logged else values


def _variable(
    kind: type, label: str, signature: str, parameters: Sequence[Array], **attributes: object
) -> TensorVariable:
    # PyTensor rebuilds an operation from its class, so the settings are stored as class attributes.
    names = {"name": label.lower(), "_print_name": (label, f"\\operatorname{{{label}}}")}
    op = type(f"{label}RV", (kind,), {"signature": signature, "dtype": "float64", **names, **attributes})()
    return op.make_node(pytensor.shared(np.random.default_rng()), None, *parameters).default_output()


def _tensors(values: Sequence[Array]) -> list[TensorVariable]:
    return [pt.as_tensor(value).astype("float64") for value in values]


def observe(
    name: str,
    errors: Likelihood,
    mean: Array,
    scale: Array,
    observed: Array,
    *,
    dims: str | None = None,
    lag1_correlation: Array = None,
    logged: bool = False,
) -> TensorVariable:
    """Add observations to the open PyMC model.

    `lag1_correlation` links each error to the one before it. With `logged`, it is the logarithm of the
    observations that has this mean and scale.
    """
    if type(errors) is Normal and lag1_correlation is None:
        return (pm.LogNormal if logged else pm.Normal)(name, mean, scale, observed=observed, dims=dims)
    shape = [errors.shape[key] for key in errors.shape_priors]
    parameters = _tensors([mean, scale, 0.0 if lag1_correlation is None else lag1_correlation, *shape])
    label = (
        ("Correlated" * (lag1_correlation is not None)) + ("Log" * logged) + type(errors).__name__ + "Errors"
    )
    signature = ",".join(["()"] * len(parameters)) + "->()"
    rv = _variable(ObservationsRV, label, signature, parameters, family=type(errors), logged=logged)
    return pm.modelcontext(None).register_rv(rv, name, observed=observed, dims=dims and (dims,))


def states(
    name: str,
    start: np.ndarray,
    dims: str | tuple[str, ...],
    transform: Transform | None = None,
    anchors: np.ndarray | bool = False,
    law: Law | None = None,
    *,
    other_starts: Mapping[str, np.ndarray] | None = None,
    coordinates: Coordinates | None = None,
) -> TensorVariable:
    """Add a series of latent states to the open PyMC model.

    Parameters
    ----------
    name : str
        The variable's name.
    start : ndarray
        The values at which the search for the posterior mode begins. They also give the shape.
    dims : str or tuple of str
        The dimensions. The first must be labelled by year, because the sampler orders its work by it.
    transform : Transform, optional
        The scale on which the states are sampled.
    anchors : ndarray of bool, optional
        Marks a few states, given which the model is nearly linear in the rest.
    law : Law, optional
        The states' prior. Without it, `process_error` must give the prior, and they cannot be simulated.
    other_starts : mapping of str to ndarray, optional
        Starting values for other variables of the model, by name.
    coordinates : callable, optional
        Builds a reparameterisation that the sampler uses in place of the one that it would find.

    Returns
    -------
    TensorVariable
        The states.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> def walk(level, sd):
    ...     return pm.math.concatenate([[0.0], level[:-1]]), sd * np.ones(3)
    >>> with pm.Model(coords={"year": [2001, 2002, 2003]}) as model:
    ...     level = states("level", np.zeros(3), "year", law=Law(walk, {"sd": 0.1}))
    >>> model.free_RVs
    [level]
    """
    start = np.asarray(start, dtype=float)
    attributes: dict[str, object] = {
        "start": start,
        "anchors": np.broadcast_to(anchors, start.shape),
        "moments": None,
    }
    attributes |= {
        "other_starts": other_starts or {},
        "coordinates": coordinates and staticmethod(coordinates),
    }
    kind, parameters = StatesRV, []
    if law:
        errors = law.errors or Normal()
        parameters = _tensors([*law.parents.values(), *(errors.shape[key] for key in errors.shape_priors)])
        attributes["family"] = type(errors)
        attributes["moments"] = _by_position(law.moments, list(law.parents))
        if law.approximate_moments:
            attributes["approximate_moments"] = _by_position(law.approximate_moments, list(law.parents))
        if law.summed_error:
            attributes["summed_error"] = _by_position(law.summed_error, list(law.parents))
        if law.moving_mean:
            attributes["moving_mean"] = (
                law.moving_mean[0],
                _by_position(law.moving_mean[1], list(law.parents)),
            )
        if law.floor is not None:
            kind, attributes["floor"] = FlooredStatesRV, law.floor
    # A signature must name at least one parameter, so states without any get one that is never used.
    parameters = parameters or _tensors([0.0])
    axes = [",".join(f"p{i}_{k}" for k in range(parent.ndim)) for i, parent in enumerate(parameters)]
    state_axes = ",".join(f"s{k}" for k in range(start.ndim))
    rv = _variable(kind, "States", f"({'),('.join(axes)})->({state_axes})", parameters, **attributes)
    dims = (dims,) if isinstance(dims, str) else dims
    rv = pm.modelcontext(None).register_rv(rv, name, dims=dims, default_transform=transform)
    rv.tag.start = start
    return rv


def _by_position[T](function: Callable[..., T], names: Sequence[str]) -> Callable[..., T]:
    """Make a static method that takes the parents in order, as a PyTensor operation passes them."""
    return staticmethod(
        lambda x, *parents, **more: function(x, **dict(zip(names, parents, strict=False)), **more)
    )


class _ProcessError(OpFromGraph):
    """A normal log density, as an operation that can be recognised. It takes the error in SDs, and the SD."""


def process_error(name: str, value: TensorVariable, expected: Array, sd: Array) -> None:
    """Add a normal process error to the open PyMC model, as a Potential that the sampler can recognise.

    Parameters
    ----------
    name : str
        The Potential's name.
    value : TensorVariable
        States that have no `Law`, or a function of states.
    expected : TensorVariable or array
        The mean of `value`.
    sd : TensorVariable or float
        The SD of `value` about its mean.

    Returns
    -------
    None
        The model gains the Potential.

    Examples
    --------
    >>> import numpy as np
    >>> import pymc as pm
    >>> with pm.Model(coords={"year": [2001, 2002, 2003]}) as model:
    ...     level = states("level", np.zeros(3), "year")
    ...     process_error("steps", level[1:], level[:-1], 0.1)
    >>> model.potentials
    [steps]
    """
    (sd,) = _tensors([sd])
    error = pt.as_tensor(value - expected) / sd
    z, scale = error.type(), sd.type()
    density = _ProcessError([z, scale], [Normal().log_density(z) - pt.log(scale)], inline=True)
    pm.Potential(name, density(error, sd))


def is_state(rv: TensorVariable) -> bool:
    """Tell whether a random variable was made by `states`."""
    return isinstance(rv.owner.op, StatesRV)


def given_starts(model: pm.Model) -> dict[TensorVariable, np.ndarray]:
    """Return the starting values that the model gives for some of its free variables."""
    named = {k: v for rv in model.basic_RVs if is_state(rv) for k, v in rv.owner.op.other_starts.items()}
    named |= {rv.name: rv.tag.start for rv in model.free_RVs if hasattr(rv.tag, "start")}
    return {rv: named[rv.name] for rv in model.free_RVs if rv.name in named}


def own_coordinates(model: pm.Model) -> tuple[dict[TensorVariable, TensorVariable], TensorVariable]:
    """Return a model's own reparameterisation: the new values of some free variables, and the log Jacobian.

    The values are on the sampling scale and written in the model's value variables. In those expressions,
    the reparameterised variables' values stand for the new coordinates, which are nearly standard normal.
    """
    for rv in model.free_RVs:
        if is_state(rv) and rv.owner.op.coordinates and (moved := rv.owner.op.coordinates(model)):
            return moved  # type: ignore[no-any-return]
    return {}, pt.as_tensor(np.float64(0))


def standardised_errors(model: pm.Model) -> dict[str, TensorVariable]:
    """Return the standardised errors of the model's states, observations, process errors and normal priors.

    They are written in the model's random variables. Heavy-tailed errors give their deviance residuals.
    """
    errors = {}
    for potential in model.potentials:
        nodes = [v.owner for v in ancestors([potential], blockers=model.basic_RVs) if v.owner]
        marked = [node.inputs[0].ravel() for node in nodes if isinstance(node.op, _ProcessError)]
        if marked:
            errors[potential.name] = pt.concatenate(marked)
    for rv in model.basic_RVs:
        op, value = rv.owner.op, model.rvs_to_values[rv] if rv in model.observed_RVs else rv
        if isinstance(op, ErrorsRV) and getattr(op, "moments", True) is not None:
            errors[rv.name] = op.residuals(value, *op.dist_params(rv.owner))
        elif getattr(op, "name", "") in ("normal", "lognormal"):
            mean, sd = op.dist_params(rv.owner)
            errors[rv.name] = ((pt.log(value) if op.name == "lognormal" else value) - mean) / sd.astype(
                "float64"
            )
    return errors

"""PyMC variables for states and observations, which score and simulate from one statement of their law.

What the sampler needs to know of a variable is held by its operation, which `copy`, `do` and `observe` keep.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pymc.distributions.distribution import _support_point
from pymc.logprob.abstract import _logprob
from pymc.logprob.transforms import Transform
from pytensor.compile.builders import OpFromGraph
from pytensor.graph.traversal import ancestors
from pytensor.tensor.random.op import RandomVariable
from scipy.special import log_ndtr, ndtri_exp

from yearclass.models.observation import Likelihood, Normal


@dataclass(frozen=True)
class Law:
    """How states follow from earlier ones: `moments(states, **parents)` gives each one's mean and scale.

    A state's moments may depend only on states before it, so that the series can be drawn forwards.
    """

    moments: Callable[..., tuple[Any, Any]]
    parents: Mapping[str, Any]
    errors: Likelihood | None = None
    # Cuts each state's distribution off below, for normal errors. -inf where there is no bound.
    floor: np.ndarray | None = None


# Gives what `own_coordinates` does, or None for a model that was changed too much for them.
Coordinates = Callable[[pm.Model], tuple[dict[Any, Any], Any] | None]


class ErrorsRV(RandomVariable):
    """Its parameters end with those of its likelihood."""

    family: ClassVar[type[Likelihood]] = Normal

    def split(self, parameters: Sequence[Any]) -> tuple[Sequence[Any], Likelihood]:
        own = len(parameters) - len(self.family.shape_priors)
        return parameters[:own], self.family(
            **dict(zip(self.family.shape_priors, parameters[own:], strict=True))
        )

    def standardised(self, value: Any, *parameters: Any) -> tuple[Any, Any]:
        """Independent errors z, and the logarithm of how far the value moves with each."""
        raise NotImplementedError

    def log_density(self, value: Any, *parameters: Any) -> Any:
        own, errors = self.split(parameters)
        z, log_scale = self.standardised(value, *own)
        return errors.log_density(z) - log_scale

    def residuals(self, value: Any, *parameters: Any) -> Any:
        """Values that are, or stand in for, independent standard normal errors."""
        own, errors = self.split(parameters)
        return errors.deviance_residual(self.standardised(value, *own)[0])

    def middle(self, rv: Any, *parameters: Any) -> Any:
        raise NotImplementedError


_logprob.register(ErrorsRV, lambda op, values, rng, size, *given, **_: op.log_density(values[0], *given))
_support_point.register(ErrorsRV, lambda op, rv, rng, size, *given: op.middle(rv, *given))


class StatesRV(ErrorsRV):
    start: ClassVar[np.ndarray]
    anchors: ClassVar[np.ndarray]
    # Takes the states and then the parents. None where Potentials give the prior.
    moments: ClassVar[Callable[..., tuple[Any, Any]] | None]
    other_starts: ClassVar[Mapping[str, np.ndarray]]
    coordinates: ClassVar[Coordinates | None]

    def _supp_shape_from_params(self, dist_params: Any, param_shapes: Any = None) -> tuple[int, ...]:
        return self.start.shape

    def middle(self, rv: Any, *parameters: Any) -> Any:
        return pt.as_tensor(self.start)

    def log_density(self, value: Any, *parameters: Any) -> Any:
        return pt.zeros_like(value) if self.moments is None else super().log_density(value, *parameters)

    def standardised(self, value: Any, *parameters: Any) -> tuple[Any, Any]:
        assert self.moments is not None
        mean, scale = self.moments(value, *parameters)
        return (value - mean) / scale, pt.log(scale)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        if self.moments is None:
            raise NotImplementedError("States whose prior is given by `process_error` cannot be drawn.")
        parents, errors = self.split(arguments[:-1])
        moments = _compiled(self.moments, (None,) * self.start.ndim, *map(_static_shape, parents))
        z, value = errors.draw(rng, self.start.shape), self.start
        # Each pass settles at least one more state, and usually a year of them.
        with np.errstate(all="ignore"):
            for _ in range(value.size + 1):
                mean, scale = moments(value, *parents)
                value, last = self.placed(z, mean, scale), value
                if np.array_equal(value, last, equal_nan=True):
                    break
        return value

    def placed(self, z: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        return np.asarray(mean + scale * z)


class FlooredStatesRV(StatesRV):
    floor: ClassVar[np.ndarray]

    def log_density(self, value: Any, *parameters: Any) -> Any:
        assert self.moments is not None
        kept = chance_above(self.floor, *self.moments(value, *parameters))
        return pt.switch(value >= self.floor, super().log_density(value, *parameters) - pt.log(kept), -np.inf)

    def placed(self, z: np.ndarray, mean: np.ndarray, scale: np.ndarray) -> np.ndarray:
        """The same quantile of what is left above the floor."""
        return np.asarray(mean - scale * ndtri_exp(log_ndtr(-z) + log_ndtr((mean - self.floor) / scale)))


def chance_above(floor: np.ndarray, mean: Any, sd: Any) -> Any:
    """That of a normal value. An infinite floor is kept out of the graph, where it would spoil gradients."""
    bounded = np.isfinite(floor)
    return 1.0 * ~bounded + bounded * pt.erfc((np.where(bounded, floor, 0) - mean) / (sd * np.sqrt(2))) / 2


def _static_shape(value: Any) -> tuple[int | None, ...]:
    """PyTensor broadcasts only along an axis that it knows to have length one."""
    return tuple(1 if size == 1 else None for size in np.shape(value))


@cache
def _compiled(moments: Callable[..., tuple[Any, Any]], *shapes: tuple[int | None, ...]) -> Any:
    inputs = [pt.tensor(shape=shape) for shape in shapes]
    outputs = [pt.as_tensor(part) for part in moments(*inputs)]
    mode = pytensor.compile.mode.Mode("py", None)
    return pytensor.function(inputs, outputs, mode=mode, on_unused_input="ignore")


class ObservationsRV(ErrorsRV):
    """Takes a mean, a scale, and each error's correlation with the one before it."""

    logged: ClassVar[bool]

    def middle(self, rv: Any, *parameters: Any) -> Any:
        return pt.full_like(rv, pt.exp(parameters[0]) if self.logged else parameters[0])

    def standardised(self, value: Any, *parameters: Any) -> tuple[Any, Any]:
        mean, scale, carry = parameters
        z = ((pt.log(value) if self.logged else value) - mean) / scale
        log_scale = pt.log(scale) + (pt.log(value) if self.logged else 0.0)
        if z.ndim == 0:
            return z, log_scale
        fresh = pt.sqrt(1 - carry**2)
        return (z - carry * pt.concatenate([pt.zeros(1), z[:-1]])) / fresh, log_scale + pt.log(fresh)

    def rng_fn(self, rng: np.random.Generator, *arguments: Any) -> np.ndarray:
        (mean, scale, carry), errors = self.split(arguments[:-1])
        mean = mean if arguments[-1] is None else np.broadcast_to(mean, arguments[-1])
        values = errors.replicate(rng, mean, scale, carry if np.any(carry) else None)
        return np.exp(values) if self.logged else values


def _variable(kind: type, label: str, signature: str, parameters: Sequence[Any], **held: Any) -> Any:
    # PyTensor rebuilds an operation from its class, so the class must hold whatever is to last.
    names = {"name": label.lower(), "_print_name": (label, f"\\operatorname{{{label}}}")}
    op = type(f"{label}RV", (kind,), {"signature": signature, "dtype": "float64", **names, **held})()
    return op.make_node(pytensor.shared(np.random.default_rng()), None, *parameters).default_output()


def _tensors(values: Sequence[Any]) -> list[Any]:
    return [pt.as_tensor(value).astype("float64") for value in values]


def observations(
    name: str,
    errors: Likelihood,
    mean: Any,
    scale: Any,
    observed: Any,
    dims: str | None,
    carry: Any,
    logged: bool,
) -> Any:
    if type(errors) is Normal and carry is None:
        return (pm.LogNormal if logged else pm.Normal)(name, mean, scale, observed=observed, dims=dims)
    shape = [errors.shape[key] for key in errors.shape_priors]
    parameters = _tensors([mean, scale, 0.0 if carry is None else carry, *shape])
    label = ("Correlated" * (carry is not None)) + ("Log" * logged) + type(errors).__name__ + "Errors"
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
) -> Any:
    """Unobserved states, with the year first. The search for them begins at `start`.

    Their prior is the `law`. Without one it must be given by `process_error`, and they cannot be simulated.
    `anchors` marks a few states given which the model is nearly linear in the rest.
    The states also carry for the sampler `other_starts`, by name, and any `coordinates` of the model's own.
    """
    start = np.asarray(start, dtype=float)
    held: dict[str, Any] = {"start": start, "anchors": np.broadcast_to(anchors, start.shape), "moments": None}
    held |= {"other_starts": other_starts or {}, "coordinates": coordinates and staticmethod(coordinates)}
    kind, parameters = StatesRV, []
    if law:
        errors, keys, moments = law.errors or Normal(), list(law.parents), law.moments
        parameters = _tensors([*law.parents.values(), *(errors.shape[key] for key in errors.shape_priors)])
        held["family"] = type(errors)
        held["moments"] = staticmethod(lambda x, *given: moments(x, **dict(zip(keys, given, strict=True))))
        if law.floor is not None:
            kind, held["floor"] = FlooredStatesRV, law.floor
    # A signature must name at least one parameter.
    parameters = parameters or _tensors([0.0] * (law is None))
    axes = [",".join(f"p{i}_{k}" for k in range(each.ndim)) for i, each in enumerate(parameters)]
    own = ",".join(f"s{k}" for k in range(start.ndim))
    rv = _variable(kind, "States", f"({'),('.join(axes)})->({own})", parameters, **held)
    dims = (dims,) if isinstance(dims, str) else dims
    rv = pm.modelcontext(None).register_rv(rv, name, dims=dims, default_transform=transform)
    rv.tag.start = start
    return rv


class _ProcessError(OpFromGraph):
    """A normal log density, as an operation that can be recognised. It takes the error in SDs, and the SD."""


def process_error(name: str, value: Any, expected: Any, sd: Any) -> None:
    """State that `value` is normal about `expected`, as a Potential whose geometry the sampler can read."""
    (sd,) = _tensors([sd])
    error = pt.as_tensor(value - expected) / sd
    z, scale = error.type(), sd.type()
    density = _ProcessError([z, scale], [Normal().log_density(z) - pt.log(scale)], inline=True)
    pm.Potential(name, density(error, sd))


def is_state(rv: Any) -> bool:
    return isinstance(rv.owner.op, StatesRV)


def given_starts(model: pm.Model) -> dict[Any, np.ndarray]:
    """Where the free variables that were told so start. Of their own start, states tell PyMC themselves."""
    named = {k: v for rv in model.basic_RVs if is_state(rv) for k, v in rv.owner.op.other_starts.items()}
    named |= {rv.name: rv.tag.start for rv in model.free_RVs if hasattr(rv.tag, "start")}
    return {rv: named[rv.name] for rv in model.free_RVs if rv.name in named}


def own_coordinates(model: pm.Model) -> tuple[dict[Any, Any], Any]:
    """For a model that brings its own: some free variables' new values, and the change's log Jacobian.

    The values are on the sampling scale and written in the model's value variables. There, those of the moved
    variables stand for the new coordinates, which are nearly standard normal.
    """
    for rv in model.free_RVs:
        if is_state(rv) and rv.owner.op.coordinates and (found := rv.owner.op.coordinates(model)):
            return found  # type: ignore[no-any-return]
    return {}, pt.as_tensor(np.float64(0))


def standardised_errors(model: pm.Model) -> dict[str, Any]:
    """By name, the errors in SDs of the model's states, observations, process errors and normal priors.

    They are written in the model's random variables. Heavy-tailed errors give their deviance residuals.
    """
    found = {}
    for potential in model.potentials:
        nodes = [v.owner for v in ancestors([potential], blockers=model.basic_RVs) if v.owner]
        marked = [node.inputs[0].ravel() for node in nodes if isinstance(node.op, _ProcessError)]
        if marked:
            found[potential.name] = pt.concatenate(marked)
    for rv in model.basic_RVs:
        op, value = rv.owner.op, model.rvs_to_values[rv] if rv in model.observed_RVs else rv
        if isinstance(op, ErrorsRV) and getattr(op, "moments", True) is not None:
            found[rv.name] = op.residuals(value, *op.dist_params(rv.owner))
        elif getattr(op, "name", "") in ("normal", "lognormal"):
            mean, sd = op.dist_params(rv.owner)
            found[rv.name] = ((pt.log(value) if op.name == "lognormal" else value) - mean) / sd.astype(
                "float64"
            )
    return found

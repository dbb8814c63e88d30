"""Prior distributions as data: written in a specification, stored with a run, drawn in the report."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

from yearclass.data.errors import SPECIFICATION, InputError, suggest

__all__ = ["Prior", "beta", "fixed", "lognormal", "normal"]

ARGUMENTS = {
    "normal": ("mean", "sd"),
    "lognormal": ("median", "log_sd"),
    # `lower` plus a log-normal.
    "shifted_lognormal": ("median", "lower", "log_sd"),
    "half_normal": ("sd",),
    "gamma": ("shape", "rate"),
    "inverse_gamma": ("shape", "scale"),
    "beta": ("a", "b"),
    "uniform": ("lower", "upper"),
    "fixed": ("value",),
}
_ANY_SIGN = {"mean", "lower", "upper", "value"}


class Prior(BaseModel):
    """A prior distribution with its arguments, as a specification writes it.

    Give exactly the arguments that the distribution takes. `lognormal`, `normal`, `beta` and `fixed` are
    shorter ways to make the usual ones.

    Parameters
    ----------
    distribution : str
        ``"normal"`` takes `mean` and `sd`; ``"lognormal"`` takes `median` and `log_sd`;
        ``"shifted_lognormal"`` adds `lower` to such a log-normal; ``"half_normal"`` takes `sd`;
        ``"gamma"`` takes `shape` and `rate`; ``"inverse_gamma"`` takes `shape` and `scale`; ``"beta"``
        takes `a` and `b`; ``"uniform"`` takes `lower` and `upper`; and ``"fixed"`` takes `value`.
    mean, sd, median, log_sd, shape, rate, scale, a, b, lower, upper, value : float, optional
        The distribution's arguments.

    Examples
    --------
    >>> prior = Prior(distribution="gamma", shape=2, rate=4)
    >>> print(prior)
    gamma(shape 2, rate 4)
    >>> float(prior.frozen().mean())
    0.5
    """

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    distribution: Literal[
        "normal",
        "lognormal",
        "shifted_lognormal",
        "half_normal",
        "gamma",
        "inverse_gamma",
        "beta",
        "uniform",
        "fixed",
    ] = Field(description="The distribution, which decides the other keys.")
    mean: float | None = Field(None, description="The mean of a `normal`.")
    sd: float | None = Field(None, description="The SD of a `normal`, or the scale of a `half_normal`.")
    median: float | None = Field(
        None,
        description="The median of a `lognormal`, or of the part of a `shifted_lognormal` above `lower`.",
    )
    log_sd: float | None = Field(
        None, description="The SD of the logarithm of a `lognormal` or `shifted_lognormal`."
    )
    shape: float | None = Field(None, description="The shape of a `gamma` or `inverse_gamma`.")
    rate: float | None = Field(None, description="The rate of a `gamma`.")
    scale: float | None = Field(None, description="The scale of an `inverse_gamma`.")
    a: float | None = Field(
        None, description="The first shape parameter of a `beta`, whose mean is a / (a + b)."
    )
    b: float | None = Field(None, description="The second shape parameter of a `beta`.")
    lower: float | None = Field(
        None, description="The lower bound of a `uniform`, or the shift of a `shifted_lognormal`."
    )
    upper: float | None = Field(None, description="The upper bound of a `uniform`.")
    value: float | None = Field(None, description="The value of a `fixed` parameter, which is not estimated.")

    @model_validator(mode="after")
    def _check_arguments(self) -> Self:
        wanted = ARGUMENTS[self.distribution]
        if set(self.model_dump(exclude_none=True)) != {"distribution", *wanted}:
            raise ValueError(f"a {self.distribution} prior takes exactly: {', '.join(wanted)}")
        for name in wanted:
            if name not in _ANY_SIGN and getattr(self, name) <= 0:
                raise ValueError(f"{name} must be above zero")
        if self.distribution == "uniform" and self.arguments[0] >= self.arguments[1]:
            raise ValueError("lower must be below upper")
        return self

    @property
    def arguments(self) -> tuple[float, ...]:
        """The values of the distribution's arguments, in the order of `ARGUMENTS`."""
        return tuple(getattr(self, name) for name in ARGUMENTS[self.distribution])

    @property
    def support(self) -> tuple[float, float]:
        """The lowest and the highest value that the prior allows."""
        if self.distribution in ("uniform", "fixed"):
            return self.arguments[0], self.arguments[-1]
        bounded = {"normal": (-math.inf, math.inf), "beta": (0.0, 1.0)}
        return bounded.get(self.distribution, (self.lower or 0.0, math.inf))

    def frozen(self) -> Any:
        """Return the frozen SciPy distribution. A fixed value has none."""
        from scipy import stats

        first, second = self.arguments[0], self.arguments[-1]
        return {
            "normal": lambda: stats.norm(first, second),
            "lognormal": lambda: stats.lognorm(second, scale=first),
            "shifted_lognormal": lambda: stats.lognorm(second, self.lower, first),
            "half_normal": lambda: stats.halfnorm(scale=first),
            "gamma": lambda: stats.gamma(first, scale=1 / second),
            "inverse_gamma": lambda: stats.invgamma(first, scale=second),
            "beta": lambda: stats.beta(first, second),
            "uniform": lambda: stats.uniform(first, second - first),
        }[self.distribution]()

    def __str__(self) -> str:
        listed = ", ".join(f"{name} {getattr(self, name):.4g}" for name in ARGUMENTS[self.distribution])
        return f"{self.distribution}({listed})"


def lognormal(median: float, log_sd: float) -> Prior:
    """Make a log-normal prior, for a positive parameter.

    Parameters
    ----------
    median : float
        The median, above zero.
    log_sd : float
        The SD of the logarithm.

    Returns
    -------
    Prior
        The prior, to use under `priors` in a specification.

    Examples
    --------
    >>> print(lognormal(0.2, 0.5))
    lognormal(median 0.2, log_sd 0.5)
    """
    return Prior(distribution="lognormal", median=median, log_sd=log_sd)


def normal(mean: float, sd: float) -> Prior:
    """Make a normal prior, for a parameter of either sign.

    Parameters
    ----------
    mean : float
        The mean.
    sd : float
        The standard deviation.

    Returns
    -------
    Prior
        The prior, to use under `priors` in a specification.

    Examples
    --------
    >>> normal(0, 1).support
    (-inf, inf)
    """
    return Prior(distribution="normal", mean=mean, sd=sd)


def beta(a: float, b: float) -> Prior:
    """Make a beta prior, for a parameter between 0 and 1.

    Parameters
    ----------
    a, b : float
        The shape parameters, above zero. The mean is a / (a + b).

    Returns
    -------
    Prior
        The prior, to use under `priors` in a specification.

    Examples
    --------
    >>> float(beta(1, 3).frozen().mean())
    0.25
    """
    return Prior(distribution="beta", a=a, b=b)


def fixed(value: float) -> Prior:
    """Fix a parameter, so that it is not estimated.

    Parameters
    ----------
    value : float
        The parameter's value.

    Returns
    -------
    Prior
        The prior, to use under `priors` in a specification.

    Examples
    --------
    >>> print(fixed(0.25))
    fixed(value 0.25)
    """
    return Prior(distribution="fixed", value=value)


def split_key(key: str) -> tuple[str, str | None]:
    """Split a key such as `index_sd[eggs]` into the parameter's name and the element's label."""
    name, bracket, label = key.partition("[")
    return name, label[:-1] if bracket else None


def resolve(defaults: Mapping[str, Prior], chosen: Mapping[str, Prior]) -> dict[str, Prior]:
    """Return the default priors with the user's replacements. A bare name replaces every element."""
    known = dict.fromkeys([*(split_key(key)[0] for key in defaults), *defaults])
    for key in chosen:
        if key not in known:
            cause = "this model has no parameter of that name"
            raise InputError(SPECIFICATION, f"priors.{key}", cause, suggest(key, known))
    resolved = {key: chosen.get(key, chosen.get(split_key(key)[0], prior)) for key, prior in defaults.items()}
    for key, prior in resolved.items():
        _check_support(key, prior, defaults[key])
    return resolved


def _check_support(key: str, prior: Prior, default: Prior) -> None:
    # A parameter that is fixed or shifted by default (a power, a catchability, a ratio) is a positive one.
    positive = default.distribution in ("fixed", "shifted_lognormal")
    lower, upper = (0.0, math.inf) if positive else default.support
    zero_sd = prior.support[1] == 0 and split_key(key)[0].endswith("_sd")
    if prior != default and (prior.support[0] < lower or prior.support[1] > upper or zero_sd):
        cause = f"{prior} allows values that this parameter cannot take"
        remedy = f"Choose a prior that stays above {lower:g} and below {upper:g}."
        raise InputError(SPECIFICATION, f"priors.{key}", cause, remedy)

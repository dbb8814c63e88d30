"""Prior distributions as data: written in a specification, stored with a run, drawn in the report."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict, model_validator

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
    """A distribution with its arguments, as a specification writes it."""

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
    ]
    mean: float | None = None
    sd: float | None = None
    median: float | None = None
    log_sd: float | None = None
    shape: float | None = None
    rate: float | None = None
    scale: float | None = None
    a: float | None = None
    b: float | None = None
    lower: float | None = None
    upper: float | None = None
    value: float | None = None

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
        return tuple(getattr(self, name) for name in ARGUMENTS[self.distribution])

    @property
    def support(self) -> tuple[float, float]:
        if self.distribution in ("uniform", "fixed"):
            return self.arguments[0], self.arguments[-1]
        bounded = {"normal": (-math.inf, math.inf), "beta": (0.0, 1.0)}
        return bounded.get(self.distribution, (self.lower or 0.0, math.inf))

    def frozen(self) -> Any:
        """The SciPy distribution; a fixed value has none."""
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
    """By its median, and the SD of its logarithm."""
    return Prior(distribution="lognormal", median=median, log_sd=log_sd)


def normal(mean: float, sd: float) -> Prior:
    """By its mean and SD."""
    return Prior(distribution="normal", mean=mean, sd=sd)


def beta(a: float, b: float) -> Prior:
    """On 0 to 1, with the mean a / (a + b)."""
    return Prior(distribution="beta", a=a, b=b)


def fixed(value: float) -> Prior:
    """A value that is not estimated."""
    return Prior(distribution="fixed", value=value)


def split_key(key: str) -> tuple[str, str | None]:
    """`index_sd[eggs]` is the element `eggs` of the parameter `index_sd`."""
    name, bracket, label = key.partition("[")
    return name, label[:-1] if bracket else None


def resolve(defaults: Mapping[str, Prior], chosen: Mapping[str, Prior]) -> dict[str, Prior]:
    """The defaults with the user's replacements. A bare name replaces every element of a parameter."""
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

"""What a model family must offer, and the register of families."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, Protocol, cast

from yearclass.data.errors import InputError, suggest

if TYPE_CHECKING:
    import numpy as np
    import xarray as xr

    from yearclass.data.results import Findings, Result
    from yearclass.data.source import Source
    from yearclass.data.spec.base import Spec
    from yearclass.data.spec.priors import Prior
    from yearclass.models.management.rules import Rule
    from yearclass.reports.blocks import Section

# The `model` key of a specification, and its module under `yearclass.pipelines.families`.
FAMILIES = {
    "age-structured": "age_structured",
    "egg-biomass": "egg_biomass",
    "catch-effort": "catch_effort",
    "larval-supply": "larval_supply",
    "surplus-production": "surplus_production",
}
DEFAULT_FAMILY = "age-structured"

# Samples another specification and data set of the same family, for a family that compares fits.
Refit = Callable[[Any, "xr.Dataset"], "Result"]


class Family(Protocol):
    """A module with these names. It imports PyMC, SciPy and matplotlib only inside its functions.

    It may also have `studies()`, which gives the `Hooks` of pipelines/studies/hooks.py, and
    `outlooks(result)`, which gives each method's `ProjectionSetup` to the one advice of pipelines/advice.py.
    """

    @property
    def SPEC(self) -> type[Spec]: ...

    @property
    def MONITORED(self) -> tuple[str, ...]:
        """What must converge beside the parameters that have priors. The first is the stock's size."""

    @property
    def INDEX(self) -> str:
        """The observations that measure abundance: a variable of the data set, by year, NaN in gaps.

        `derive` gives their expected value as `<INDEX>_fit` and their log-scale SD as `<INDEX>_fit_sd`.
        """

    def read(self, spec: Any, source: Source) -> xr.Dataset:
        """The validated data. With the specification it must serve every later step."""

    def describe(self, spec: Any, data: xr.Dataset) -> list[str]:
        """What was understood, for `yearclass check`."""

    def default_priors(self, spec: Any, data: xr.Dataset) -> dict[str, Prior]: ...

    def build(self, spec: Any, data: xr.Dataset, priors: Mapping[str, Prior]) -> Any:
        """The `pm.Model`. It must accept the data set cut to fewer years, and gaps in the index."""

    def derive(self, spec: Any, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
        """The posterior: the model's variables with units, and all that follows from them."""

    def predict(
        self, spec: Any, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        """The group `predictions`: `index` (chain, draw, year, series), a replicate of every cell."""

    def classical(self, spec: Any, data: xr.Dataset) -> Findings:
        """The source document's own method."""

    def extend(self, result: Result, refit: Refit) -> Findings:
        """Further analyses of a finished fit, made once. `result.fit` is None under --no-bayes."""

    def advise(self, result: Result, rules: Mapping[str, Rule] | None = None) -> Findings:
        """Reference points and projections under `result.spec.management` and `rules`, without refitting."""

    def simulate(
        self, spec: Any, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """New data in the pattern of `data` from one posterior draw's parameters, and the truth."""

    def sections(self, result: Result) -> list[Section]:
        """The family's part of the report. The first paragraphs of the first section sum the run up."""


def family_of(model: object, file: object = "") -> Family:
    if not isinstance(model, str) or model not in FAMILIES:
        raise InputError(file, "model", f"unknown model {model!r}", suggest(str(model), FAMILIES))
    return cast(Family, import_module(f"yearclass.pipelines.families.{FAMILIES[model]}"))

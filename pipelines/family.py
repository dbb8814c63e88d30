"""The `Family` base class, and the register of model families."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from importlib import import_module
from typing import TYPE_CHECKING, ClassVar

from yearclass.data.errors import InputError, suggest
from yearclass.data.results import Result, StepResults
from yearclass.data.spec.base import Spec

if TYPE_CHECKING:
    import numpy as np
    import pymc as pm
    import xarray as xr

    from yearclass.data.source import Source
    from yearclass.data.spec.priors import Prior
    from yearclass.models.management.projection import ProjectionSetup
    from yearclass.models.management.rules import Rule
    from yearclass.pipelines.studies.jobs import Job, JobOutcome
    from yearclass.reports.blocks import Section

# For each value of a specification's `model` key, the module in `families/` and the class in that module.
FAMILIES = {
    "age-structured": ("age_structured", "AgeStructured"),
    "egg-biomass": ("egg_biomass", "EggBiomass"),
    "catch-effort": ("catch_effort", "CatchEffort"),
    "larval-supply": ("larval_supply", "LarvalSupply"),
    "surplus-production": ("surplus_production", "SurplusProduction"),
}
DEFAULT_FAMILY = "age-structured"

# Samples the posterior for another specification and data set of the same family.
type Refit[SpecT: Spec] = Callable[[SpecT, xr.Dataset], Result]
# Estimates by method, as in `StepResults.estimates`.
type Estimates = dict[str, xr.Dataset]


class Family[SpecT: Spec](ABC):
    """One kind of assessment model: how it is read, fitted, projected, studied and reported.

    A subclass must define the abstract methods. The others have defaults, and a study that needs
    something that a family lacks is left out. A subclass imports PyMC, SciPy and matplotlib only inside
    its methods, so that `yearclass check` starts quickly.

    Attributes
    ----------
    SPEC
        The class of the family's specification.
    MONITORED
        The quantities that must converge, besides the parameters with priors. The first is stock size.
    INDEX
        The variable of the data set that measures abundance by year, with NaN in gaps. `derive` gives its
        expected value as `<INDEX>_fit` and its log-scale SD as `<INDEX>_fit_sd`.
    OBSERVED
        The other variables that are observed with error and may be NaN in any year. The last year in
        which the first of them has a value is the terminal year of the assessment.
    HAS_ADVICE
        Whether the family projects the stock and gives catch advice.
    HAS_CLASSICAL_RETROSPECTIVE
        Whether the classical method has a retrospective analysis of its own. If not, each peel is a refit.
    ASSUMES_M
        Whether M is an input, so that `with_assumed_m` and `with_true_m` can change it.
    """

    SPEC: type[SpecT]
    MONITORED: ClassVar[tuple[str, ...]]
    INDEX: ClassVar[str]
    OBSERVED: ClassVar[tuple[str, ...]] = ()
    HAS_ADVICE: ClassVar[bool] = False
    HAS_CLASSICAL_RETROSPECTIVE: ClassVar[bool] = False
    ASSUMES_M: ClassVar[bool] = False

    # The steps of a run, in order.

    @abstractmethod
    def read(self, spec: SpecT, source: Source) -> xr.Dataset:
        """Read and validate the data. Later steps use only this data set and the specification."""

    @abstractmethod
    def describe(self, spec: SpecT, data: xr.Dataset) -> list[str]:
        """List what was understood from the input, for `yearclass check`."""

    @abstractmethod
    def default_priors(self, spec: SpecT, data: xr.Dataset) -> dict[str, Prior]:
        """Give the prior of every parameter, before the specification overrides any."""

    @abstractmethod
    def classical(self, spec: SpecT, data: xr.Dataset) -> StepResults:
        """Run the classical method with which the posterior is compared, such as the VPA."""

    @abstractmethod
    def build(self, spec: SpecT, data: xr.Dataset, priors: Mapping[str, Prior]) -> pm.Model:
        """Build the PyMC model. It must accept a data set with fewer years, and gaps in the index."""

    @abstractmethod
    def derive(self, spec: SpecT, data: xr.Dataset, draws: xr.Dataset) -> xr.Dataset:
        """Turn the sampler's draws into the posterior, adding units and derived quantities."""

    @abstractmethod
    def predict(
        self, spec: SpecT, data: xr.Dataset, posterior: xr.Dataset, rng: np.random.Generator
    ) -> xr.Dataset:
        """Draw the group `predictions`, which has a replicate of every cell of the index, gaps included."""

    @abstractmethod
    def extend(self, result: Result[SpecT], refit: Refit[SpecT]) -> StepResults:
        """Make further analyses of a finished fit. Under `--no-bayes`, `result.fit` is None."""

    def projection_setups(self, result: Result[SpecT]) -> dict[str, ProjectionSetup | None]:
        """Give each method's starting point for projections, or None where it cannot be projected."""
        return {}

    def advise(self, result: Result[SpecT], rules: Mapping[str, Rule] | None = None) -> StepResults:
        """Calculate reference points and projections under the management settings, without refitting."""
        return StepResults()

    @abstractmethod
    def sections(self, result: Result[SpecT]) -> list[Section]:
        """Write the family's part of the report. The opening paragraphs summarise the run."""

    # What diagnostics, calibration and ensembles need.

    @abstractmethod
    def simulate(
        self, spec: SpecT, data: xr.Dataset, draw: xr.Dataset, rng: np.random.Generator
    ) -> tuple[xr.Dataset, xr.Dataset]:
        """Simulate data in the pattern of `data` from one draw's parameters. Give the data and the truth."""

    def expected_observations(self, result: Result[SpecT]) -> dict[str, tuple[xr.DataArray, xr.DataArray]]:
        """Give the median and log-scale SD of each observation that has no `<name>_fit` in the posterior."""
        return {}

    def data_for_refit(self, data: xr.Dataset) -> xr.Dataset:
        """Drop the data that have no bearing on the stock and would only slow a refit."""
        return data

    def data_for_forecast(self, spec: SpecT, data: xr.Dataset) -> xr.Dataset:
        """Adjust data that end in an unobserved year, so that this year does not affect the earlier ones."""
        return data

    def point_estimates(self, spec: SpecT, data: xr.Dataset) -> Estimates:
        """Give the classical point estimates alone, without their bootstrap or other analyses."""
        return {
            method: estimate
            for method, estimate in self.classical(spec, data).estimates.items()
            if estimate.sizes.get("chain") == estimate.sizes.get("draw") == 1
        }

    def bootstrap(self, spec: SpecT, data: xr.Dataset, replicates: int, seed: int) -> Estimates:
        """Give the classical method's bootstrap replicates, if it has a bootstrap."""
        return {}

    def classical_retrospective(
        self, result: Result[SpecT], peels: int
    ) -> tuple[StepResults, dict[int, JobOutcome]]:
        """Run the classical method's own retrospective analysis. Give its tables and each peel's outcome."""
        return StepResults(), {}

    def with_assumed_m(self, data: xr.Dataset, factor: float) -> xr.Dataset:
        """Multiply the M that the assessment assumes. Only for a family with `ASSUMES_M`."""
        raise NotImplementedError(f"{type(self).__name__} has no assumed M")

    def with_true_m(self, draw: xr.Dataset, factors: xr.DataArray) -> xr.Dataset:
        """Multiply the M of a draw for `simulate` by yearly factors. Only for a family with `ASSUMES_M`."""
        raise NotImplementedError(f"{type(self).__name__} has no assumed M")

    def bridge(self, result: Result[SpecT]) -> dict[str, Job | None]:
        """List the fits that lead from the classical method to the posterior, one assumption at a time.

        The last step has no job, because it is the run's own fit.
        """
        return {}

    def annual_catches(self, data: xr.Dataset) -> xr.DataArray:
        """Give the catch in weight by year."""
        return data["catch" if "catch" in data else "landings"]

    def advise_ensemble(
        self, results: Sequence[Result[SpecT]], weights: Sequence[float]
    ) -> StepResults | None:
        """Give the advice of a weighted ensemble, or None if it should come from the pooled draws."""
        return None


def family_of(model: object, file: object = "") -> Family:
    """Give the family that a specification's `model` key names. `file` is named if the key is unknown."""
    if not isinstance(model, str) or model not in FAMILIES:
        raise InputError(file, "model", f"unknown model {model!r}", suggest(str(model), FAMILIES))
    module, name = FAMILIES[model]
    return getattr(import_module(f"yearclass.pipelines.families.{module}"), name)()

"""The optional components of the age-structured model. `base.Component` says what each must declare."""

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.models.age.components.added_terms import CatchabilityTerm, MortalityTerm, RecruitmentTerm
from yearclass.models.age.components.anomalies import CatchabilityDrift, RecruitmentAnomaly, SurvivalAnomaly
from yearclass.models.age.components.base import Component
from yearclass.models.age.components.catch_scaling import CatchScaling
from yearclass.models.age.components.compensation import Compensation
from yearclass.models.age.components.covariates import Covariates
from yearclass.models.age.components.growth import FrasyrGrowth, GrowthProcess
from yearclass.models.age.components.larvae import LarvalFishery
from yearclass.models.age.components.releases import Releases

# The simulator draws random numbers in this order, so a new component goes at the end.
COMPONENTS: list[type[Component]] = [
    Covariates,
    SurvivalAnomaly,
    RecruitmentAnomaly,
    CatchabilityDrift,
    CatchScaling,
    LarvalFishery,
    RecruitmentTerm,
    MortalityTerm,
    CatchabilityTerm,
    Compensation,
    GrowthProcess,
    FrasyrGrowth,
    Releases,
]


def possible_components(spec: AgeSpec, data: AgeDataset) -> list[Component]:
    """Make every component for a stock, whether or not its specification uses it."""
    return [kind(spec, data) for kind in COMPONENTS]


def estimated_components(spec: AgeSpec, data: AgeDataset, draws: xr.Dataset) -> list[Component]:
    """Make the components whose variables a method has estimated. A VPA lacks most of them."""
    return [component for component in possible_components(spec, data) if component.is_in(draws)]

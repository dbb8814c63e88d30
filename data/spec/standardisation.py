"""The settings of `yearclass standardise`."""

from typing import Literal

from pydantic import Field

from yearclass.data.spec.base import Sampler, Settings, Table

FamilyName = Literal["delta_lognormal", "delta_gamma", "lognormal", "gamma", "negative_binomial"]


class HaulSampler(Sampler):
    """The settings of the sampler. These posteriors are close to normal, and allow longer steps."""

    target_accept: float = Field(0.8, gt=0, lt=1, description="The target acceptance rate of NUTS.")


class Candidate(Settings):
    """Another model of the same hauls, to compare with the main one."""

    formula: str | None = Field(None, description="Its formula. By default that of the main model.")
    family: FamilyName | None = Field(None, description="Its family. By default that of the main model.")


class StandardisationSettings(Settings):
    """What is standardised, by which model, and how the predictions are averaged."""

    hauls: Table = Field(description="The table with a row for each haul or logbook record.")
    formula: str = Field(description='The model, as in `"catch ~ year + area + offset(log(hours))"`.')
    family: FamilyName = Field("delta_lognormal", description="The distribution of a haul's catch.")
    grid: Table | None = Field(
        None, description="The cells or areas over which the index is averaged. By default all count equally."
    )
    weights: str | None = Field(
        None, description="The grid's column of sizes. By default one named `size`, `weight` or `area_km2`."
    )
    candidates: tuple[Candidate, ...] = Field((), max_length=20, description="Other models to compare.")
    name: str | None = Field(None, description="The report's title. By default the name of the hauls' file.")
    simulated: bool = Field(False, description="Whether to mark every output as simulated.")
    sampler: HaulSampler = Field(HaulSampler(), description="The settings of the sampler.")

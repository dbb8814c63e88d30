"""The `management` table of the models without ages."""

from typing import Self

from pydantic import Field, model_validator

from yearclass.data.spec.advice import MAX_PROJECTED_YEARS, AdviceSettings, Multiples
from yearclass.data.spec.base import NonNegative, Positive

# Replicates x years: one scenario is held in memory at a time.
MAX_CELLS = 20_000_000


class PooledManagement(AdviceSettings):
    """The management settings of a model without ages.

    Catches and stock sizes are in `units.biomass`, or in `units.numbers` for a model that counts fish.
    """

    years: int = Field(
        20,
        ge=1,
        le=MAX_PROJECTED_YEARS,
        description="Years projected after the last catch, up to 300. `runs` × `years` is at most 20 "
        "million.",
    )
    betas: Multiples = Field(
        (1.0, 0.8, 0.6, 0.4, 0.2, 0.0),
        description="The βs of the Japanese rule to project, which give scenarios such as `beta_0.8`.",
    )
    current_ratios: Multiples = Field(
        (), description="Scenarios of constant fishing, as multiples of the current rate. Up to 50."
    )
    rates: Multiples = Field((), description="Scenarios of constant fishing, as rates. Up to 50.")

    target_rate: float | None = Field(
        None, gt=0, le=20, description="An agreed target rate, in place of the estimate."
    )
    limit: Positive | None = Field(
        None, description="An agreed limit. An estimated level gives way where it would cross an agreed one."
    )
    ban: NonNegative | None = Field(None, description="An agreed level below which fishing is banned.")
    limit_ratio: float = Field(
        0.5,
        gt=0,
        le=1,
        description="The limit as a share of the target stock size, in a model that has no MSY.",
    )
    ban_ratio: float = Field(
        0.1,
        ge=0,
        lt=1,
        description="The ban level as a share of the target stock size, in a model that has no MSY.",
    )

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for suffix in ("", "_ratio"):
            ban, limit = getattr(self, f"ban{suffix}"), getattr(self, f"limit{suffix}")
            if ban is not None and limit is not None and ban >= limit:
                raise ValueError(f"ban{suffix} must be below limit{suffix}")
        if self.runs * self.years > MAX_CELLS:
            raise ValueError(f"runs x years is over {MAX_CELLS:,}; ask for fewer runs or years")
        return self

"""The `management` table of the models without ages. docs/pooled-projection.md explains every key."""

from typing import Self

from pydantic import Field, model_validator

from yearclass.data.spec.advice import MAX_PROJECTED_YEARS, AdviceSettings, Multiples
from yearclass.data.spec.base import NonNegative, Positive

# Replicates x years: one scenario is held in memory at a time.
MAX_CELLS = 20_000_000


class PooledManagement(AdviceSettings):
    """Catches and stock sizes are in `units.biomass`, or in `units.numbers` for a model that counts fish."""

    years: int = Field(20, ge=1, le=MAX_PROJECTED_YEARS)
    betas: Multiples = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0)
    # Constant fishing: multiples of the current rate, and rates themselves.
    current_ratios: Multiples = ()
    rates: Multiples = ()

    # Agreed values, which replace the estimates.
    target_rate: float | None = Field(None, gt=0, le=20)
    limit: Positive | None = None
    ban: NonNegative | None = None
    # Where the model has no MSY: the limit and the ban level as shares of the target stock.
    limit_ratio: float = Field(0.5, gt=0, le=1)
    ban_ratio: float = Field(0.1, ge=0, lt=1)

    @model_validator(mode="after")
    def _check_levels(self) -> Self:
        for suffix in ("", "_ratio"):
            ban, limit = getattr(self, f"ban{suffix}"), getattr(self, f"limit{suffix}")
            if ban is not None and limit is not None and ban >= limit:
                raise ValueError(f"ban{suffix} must be below limit{suffix}")
        if self.runs * self.years > MAX_CELLS:
            raise ValueError(f"runs x years is over {MAX_CELLS:,}; ask for fewer runs or years")
        return self

"""The specification of a larval-supply analysis (Nakamura and Fujita 2005)."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, Field

from yearclass.data.spec.base import Errors, NonNegative, Settings, Span, Spec, Table

CURVES = ("constant", "linear", "ricker", "beverton_holt")
ERRORS = ("normal", "lognormal")
# The source that stands for all areas without an egg survey.
DISTANT = "distant"
# The one label of the dimension `month` in annual data, and the period that holds every month.
ALL = "all"
MAX_SOURCES = 8
MAX_AREAS = 100


def _distinct(labels: tuple) -> tuple:
    if not labels or len(set(labels)) < len(labels):
        raise ValueError("list at least one, and none twice")
    return labels


Months = Annotated[tuple[Annotated[int, Field(ge=1, le=12)], ...], AfterValidator(_distinct)]


class LarvalData(Settings):
    # By year and month, or by year alone, in `units.biomass`.
    catch: Table
    # By year, month and area, or by year and area, in any unit.
    eggs: Table
    years: Span | None = None
    # The months fitted; by default those with any catch.
    months: Months | None = None
    # The areas that supply larvae; by default all. The others enter the correlations only.
    areas: Annotated[tuple[str, ...], AfterValidator(_distinct)] | None = None
    # Added to every catch, in `units.biomass`: boats stay in port when larvae are few.
    offset: NonNegative = 0.0
    # A month's catch is set against the eggs of this many months, ending with its own.
    egg_months: int = Field(3, ge=1, le=12)
    # By area, the months in which a missed survey counts as no eggs.
    no_spawning: dict[str, Months] = Field(default_factory=dict)


class Supply(Settings):
    curve: Literal["constant", "linear", "ricker", "beverton_holt"] = "ricker"
    error: Literal["normal", "lognormal"] = "lognormal"
    pooling: Literal["partial", "none"] = "partial"
    # Which other models are sampled for LOO: all, or only the constant with the same error.
    compare: Literal["all", "constant"] = "all"
    # By default the quarters of the year.
    seasons: dict[str, Months] | None = None
    # Maximum likelihood keeps b x mean eggs below this; a sharper bend fits a few years alone.
    bend_limit: float = Field(20.0, gt=0, le=1000)
    # Whether the coming months are forecast from the latest eggs, which takes one more fit to score.
    forecast: bool = False


class LarvalSpec(Spec):
    FORMAT_2: ClassVar[Mapping[str, Any]] = {"supply": {"forecast": True}}

    model: Literal["larval-supply"] = "larval-supply"
    data: LarvalData
    supply: Supply = Supply()
    errors: Errors = Errors()

    def with_model(self, curve: str, error: str) -> "LarvalSpec":
        supply = self.supply.model_copy(update={"curve": curve, "error": error})
        return self.model_copy(update={"supply": supply})

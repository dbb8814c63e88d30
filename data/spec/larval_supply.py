"""The specification of a larval-supply analysis (Nakamura and Fujita 2005)."""

from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal

from pydantic import AfterValidator, Field

from yearclass.data.spec.base import Errors, NonNegative, Settings, Spec, Table
from yearclass.data.spec.years import Years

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


class LarvalDataSettings(Settings):
    """The catches of larvae, and the egg surveys of the areas that may supply them."""

    catch: Table = Field(description="The catch by year and month, or by year alone, in `units.biomass`.")
    eggs: Table = Field(description="The eggs by year, month and area, or by year and area, in any unit.")
    years: Years | None = Field(None, description="The years of the catches to use. By default, all.")
    months: Months | None = Field(None, description="The months fitted. By default, those with any catch.")
    areas: Annotated[tuple[str, ...], AfterValidator(_distinct)] | None = Field(
        None,
        description="The areas that supply larvae, at most 8; by default all. Other areas enter the "
        "correlations only.",
    )
    offset: NonNegative = Field(
        0.0,
        description="Added to every catch, in `units.biomass`, since boats stay in port when larvae are "
        "few. The paper adds 10 t.",
    )
    egg_months: int = Field(
        3,
        ge=1,
        le=12,
        description="A month's catch is set against the eggs of this many months, ending with its own.",
    )
    no_spawning: dict[str, Months] = Field(
        default_factory=dict, description="By area, the months in which a missed survey counts as no eggs."
    )


class SupplySettings(Settings):
    """The model of larval supply, and the models that it is compared with."""

    curve: Literal["constant", "linear", "ricker", "beverton_holt"] = Field(
        "ricker", description="The curve from an area's eggs to its supply of larvae."
    )
    error: Literal["normal", "lognormal"] = Field(
        "lognormal", description="The scale of the errors. A supply of 0 rules out the log-normal models."
    )
    pooling: Literal["partial", "none"] = Field("partial", description='`"none"` fits each month on its own.')
    compare: Literal["all", "constant"] = Field(
        "all",
        description='`"constant"` samples only the chosen model and its baseline: two fits in place of '
        "eight.",
    )
    seasons: dict[str, Months] | None = Field(
        None, description="Named groups of months for the totals. By default, the quarters of the year."
    )
    bend_limit: float = Field(
        20.0,
        gt=0,
        le=1000,
        description="Maximum likelihood keeps b × mean eggs below this, since a sharper bend fits a few "
        "years alone. The report says when a fit stops there.",
    )
    forecast: bool = Field(
        False,
        description="[Forecast](larval-supply.md#forecast) the coming months from the latest eggs. "
        "Scoring that takes one more fit.",
    )


class LarvalSpec(Spec):
    """The specification of a larval-supply analysis."""

    FORMAT_2: ClassVar[Mapping[str, object]] = {"supply": {"forecast": True}}

    model: Literal["larval-supply"] = Field("larval-supply", description="The model family.")
    data: LarvalDataSettings = Field(description="The [catches and egg surveys](larval-supply.md).")
    supply: SupplySettings = Field(SupplySettings(), description="The model of supply.")
    errors: Errors = Field(
        Errors(),
        description="The errors' shape, on the scale that `supply.error` sets. It holds for every sampled "
        "model; AIC stays with normal errors.",
    )

    def catch_tables(self) -> list[Table]:
        return [self.data.catch]

    def with_model(self, curve: str, error: str) -> LarvalSpec:
        """Return the specification with another curve and error distribution."""
        supply = self.supply.model_copy(update={"curve": curve, "error": error})
        return self.model_copy(update={"supply": supply})

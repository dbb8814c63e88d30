"""What the specifications of all model families share."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from yearclass.data import limits
from yearclass.data.spec.priors import Prior
from yearclass.data.units import FISH, TONNES

__all__ = ["Sampler"]


def _ascending(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError("give the lower value first")
    return span


# First and last year or age, both included.
Span = Annotated[tuple[int, int], AfterValidator(_ascending)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]


class Settings(BaseModel):
    """A table of the specification. Unknown keys are refused, so a misspelt one is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Table(Settings):
    """Where some numbers are. A bare string stands for the file."""

    file: str = Field(min_length=1)
    # The values' column, or their row where years or ages run across the page.
    column: str | None = None
    sheet: str | None = None
    # The title above the table, where a sheet has several one below another.
    title: str | None = None
    # One survey of a Lowestoft survey file.
    fleet: str | None = None
    # Only the rows with these entries in these columns.
    where: dict[str, str | int] | None = None
    # Only these cells, as a spreadsheet names them: "A3:K20".
    range: str | None = Field(None, pattern=r"^[A-Za-z]{1,3}[0-9]{1,7}:[A-Za-z]{1,3}[0-9]{1,7}$")
    # The decimal mark, for a file whose numbers leave it in doubt.
    decimal: Literal[".", ","] | None = None
    # Multiplies the values: for percentages, or a table in another unit than the rest.
    scale: Positive | None = None

    @model_validator(mode="before")
    @classmethod
    def _from_file_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Units(Settings):
    """The units of the user's files. Results are in fish and tonnes whatever stands here."""

    numbers: Literal[
        "fish", "hundred", "thousand", "ten_thousand", "million", "hundred_million", "billion"
    ] = "fish"
    weight: Literal["g", "kg", "t"] = "kg"
    biomass: Literal["kg", "t", "kt", "ten_thousand_t", "million_t"] = "t"

    @property
    def fish(self) -> float:
        return FISH[self.numbers]

    @property
    def tonnes_per_fish(self) -> float:
        return TONNES[self.weight]

    @property
    def tonnes(self) -> float:
        return TONNES[self.biomass]


class Sampler(Settings):
    """The `sampler` table of a specification."""

    seed: int = Field(1, ge=0, le=limits.MAX_SEED)
    chains: int = Field(4, ge=2, le=limits.MAX_CHAINS)
    draws: int = Field(1000, ge=10, le=limits.MAX_DRAWS)
    tune: int = Field(200, ge=10, le=limits.MAX_DRAWS)
    target_accept: float = Field(0.9, gt=0, lt=1)
    # Further attempts after one that has not converged.
    retries: int = Field(3, ge=0, le=6)
    # An approximate posterior in place of NUTS.
    quick: bool = False


class Errors(Settings):
    """The likelihood of the abundance index's errors, by a name that models/observation.py knows."""

    index: str = "normal"


class Wording(Settings):
    """The title and names for the report in one language. What is left out stays as it is."""

    name: str = ""
    description: str = ""
    # Of indices, fleets, regimes, covariates and predators.
    names: dict[str, str] = Field(default_factory=dict)


class Spec(Settings):
    """The keys that every specification has. Each family adds its own.

    A field's own default is that of format 1, for good. `FORMAT_2` holds those that differ in format 2.
    """

    FORMAT_2: ClassVar[Mapping[str, Any]] = {}

    format: Literal[1, 2]
    model: str
    name: str
    description: str = ""
    lang: dict[Literal["en", "ja"], Wording] = Field(default_factory=dict)
    simulated: bool = False
    sources: tuple[str, ...] = ()
    units: Units = Units()
    sampler: Sampler = Sampler()
    priors: dict[str, Prior] = Field(default_factory=dict)

    def wording(self, language: str) -> Wording:
        own = next((words for key, words in self.lang.items() if key == language), Wording())
        return Wording(
            name=own.name or self.name, description=own.description or self.description, names=own.names
        )

    @model_validator(mode="before")
    @classmethod
    def _with_format_defaults(cls, given: Any) -> Any:
        return (
            _filled(given, cls.FORMAT_2) if isinstance(given, Mapping) and given.get("format") == 2 else given
        )


def _filled(given: Any, defaults: Any) -> Any:
    """What is given, with the defaults for the keys that it lacks, table by table."""
    if not (isinstance(given, Mapping) and isinstance(defaults, Mapping)):
        return given
    return {**defaults, **{key: _filled(value, defaults.get(key)) for key, value in given.items()}}

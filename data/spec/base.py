"""What the specifications of all model families share."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, NamedTuple

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, model_validator

from yearclass.data import limits
from yearclass.data.spec.priors import Prior
from yearclass.data.units import FISH, TONNES

if TYPE_CHECKING:
    import xarray as xr

__all__ = ["Sampler"]


def _ascending(span: tuple[int, int]) -> tuple[int, int]:
    if span[0] > span[1]:
        raise ValueError("give the lower value first")
    return span


# The first and last year or age, both included.
Span = Annotated[tuple[int, int], AfterValidator(_ascending)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Fraction = Annotated[float, Field(ge=0, le=1)]
# A key of a specification, after the names of the tables that hold it.
KeyPath = tuple[str, ...]
DATA_YEARS: KeyPath = ("data", "years")


class DataYears(NamedTuple):
    """The years of a data set."""

    first: int
    last_catch: int
    # The last year that is estimated, which is later than the last catch if an index is.
    last: int

    @classmethod
    def of_catches(cls, catches: xr.DataArray) -> DataYears:
        """Return the years of a model that estimates no year after its last catch."""
        last = int(catches.dropna("year", how="all")["year"][-1])
        return cls(int(catches["year"][0]), last, last)


class Settings(BaseModel):
    """A table of the specification. Unknown keys are refused, so a misspelt one is never ignored."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Table(Settings):
    """Where a table of numbers is. A bare string stands for the file's name."""

    file: str = Field(
        min_length=1,
        description="The file, relative to the specification's folder. Its kind is known by its content, "
        "not its extension.",
    )
    column: str | None = Field(
        None, description="The column of values, or their row where years or ages run across the page."
    )
    sheet: str | None = Field(None, description="The sheet, where a workbook has several with tables.")
    title: str | None = Field(
        None, description="The title above the table or in its corner, where a sheet has several tables."
    )
    fleet: str | None = Field(None, description="One survey of a Lowestoft survey file.")
    where: dict[str, str | int] | None = Field(
        None, description='Read only the rows with these entries in these columns, as in `{ fleet = "all" }`.'
    )
    range: str | None = Field(
        None,
        pattern=r"^[A-Za-z]{1,3}[0-9]{1,7}:[A-Za-z]{1,3}[0-9]{1,7}$",
        description='Read only these cells, as in `"A3:K20"`. The range does not grow when you add rows.',
    )
    decimal: Literal[".", ","] | None = Field(
        None, description="The decimal mark, where the numbers leave it in doubt."
    )
    scale: Positive | None = Field(
        None,
        description="Multiplies the values: 0.01 for percentages, or for a table in a unit that `[units]` "
        "does not give.",
    )

    @model_validator(mode="before")
    @classmethod
    def _from_file_name(cls, value: object) -> object:
        return {"file": value} if isinstance(value, str) else value


class Units(Settings):
    """The units of the data files. Results are always in fish and tonnes."""

    numbers: Literal[
        "fish", "hundred", "thousand", "ten_thousand", "million", "hundred_million", "billion"
    ] = Field("fish", description="The unit of catches in numbers, and of absolute indices of numbers.")
    weight: Literal["g", "kg", "t"] = Field("kg", description="The unit of one fish's weight.")
    biomass: Literal["kg", "t", "kt", "ten_thousand_t", "million_t"] = Field(
        "t", description="The unit of landings, predators and absolute indices of biomass."
    )

    @property
    def fish(self) -> float:
        """The number of fish in one unit of `numbers`."""
        return FISH[self.numbers]

    @property
    def tonnes_per_fish(self) -> float:
        """The tonnes in one unit of `weight`."""
        return TONNES[self.weight]

    @property
    def tonnes(self) -> float:
        """The tonnes in one unit of `biomass`."""
        return TONNES[self.biomass]


class Sampler(Settings):
    """The settings of the sampler: the `[sampler]` table of a specification.

    Parameters
    ----------
    seed : int
        On one machine and set of versions, the same seed gives the same draws.
    chains : int
        The number of chains, at least 2.
    draws, tune : int
        The draws kept from each chain unless convergence needs more, and the warm-up draws before them.
    target_accept : float
        The target acceptance rate of NUTS. A higher rate means smaller steps.
    retries : int
        The most restarts after a divergence. With 0, chains that have not converged are not extended either.
    quick : bool
        Whether to use an approximate posterior in place of NUTS.

    Examples
    --------
    >>> settings = Sampler(seed=7, draws=2000)
    >>> settings.chains * settings.draws
    8000
    """

    seed: int = Field(
        1,
        ge=0,
        le=limits.MAX_SEED,
        description="On one machine and set of versions, the same seed gives the same tables. Also `--seed`.",
    )
    chains: int = Field(
        4, ge=2, le=limits.MAX_CHAINS, description="The number of chains, at least 2. Also `--chains`."
    )
    draws: int = Field(
        1000,
        ge=10,
        le=limits.MAX_DRAWS,
        description="The draws kept from each chain, unless convergence needs more. Also `--draws`.",
    )
    tune: int = Field(200, ge=10, le=limits.MAX_DRAWS, description="The warm-up draws of each chain.")
    target_accept: float = Field(
        0.9, gt=0, lt=1, description="The target acceptance rate of NUTS. A higher rate means smaller steps."
    )
    retries: int = Field(
        3,
        ge=0,
        le=6,
        description="The most restarts after a divergence. With 0, chains that have not converged are not "
        "[extended](performance.md#when-sampling-stops) either.",
    )
    quick: bool = Field(
        False,
        description="Use an [approximate posterior](performance.md#the-quick-posterior) in place of NUTS. "
        "Also `--quick`.",
    )


class Errors(Settings):
    """The likelihoods of the observation errors."""

    index: str = Field(
        "normal",
        description="The likelihood of the errors in the abundance index (log CPUE, log eggs or larval "
        'supply): `"normal"`, or `"student_t"` for heavy tails, so that one outlier counts '
        "for less. Its degrees of freedom are `index_nu`, fixed at 4 unless given a prior, "
        "and the SD becomes its scale.",
    )


class TranslatedNames(Settings):
    """The title and names for the report in one language. What is left out is not translated."""

    name: str = Field("", description="The report's title in this language.")
    description: str = Field("", description="The subtitle in this language.")
    names: dict[str, str] = Field(
        default_factory=dict,
        description="Translations of the names of indices, fleets, regimes, covariates and predators, as "
        'in `{ eggs = "産卵量" }`.',
    )


class Spec(Settings):
    """The keys that every specification has. Each model family adds its own.

    A field's default is that of format 1, and never changes. `FORMAT_2` and `FORMAT_3` each hold the defaults
    that differ from those of the format before.
    """

    FORMAT_2: ClassVar[Mapping[str, object]] = {}
    FORMAT_3: ClassVar[Mapping[str, object]] = {}

    format: Literal[1, 2, 3] = Field(
        description="Chooses [the defaults](formats.md). Later versions of yearclass go on reading every "
        "format."
    )
    model: str = Field(
        description="The [model family](specification.md#models), which decides the other keys."
    )
    name: str = Field(description="The report's title.")
    description: str = Field("", description="The report's subtitle.")
    lang: dict[Literal["en", "ja"], TranslatedNames] = Field(
        default_factory=dict,
        description="The title and names for the report in English (`en`) or Japanese (`ja`).",
    )
    simulated: bool = Field(False, description="Marks the report, the figures and the tables as simulated.")
    sources: tuple[str, ...] = Field((), description="A list of credits for the report.")
    questions: dict[str, str] | None = Field(
        None,
        description="The [open questions](data-files.md#open-questions) that `init` wrote, by the key that "
        "each is about. `check` and the report repeat each one until you delete it.",
    )
    units: Units = Field(Units(), description="The units of your files. Results are in fish and tonnes.")
    sampler: Sampler = Field(Sampler(), description="How the posterior is sampled.")
    priors: dict[str, Prior] = Field(
        default_factory=dict,
        description="[Priors](specification.md#priors) that replace the defaults, by the names that "
        "`yearclass check` lists.",
    )

    def catch_tables(self) -> list[Table]:
        """Return the tables whose last year with a catch is the "last" of relative years."""
        return []

    def tables_by_span(self) -> dict[KeyPath, list[Table]]:
        """Return the tables from which each span of years chooses. Those of `data.years` are all the data."""
        return {DATA_YEARS: self.catch_tables()}

    def data_years(self, data: xr.Dataset) -> DataYears:
        """Return the years of the data set that was read for this specification."""
        return DataYears.of_catches(data["year"])

    def wording(self, language: str) -> TranslatedNames:
        """Return the title and names in a language, with the untranslated ones where none is given."""
        translated = next((words for key, words in self.lang.items() if key == language), TranslatedNames())
        return TranslatedNames(
            name=translated.name or self.name,
            description=translated.description or self.description,
            names=translated.names,
        )

    @model_validator(mode="before")
    @classmethod
    def _with_format_defaults(cls, given: object) -> object:
        number = given.get("format") if isinstance(given, Mapping) else None
        if number == 3:
            given = _with_defaults(given, cls.FORMAT_3)
        return _with_defaults(given, cls.FORMAT_2) if number in (2, 3) else given


def _with_defaults(given: object, defaults: object) -> object:
    """Return the given keys, with the defaults for those that are missing, table by table."""
    if not (isinstance(given, Mapping) and isinstance(defaults, Mapping)):
        return given
    return {**defaults, **{key: _with_defaults(value, defaults.get(key)) for key, value in given.items()}}

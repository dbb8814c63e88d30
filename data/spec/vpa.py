"""The `vpa` table of a specification."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data.spec.base import NonNegative, Positive, Settings, Span, Table

MAX_STARTS = 1_000
MAX_REPLICATES = 10_000
USUAL_PEELS, MAX_PEELS = 5, 50
MAX_CASES = 1_000
# At this F two fish in a billion survive the year: a larger one changes nothing.
HIGHEST_F = 20.0

Method = Literal[
    "auto",
    "untuned",
    "all_ages",
    "fixed_selectivity",
    "updated_selectivity",
    "two_step",
    "manual_tuned",
    "predation",
    "external",
    "none",
]
Lambda = Annotated[float, Field(ge=0, lt=1)]
TerminalF = Annotated[float, Field(gt=0, le=HIGHEST_F)]

_RIDGE = ("auto", "all_ages", "fixed_selectivity", "updated_selectivity", "two_step")
# The methods that use each of these keys. With any other method the key is refused, not ignored.
_USED_BY = {
    "tuned_ages": ("auto", "all_ages"),
    "selectivity": ("fixed_selectivity",),
    "terminal_f": ("untuned",),
    "ridge_lambda": _RIDGE,
    "scan": _RIDGE,
    "start": (*_RIDGE, "manual_tuned", "predation"),
    "last_recruitment": (*_RIDGE, "untuned", "manual_tuned", "predation"),
    "external": ("external",),
}


class ExternalVpa(Settings):
    """The results of a VPA run elsewhere, in `units.numbers`."""

    frasyr: Table | None = Field(None, description="frasyr's result file.")
    numbers: Table | None = Field(
        None,
        description="A table of numbers at age, in `units.numbers`. With `f`, it takes the place of "
        "`frasyr`.",
    )
    f: Table | None = Field(None, description="A table of F at age.")

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if [bool(self.numbers), bool(self.f)] != [not self.frasyr] * 2:
            raise ValueError("give either `frasyr`, or both `numbers` and `f`")
        return self


class Vpa(Settings):
    """How the VPA finds its terminal F, and which of its diagnostics are run."""

    method: Method = Field("auto", description="How the terminal F is found; see [the methods](vpa.md).")
    recent_years: int = Field(
        3, ge=1, description="How many years before the last one give the recent F or selectivity."
    )
    tuned_ages: Span | None = Field(
        None,
        description="The ages whose terminal F `all_ages` estimates, as `[first, last]`. By default, all "
        "but the oldest.",
    )
    selectivity: tuple[Positive, ...] | None = Field(
        None,
        description="For `fixed_selectivity`, a value for each age but the oldest. By default, the "
        "untuned VPA's.",
    )
    terminal_f: TerminalF | None = Field(
        None,
        description="For `untuned`, the last year's F at the next-oldest age. By default it is solved for.",
    )
    last_recruitment: Positive | Literal["mean"] | None = Field(
        None,
        description="Replaces the last year's recruits after the fit: a number in `units.numbers`, or "
        '`"mean"` for the geometric mean of the ten years before.',
    )
    fill_years: bool = Field(
        False,
        description="[Fill in](vpa.md#years-without-catch-at-age) the years inside the series that have no "
        "catch at age, for the VPA alone.",
    )

    objective: Literal["likelihood", "least_squares"] = Field(
        "likelihood", description="What the tuning minimises."
    )
    min_sd: NonNegative | None = Field(
        None, description="The least SD of an index in the likelihood. By default, 0.01."
    )
    ridge_lambda: Lambda | Literal["scan"] | None = Field(
        None,
        description='λ, the weight of the ridge penalty, from 0 (the default) to under 1; or `"scan"` to '
        "choose it.",
    )
    penalty: Literal["recent_f", "squared_f"] = Field(
        "recent_f",
        description="The ridge penalty is on the terminal F's distance from the recent mean F, or on its "
        "square.",
    )
    penalty_years: int = Field(
        3,
        ge=2,
        description='The number of years, the last among them, whose mean F the penalty `"recent_f"` '
        "draws toward.",
    )

    start: tuple[TerminalF, ...] | None = Field(
        None,
        min_length=1,
        description="A list of one starting F, or of one for each tuned age. By default, 0.5.",
    )
    starts: int = Field(
        20, ge=1, le=MAX_STARTS, description="The number of starting points of the search, in all."
    )

    peels: int = Field(
        USUAL_PEELS, ge=0, le=MAX_PEELS, description="The number of retrospective fits; 0 for none."
    )
    rho_limit: Positive = Field(0.2, description="The bound on Mohn's rho.")
    scan: bool | Annotated[tuple[Lambda, ...], Field(max_length=MAX_CASES)] = Field(
        False, description="`true` shows the scan of λ without changing λ. A list gives the values to try."
    )
    jackknife: bool = Field(True, description="Leave out each index in turn, where there are two or more.")
    m_factors: tuple[Positive, ...] = Field(
        (0.5, 1.5), max_length=MAX_CASES, description="Refit with M multiplied by each of these."
    )
    bootstrap: int = Field(
        200,
        ge=0,
        le=MAX_REPLICATES,
        description="The number of bootstrap replicates; 0 for none. They follow the run's seed.",
    )

    external: ExternalVpa | None = Field(None, description="The results of a VPA run elsewhere.")

    @model_validator(mode="after")
    def _check_keys(self) -> Self:
        method = self.method
        if method == "auto":
            method = "external" if self.external else "untuned" if self.terminal_f else method
        for key, methods in _USED_BY.items():
            if getattr(self, key) and method not in (*methods, "none"):
                raise ValueError(f'`{key}` has no use with method = "{method}"')
        if self.method == "external" and self.external is None:
            raise ValueError('method = "external" needs the table `vpa.external`')
        if (self.scan or self.ridge_lambda == "scan") and not self.peels:
            raise ValueError("a scan of lambda needs `peels` of 1 or more")
        if self.bootstrap == 1:
            raise ValueError("one `bootstrap` replicate gives no interval: ask for more, or for 0")
        return self


def rho_limit(spec: object) -> float:
    """Return the bound on Mohn's rho for all methods of a run. A family without a VPA has the default."""
    return getattr(spec, "vpa", Vpa()).rho_limit

"""The `vpa` table of a specification. docs/vpa.md explains every key."""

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

# Keys that only some methods use. With any other they are refused, not ignored.
_RIDGE = ("auto", "all_ages", "fixed_selectivity", "updated_selectivity", "two_step")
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

    # frasyr's result CSV, or else a table each of numbers and F at age.
    frasyr: Table | None = None
    numbers: Table | None = None
    f: Table | None = None

    @model_validator(mode="after")
    def _check_files(self) -> Self:
        if [bool(self.numbers), bool(self.f)] != [not self.frasyr] * 2:
            raise ValueError("give either `frasyr`, or both `numbers` and `f`")
        return self


class Vpa(Settings):
    method: Method = "auto"
    # How many years before the last one give the recent F or selectivity.
    recent_years: int = Field(3, ge=1)
    tuned_ages: Span | None = None
    selectivity: tuple[Positive, ...] | None = None
    # The last year's F at the next-oldest age, where an untuned VPA is not to solve for it.
    terminal_f: TerminalF | None = None
    # Replaces the last year's recruits, in `units.numbers`.
    last_recruitment: Positive | Literal["mean"] | None = None

    objective: Literal["likelihood", "least_squares"] = "likelihood"
    min_sd: NonNegative | None = None
    ridge_lambda: Lambda | Literal["scan"] | None = None
    penalty: Literal["recent_f", "squared_f"] = "recent_f"
    # The years whose mean F the "recent_f" penalty draws toward, the last year among them.
    penalty_years: int = Field(3, ge=2)

    start: tuple[TerminalF, ...] | None = Field(None, min_length=1)
    starts: int = Field(20, ge=1, le=MAX_STARTS)

    peels: int = Field(USUAL_PEELS, ge=0, le=MAX_PEELS)
    rho_limit: Positive = 0.2
    scan: bool | Annotated[tuple[Lambda, ...], Field(max_length=MAX_CASES)] = False
    jackknife: bool = True
    m_factors: tuple[Positive, ...] = Field((0.5, 1.5), max_length=MAX_CASES)
    bootstrap: int = Field(200, ge=0, le=MAX_REPLICATES)

    external: ExternalVpa | None = None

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
    """The bound on Mohn's rho for every method of a run. A family with no `vpa` table has the usual one."""
    return getattr(spec, "vpa", Vpa()).rho_limit

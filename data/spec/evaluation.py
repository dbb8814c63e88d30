"""The settings of `yearclass evaluate`. docs/evaluation.md explains every key."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data import limits
from yearclass.data.spec.advice import ClosedLoop, Multiple
from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings

# Those that apply the run's rule, and then all that have a β.
RULE_PROCEDURES = ("perfect", "lag", "shortcut", "vpa", "bayes")
BETA_PROCEDURES = (*RULE_PROCEDURES, "type2")
PROCEDURES = (*BETA_PROCEDURES, "one_over_two", "escapement")

Betas = Annotated[tuple[Multiple, ...], Field(min_length=1, max_length=50)]
Names = Annotated[tuple[str, ...], Field(min_length=1, max_length=50)]
Factor = Annotated[float, Field(ge=0.01, le=100)]


class Member(Settings):
    """One estimate in a truth. By default the run's own posterior, or failing that its VPA."""

    run: str | None = None
    method: Literal["bayes", "vpa"] | None = None
    weight: Positive = 1.0


class World(Settings):
    """A truth, and how it departs from the advice year on from what managers assume."""

    members: tuple[Member, ...] = Field((Member(),), min_length=1, max_length=50)
    # Multiples of the recruits, and of the predators' biomass.
    recruitment: Factor = 1.0
    predators: Annotated[float, Field(ge=0, le=100)] = 1.0
    # The regime whose curve takes over.
    regime: str | None = None
    # M moves steadily to this multiple of itself by the risk year.
    m_change: float = Field(1.0, ge=0.1, le=10)
    # The share of the catch that is reported.
    reported: float = Field(1.0, ge=0.1, le=1)


WORLDS = {
    "bayes": World(members=(Member(method="bayes"),)),
    "vpa": World(members=(Member(method="vpa"),)),
    "low_recruitment": World(recruitment=0.7),
    "more_predators": World(predators=2.0),
    "rising_m": World(m_change=1.3),
    "under_reporting": World(reported=0.8),
}


class Type2(Settings):
    """Japan's rule for stocks with an index and catches alone. The defaults are frasyr23's."""

    target: float = Field(0.8, gt=0, lt=1)
    # The limit and the ban level, as shares of the target.
    limit_share: Fraction = 0.7
    ban_share: Fraction = 0.0
    delta: tuple[NonNegative, NonNegative, NonNegative] = (0.5, 0.4, 0.4)
    beta: Multiple = 1.0
    catch_years: int = Field(5, ge=1)
    # The most that the catch may differ from the last one, as a share of it.
    max_change: NonNegative | None = None
    # The last year of those by which the index's level is judged.
    scale_until: int | None = None


class Escapement(Settings):
    # The SSB to leave, in the specification's unit; and the highest F, as a multiple of the target F.
    ssb: Positive | None = None
    f_ratio: Multiple = 1.0


class Tune(Settings):
    measure: Literal["p_ever_below_limit", "risk1", "risk3", "p_above_target"] = "p_ever_below_limit"
    # The most that the measure may be; for the target, the chance of missing it.
    risk: float = Field(gt=0, lt=1)
    tolerance: Fraction = 0.01
    steps: int = Field(8, ge=1, le=30)


class Evaluation(ClosedLoop):
    """The keys of `management.closed_loop` that are not given stay as the run has them."""

    replicates: int = Field(200, ge=2, le=limits.MAX_RUNS)
    seed: int | None = Field(None, ge=0, le=limits.MAX_SEED)
    truths: Names | None = None
    procedures: Names | None = None
    # For all procedures of the run's rule, or by procedure.
    betas: Betas | dict[str, Betas] | None = None
    tune: Tune | None = None
    truth: dict[str, World] = Field(default_factory=dict)
    # By name, "file.py:function".
    functions: dict[str, Annotated[str, Field(pattern=r"^.+\.py:\w+$")]] = Field(default_factory=dict)

    # As in `management`.
    risk_year: int | None = None
    min_catch_ratio: Fraction | None = None
    max_catch_ratio: float | None = Field(None, ge=1)

    # Years from the last data to the quota, for "catch" and for each index.
    lags: dict[str, Annotated[int, Field(ge=1, le=10)]] = Field(default_factory=dict)
    # Multiplies the errors of the future indices.
    index_error: float = Field(1.0, ge=1, le=10)
    # After a failed fit, the quota is this share of the last.
    fallback: Fraction = 1.0
    sampler: Literal["approximate", "nuts"] = "approximate"
    # The series that the index rules follow.
    index: str | None = None
    type2: Type2 = Type2()
    escapement: Escapement = Escapement()

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if taken := {"bayes", "vpa"} & set(self.truth):
            raise ValueError(f"truth.{taken.pop()} has the name of an estimate: choose another")
        return self

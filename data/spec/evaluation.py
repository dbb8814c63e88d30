"""The settings of `yearclass evaluate`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from yearclass.data import limits
from yearclass.data.spec.advice import ClosedLoop, Multiple
from yearclass.data.spec.base import Fraction, NonNegative, Positive, Settings

# The procedures that apply the run's harvest rule, and then all the procedures that have a β.
RULE_PROCEDURES = ("perfect", "lag", "shortcut", "vpa", "bayes")
BETA_PROCEDURES = (*RULE_PROCEDURES, "type2")
PROCEDURES = (*BETA_PROCEDURES, "one_over_two", "escapement")

Betas = Annotated[tuple[Multiple, ...], Field(min_length=1, max_length=50)]
Names = Annotated[tuple[str, ...], Field(min_length=1, max_length=50)]
Factor = Annotated[float, Field(ge=0.01, le=100)]


class EnsembleMember(Settings):
    """One estimate in an ensemble of operating models."""

    run: str | None = Field(None, description="The run folder. By default, the run that is evaluated.")
    method: Literal["bayes", "vpa"] | None = Field(
        None, description="The estimate to take. By default the run's posterior, or failing that its VPA."
    )
    weight: Positive = Field(1.0, description="The member's relative share of the replicates.")


class OperatingModelSettings(Settings):
    """An operating model, and how it departs from what managers assume, from the advice year on."""

    members: tuple[EnsembleMember, ...] = Field(
        (EnsembleMember(),),
        min_length=1,
        max_length=50,
        description="The estimates that make up the operating model. They must assess the same data.",
    )
    recruitment: Factor = Field(1.0, description="Multiplies the recruits.")
    predators: Annotated[float, Field(ge=0, le=100)] = Field(
        1.0, description="Multiplies the predators' biomass. It needs an estimate with predators."
    )
    regime: str | None = Field(None, description="The regime whose stock-recruit curve takes over.")
    m_change: float = Field(
        1.0, ge=0.1, le=10, description="M moves steadily to this multiple of itself by the risk year."
    )
    reported: float = Field(
        1.0, ge=0.1, le=1, description="The share of the catch that is reported and counts against the quota."
    )


WORLDS = {
    "bayes": OperatingModelSettings(members=(EnsembleMember(method="bayes"),)),
    "vpa": OperatingModelSettings(members=(EnsembleMember(method="vpa"),)),
    "low_recruitment": OperatingModelSettings(recruitment=0.7),
    "more_predators": OperatingModelSettings(predators=2.0),
    "rising_m": OperatingModelSettings(m_change=1.3),
    "under_reporting": OperatingModelSettings(reported=0.8),
}


class Type2Settings(Settings):
    """Japan's rule for stocks with an index and catches alone. The defaults are frasyr23's."""

    target: float = Field(
        0.8, gt=0, lt=1, description="The target level of the index, as a quantile of its past distribution."
    )
    limit_share: Fraction = Field(0.7, description="The limit level, as a share of the target.")
    ban_share: Fraction = Field(0.0, description="The ban level, as a share of the target.")
    delta: tuple[NonNegative, NonNegative, NonNegative] = Field(
        (0.5, 0.4, 0.4), description="The rule's three tuning parameters, δ1, δ2 and δ3."
    )
    beta: Multiple = Field(1.0, description="Multiplies the catch.")
    catch_years: int = Field(5, ge=1, description="The number of recent years whose catches are averaged.")
    max_change: NonNegative | None = Field(
        None, description="The most that the catch may differ from the last one, as a share of it."
    )
    scale_until: int | None = Field(
        None,
        description="The last of the years by which the index's level is judged. By default, the last "
        "year of the data.",
    )


class Escapement(Settings):
    """A rule that catches what is left above a given SSB."""

    ssb: Positive | None = Field(
        None,
        description="The SSB to leave, in `units.biomass`. By default, the limit × exp(1.645 × `error_sd`).",
    )
    f_ratio: Multiple = Field(1.0, description="The highest F, as a multiple of the target F.")


class BetaTuning(Settings):
    """The search for the largest β that keeps a risk within a bound."""

    measure: Literal["p_ever_below_limit", "risk1", "risk3", "p_above_target"] = Field(
        "p_ever_below_limit", description="The performance measure to keep within `risk`."
    )
    risk: float = Field(
        gt=0,
        lt=1,
        description="The most that the measure may be. For the target, it is the probability of missing it.",
    )
    tolerance: Fraction = Field(
        0.01, description="The search stops when the measure is within this of `risk`."
    )
    steps: int = Field(8, ge=1, le=30, description="The most steps that the search takes.")


class Evaluation(ClosedLoop):
    """The settings of a closed-loop evaluation. Keys of `ClosedLoop` that are left out stay as in the run."""

    replicates: int = Field(
        200, ge=2, le=limits.MAX_RUNS, description="The number of replicates. `--replicates` replaces it."
    )
    seed: int | None = Field(
        None, ge=0, le=limits.MAX_SEED, description="By default, the projection's seed. `--seed` replaces it."
    )
    truths: Names | None = Field(
        None,
        description="The operating models; by default the first estimate, and all under `truth`. The "
        "first decides the tuning and the recommendation.",
    )
    procedures: Names | None = Field(
        None,
        description="The [management procedures](evaluation.md#procedures); by default those of "
        "`perfect`, `lag`, `shortcut`, `vpa` and `bayes` that apply. All under `functions` "
        "are added.",
    )
    betas: Betas | dict[str, Betas] | None = Field(
        None,
        description="A list for the procedures of the run's rule, or lists by procedure. By default, "
        "`advice_beta`.",
    )
    tune: BetaTuning | None = Field(None, description="Search for the largest β that meets a risk.")
    truth: dict[str, OperatingModelSettings] = Field(
        default_factory=dict,
        description="Your own [operating models](evaluation.md#operating-models), each under its name.",
    )
    functions: dict[str, Annotated[str, Field(pattern=r"^.+\.py:\w+$")]] = Field(
        default_factory=dict, description='Procedures of your own, by name, each as `"file.py:function"`.'
    )

    risk_year: int | None = Field(None, description="Replaces `management.risk_year`.")
    min_catch_ratio: Fraction | None = Field(None, description="Replaces `management.min_catch_ratio`.")
    max_catch_ratio: float | None = Field(None, ge=1, description="Replaces `management.max_catch_ratio`.")

    lags: dict[str, Annotated[int, Field(ge=1, le=10)]] = Field(
        default_factory=dict,
        description="Years from the last data to the quota, for `catch` and for each index; at least 1. "
        "By default, as in the real data.",
    )
    index_error: float = Field(1.0, ge=1, le=10, description="Multiplies the errors of the future indices.")
    fallback: Fraction = Field(1.0, description="After a failed fit, the quota is this share of the last.")
    sampler: Literal["approximate", "nuts"] = Field(
        "approximate",
        description='How the procedure `bayes` refits. `"nuts"` uses the run\'s own sampler settings, at '
        "the cost of a whole fit for each replicate and year.",
    )
    index: str | None = Field(
        None,
        description="The series that `type2` and `one_over_two` follow. By default, the first of SSB or "
        "biomass.",
    )
    type2: Type2Settings = Field(
        Type2Settings(),
        description="Japan's [type-2 rule](evaluation.md#the-type-2-rule). The defaults are frasyr23's.",
    )
    escapement: Escapement = Field(Escapement(), description="The procedure `escapement`.")

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        if taken := {"bayes", "vpa"} & set(self.truth):
            raise ValueError(f"truth.{taken.pop()} has the name of an estimate: choose another")
        return self

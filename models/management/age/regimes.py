"""Recruitment regimes in the future: the probability that each ends, and the curve of the next."""

from dataclasses import dataclass, field, replace
from itertools import groupby

import numpy as np

from yearclass.data.errors import SPECIFICATION, InputError
from yearclass.data.spec.management import CurveSettings
from yearclass.models.age.population import StockRecruitCurve
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.recruitment import Recruitment
from yearclass.models.management.age.stock_recruit import choose_recruitment

# Jeffreys' prior for a yearly probability: a regime that has never ended may still end.
_PRIOR_YEARS = 0.5
# These settings are agreed for the regime of the advice, and do not apply to other regimes.
_REGIME_SPECIFIC_KEYS = ("ssb_target", "ssb_limit", "ssb_ban", "residual_years")


def regimes_of(estimate: MethodEstimate) -> list[str]:
    """Name the regime of the advice, followed by the others of the stock's history."""
    regime_of = estimate.spec.recruitment.regime_of
    advised = estimate.settings.regime or regime_of(estimate.calendar.last_catch)
    return list(dict.fromkeys([advised, *(regime_of(int(year)) for year in estimate.years)]))


def in_regime(estimate: MethodEstimate, regime: str) -> MethodEstimate:
    """Give the same estimates, with a future in another regime."""
    if regime == regimes_of(estimate)[0]:
        return estimate
    changes: dict[str, object] = {"regime": regime, **dict.fromkeys(_REGIME_SPECIFIC_KEYS)}
    settings, requested = estimate.spec.management, estimate.spec.management.vpa.recruitment
    curve = CurveSettings(
        curve=requested.curve, loss=requested.loss, ar1=requested.ar1, shared_sd=requested.shared_sd
    )
    methods = {
        "bayes": settings.bayes.model_copy(update=changes),
        "vpa": settings.vpa.model_copy(update=changes | {"recruitment": curve}),
    }
    spec = estimate.spec.model_copy(update={"management": settings.model_copy(update=changes | methods)})
    return replace(estimate, spec=spec)


def transition_counts(estimate: MethodEstimate) -> dict[str, tuple[int, int]]:
    """Count, for each regime, how often it ended and how often it lasted another year."""
    years = estimate.years[estimate.years <= estimate.calendar.last_catch]
    spells = [
        (name, len(list(run))) for name, run in groupby(map(estimate.spec.recruitment.regime_of, years))
    ]
    return {
        regime: (
            sum(name == regime for name, _ in spells[:-1]),
            sum(length - 1 for name, length in spells if name == regime),
        )
        for regime in regimes_of(estimate)
    }


@dataclass(frozen=True)
class Regimes:
    """Regimes that may succeed each other. The first is that of the advice, and has the stock's curve."""

    names: tuple[str, ...]
    # The stock-recruit curves of all but the first.
    others: tuple[Recruitment, ...]
    # Each one's yearly probability of ending: a number, or the two parameters of a beta distribution.
    leaving: tuple[float | tuple[float, float], ...]

    @classmethod
    def of(cls, estimate: MethodEstimate, recruitment: Recruitment) -> Regimes | None:
        """Give the regimes of a stock with this recruitment, or None if they do not switch."""
        given, names = estimate.settings.regime_switching, regimes_of(estimate)
        if given is None or len(names) < 2:
            return None
        curves = []
        for name in names[1:]:
            try:
                curve = choose_recruitment(in_regime(estimate, name)).recruitment
            except InputError as error:
                place = "management.regime_switching"
                raise InputError(SPECIFICATION, place, error.cause, "Join that regime to another.") from None
            # The noise is drawn about the stock's own curve, which may be a mean where this is a median.
            curves.append(replace(curve, a=curve.a * curve.mean_noise / recruitment.mean_noise))
        chances = given if isinstance(given, dict) else dict.fromkeys(names, given)
        leaving = [
            (ended + _PRIOR_YEARS, lasted + _PRIOR_YEARS) if isinstance(chance, str) else chance
            for name, (ended, lasted) in transition_counts(estimate).items()
            for chance in [chances.get(name, "estimated")]
        ]
        return cls(tuple(names), tuple(curves), tuple(leaving))

    @property
    def mean_chances(self) -> list[float]:
        """Each regime's mean yearly probability of ending."""
        return [p[0] / sum(p) if isinstance(p, tuple) else p for p in self.leaving]

    def future(self, years: int, replicates: int, rng: np.random.Generator) -> np.ndarray:
        """Draw the regime's position over (year, replicate). Each other one is equally likely to follow."""
        chances = np.array(
            [
                rng.beta(*p, replicates) if isinstance(p, tuple) else np.full(replicates, p)
                for p in self.leaving
            ]
        )
        now, path = np.zeros(replicates, dtype=int), []
        for _ in range(years):
            ends = rng.random(replicates) < chances[now, np.arange(replicates)]
            now = (now + ends * rng.integers(1, len(self.names), replicates)) % len(self.names)
            path.append(now)
        return np.array(path)

    def curve(self, first: StockRecruitCurve, regime: np.ndarray) -> StockRecruitCurve:
        """Give a curve that is, in each replicate, that of its regime."""
        return _CurveByRegime(first.curve, first.a, first.b, curves=(first, *self.others), regime=regime)


@dataclass(frozen=True)
class _CurveByRegime(StockRecruitCurve):
    curves: tuple[StockRecruitCurve, ...] = field(kw_only=True)
    regime: np.ndarray = field(kw_only=True)

    def expected(self, ssb: np.ndarray) -> np.ndarray:
        return np.choose(self.regime, [curve.expected(ssb) for curve in self.curves])

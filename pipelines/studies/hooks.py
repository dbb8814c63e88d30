"""What a model family may add to the studies, beyond its protocol."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from yearclass.pipelines.family import family_of

if TYPE_CHECKING:
    import xarray as xr

    from yearclass.data.results import Findings, Result
    from yearclass.pipelines.studies.jobs import Job, Outcome

# By method, as in `Findings.estimates`.
Estimates = dict[str, "xr.Dataset"]


@dataclass(frozen=True)
class Hooks:
    """A study that needs a hook which the family lacks is left out."""

    # Variables of the data set, beside INDEX, that are observed with error and may be NaN in any year.
    # The last year with a value of the first is the year on which the assessment is judged.
    observed: tuple[str, ...] = ()
    # For those of `observed` that have no `<name>_fit` and `<name>_fit_sd` in the posterior, these two.
    expected: Callable[[Result], dict[str, tuple[xr.DataArray, xr.DataArray]]] | None = None
    # (spec, data): the data changed so that its last, unobserved year has no bearing on the earlier ones.
    looking_ahead: Callable[[Any, xr.Dataset], xr.Dataset] | None = None
    # (data): without what has no bearing on the stock, and would only slow a refit.
    essential: Callable[[xr.Dataset], xr.Dataset] = lambda data: data
    # (spec, data): the classical point estimates alone, where `classical` does much else.
    point_estimates: Callable[[Any, xr.Dataset], Estimates] | None = None
    # (spec, data, replicates, seed): the classical method's bootstrap.
    bootstrap: Callable[[Any, xr.Dataset, int, int], Estimates] | None = None
    # (result, peels): the classical method's own retrospective, and the outcome of each peel.
    classical_peels: Callable[[Result, int], tuple[Findings, dict[int, Outcome]]] | None = None
    # (data, factor): the data with the assumed M multiplied.
    assuming_m: Callable[[xr.Dataset, float], xr.Dataset] | None = None
    # (draw, factors by year): a draw for `simulate` with the true M multiplied.
    with_true_m: Callable[[xr.Dataset, xr.DataArray], xr.Dataset] | None = None
    # The steps from the VPA to the posterior, each with its fit. The last has none: it is the run's own.
    bridge: Callable[[Result], dict[str, Job | None]] | None = None
    # (data): each year's catch in weight, where the data set has neither `catch` nor `landings` for it.
    catches: Callable[[xr.Dataset], xr.DataArray] | None = None
    # (earlier inputs, estimate, method, catches by year): the stock's size by replicate and year,
    # where the `management` table may hold later knowledge.
    project: Callable[[Result, xr.Dataset, str, dict[int, float]], xr.DataArray | None] | None = None
    # (results, weights): reference points and projections of an ensemble.
    advise_ensemble: Callable[[list[Result], list[float]], Findings] | None = None


def hooks_of(spec: Any) -> Hooks:
    return getattr(family_of(spec.model), "studies", Hooks)()


def point_estimates(spec: Any, data: xr.Dataset) -> Estimates:
    own = hooks_of(spec).point_estimates
    found = own(spec, data) if own else family_of(spec.model).classical(spec, data).estimates
    return {method: e for method, e in found.items() if e.sizes.get("chain") == e.sizes.get("draw") == 1}

"""The first stage of the screening for observations that move the advised catch. Nothing is refitted.

For the posterior, the linearised model gives the change in the last states as each index value, or each
index, is left out. A regression over the draws turns that into a change in the advised catch. That ranks the
observations well, but a large change can be off by a third or more: neither the response of states with
heavy-tailed errors nor the harvest control rule is linear over such a range.
"""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.results import Result
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import years_of_stock
from yearclass.models.age.observations.indices import Indices
from yearclass.models.diagnostics.deletion import deletions, values_and_indices
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.projection import AgeProjectionSetup

if TYPE_CHECKING:
    from yearclass.models.diagnostics.one_step import LinearisedModel

# The parameters that set expected values follow the states. All others are held at their medians.
_CURVE_PARAMETERS = ("recruitment_a", "recruitment_b")
FREE_PARAMETERS = ("catchability", "index_power", *_CURVE_PARAMETERS)
# This share of the mean catch is added before logarithms are taken, since a rule may close the fishery.
_OFFSET = 0.05
_REPLICATES_PER_DRAW = 10
_STEP = 1e-4


def state_changes(linear: LinearisedModel, result: Result[AgeSpec]) -> xr.Dataset | None:
    """Give the changes in the states from the last catch on, and in the log parameters of the curve.

    The result holds each deletion's `shift`, and the rows of its `spread`. It is None without an index.
    """
    cells, data = linear.cells[linear.cells["observation"] == "index"], result.data
    if cells.empty:
        return None
    index_of = dict(zip(data["series"].values.tolist(), data["index_name"].values.tolist(), strict=True))
    labels, row_sets = values_and_indices(cells.assign(index=cells["series"].map(index_of)))
    residuals = np.zeros(len(linear.cells))
    # Both list the values by year and then by series.
    residuals[cells.index] = _mean_pull(result)
    (_, slopes_a), (_, slopes_b), (more_a, more_b) = linear.process, linear.observed, linear.parameter_slopes
    priors = np.diag([1 / sd for name in linear.parameters for sd in _log_prior_sd(result, name)])
    no_states = np.zeros((len(priors), slopes_a.shape[1]))
    jacobian = np.block([[slopes_b, more_b], [slopes_a, more_a], [no_states, priors]])
    elements = _elements(linear, result.posterior)
    is_recent = elements["year"] >= years_of_stock(data).last_catch
    wanted = elements[is_recent | elements["variable"].isin(_CURVE_PARAMETERS)]
    changes = deletions(residuals, jacobian, row_sets, wanted.index.to_numpy())
    owners = np.repeat(np.arange(len(changes)), [len(change.spread) for change in changes])
    return xr.Dataset(
        {
            "shift": (("deletion", "element"), np.array([change.shift for change in changes], "float32")),
            "spread": (("row", "element"), np.vstack([change.spread for change in changes], dtype="float32")),
            "deletion_of_row": ("row", owners),
            "source": ("deletion", labels["source"].to_numpy(str)),
            "deleted_year": ("deletion", labels["year"].to_numpy(float)),
            "variable": ("element", wanted["variable"].to_numpy(str)),
            "position": ("element", wanted["position"].to_numpy(int)),
        }
    )


def _elements(linear: LinearisedModel, posterior: xr.Dataset) -> pd.DataFrame:
    """The variable, flat position and year of each column of the linearised model."""
    frames = []
    for name in (*linear.states, *linear.parameters):
        values = posterior[name].isel(chain=0, draw=0)
        years = values[values.dims[0]].values if name in linear.states else np.array([np.nan])
        by_element = {"position": range(values.size), "year": years.repeat(values.size // len(years))}
        frames.append(pd.DataFrame({"variable": name, **by_element}))
    return pd.concat(frames, ignore_index=True)


def _mean_pull(result: Result[AgeSpec]) -> np.ndarray:
    """The residual that gives each index value, in the linearised model, its mean pull on the posterior.

    If the posterior without a value is normal, the value moves its mean by its covariance times the mean
    gradient of the value's log-likelihood (Stein's identity). That holds for heavy tails and uncertain SDs,
    under which the residual at the mode would misstate the pull.
    """
    indices, posterior = Indices(result.spec, AgeDataset(result.data)), result.posterior
    year, series = np.nonzero(indices.cells)
    mean, sd = np.log(posterior["index_fit"].values), posterior["index_fit_sd"].values
    if correlated := indices.between_years:
        mean, sd = correlated.given(posterior[correlated.name].values, mean, sd)
    sd = sd[..., year, series]
    z = (np.log(indices.table[year, series]) - mean[..., year, series]) / sd
    parameters = {
        name: posterior[name].values for name in ("index_sd", "index_correlation") if name in posterior
    }
    if (rho := indices.about(0.0, parameters).lag1_correlation(year, series)) is not None:
        z, sd = (z - rho * np.roll(z, 1, axis=-1)) / np.sqrt(1 - rho**2), sd * np.sqrt(1 - rho**2)
    errors = indices.likelihood.fitted("index", posterior, trailing=1).distribution()
    score = (errors.logpdf(z - _STEP) - errors.logpdf(z + _STEP)) / (2 * _STEP)
    pull = (score / sd).mean(axis=(0, 1)) * np.median(sd, axis=(0, 1))
    shape = {name: np.median(posterior[f"index_{name}"]) for name in indices.likelihood.shape_priors}
    low, high = (
        indices.likelihood(**shape).quantile_residual(z.mean(axis=(0, 1)) + d) for d in (-_STEP, _STEP)
    )
    return np.asarray(pull / ((high - low) / (2 * _STEP)))


def _log_prior_sd(result: Result, name: str) -> np.ndarray:
    """The prior SD of each element of a parameter's logarithm, or 1 if the fit has no prior draws of it."""
    assert result.fit is not None
    if name not in (prior := result.fit.groups.get("prior", xr.Dataset())):
        return np.ones(result.posterior[name][0, 0].size)
    return np.log(prior[name].values).std(axis=(0, 1)).ravel()


def posterior_catch_ratios(setup: AgeProjectionSetup, changes: xr.Dataset) -> pd.DataFrame:
    """Tabulate the mean advised catch without each `source` and `year`, over that with all data.

    `z_score` is the change in the log catch over the SD that it would have if those data agreed with the
    rest. As in Hausman's test, its variance is then the variance that leaving them out adds.
    """
    draws, kept = setup.estimate.draws, setup.estimate.kept
    catch = _catch_by_draw(setup, _REPLICATES_PER_DRAW)
    columns = []
    for name, position in zip(changes["variable"].values.tolist(), changes["position"].values, strict=True):
        values = draws[name].values.reshape(draws.sizes["chain"] * draws.sizes["draw"], -1)[kept, position]
        columns.append(np.log(values) if name in _CURVE_PARAMETERS else values)
    elements, offset = np.column_stack(columns).astype(float), _OFFSET * catch.mean()
    slopes = np.linalg.lstsq(elements - elements.mean(axis=0), np.log(catch + offset), rcond=1e-6)[0]
    # The advice is a mean, which a wider lognormal distribution raises.
    variance = np.bincount(changes["deletion_of_row"].values, (changes["spread"].values @ slopes) ** 2)
    shifts = changes["shift"].values @ slopes
    factors = np.exp(shifts + variance / 2)
    ratios = np.maximum(np.outer(factors, catch + offset) - offset, 0).mean(axis=1) / catch.mean()
    labels = {"source": changes["source"].values, "year": changes["deleted_year"].values}
    return pd.DataFrame(labels).assign(catch_ratio=ratios, z_score=shifts / np.sqrt(variance))


def mean_advised_catch(estimate: MethodEstimate) -> float:
    """Give the mean advised catch of a small set of draws, with their own reference points."""
    setup = AgeProjectionSetup.of(estimate)
    count = _REPLICATES_PER_DRAW * setup.stock.draws
    replicates = setup.replicates_of(setup.stock, setup.points, count, setup.calendar.advice)
    return float(replicates.advised_catch(setup.advised_scenario).mean())


def vpa_catch_ratios(estimate: MethodEstimate, stocks: xr.Dataset) -> np.ndarray:
    """Give the advised catch of each draw of `stocks` after the first, over that of the first.

    The projection has no process error, so that it needs only one replicate of each.
    """
    count = stocks.sizes["draw"]
    draws = estimate.draws.isel(draw=np.zeros(count, dtype=int)).assign_coords(draw=stocks["draw"])
    settings = estimate.spec.management.model_copy(update={"draws": count, "runs": count})
    settings = settings.model_copy(update={"vpa": settings.vpa.model_copy(update={"noise": "none"})})
    spec = estimate.spec.model_copy(update={"management": settings})
    varied = replace(estimate, spec=spec, draws=draws.assign(stocks.sel(year=estimate.years)))
    catch = _catch_by_draw(AgeProjectionSetup.of(varied), 1)
    return catch[1:] / catch[0]


def _catch_by_draw(setup: AgeProjectionSetup, replicates_per_draw: int) -> np.ndarray:
    """Each draw's mean advised catch under its own reference points."""
    count = replicates_per_draw * setup.stock.draws
    replicates = setup.replicates_of(setup.stock, setup.points, count, setup.calendar.advice)
    replicates = replace(replicates, plan=replace(replicates.plan, rule_points=replicates.points))
    return (
        np.bincount(replicates.draws, replicates.advised_catch(setup.advised_scenario)) / replicates_per_draw
    )

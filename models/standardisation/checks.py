"""The tables of a fitted standardisation: the index, what shaped it, and how well the model fits."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from yearclass.data.results import QUANTILES
from yearclass.models.standardisation.fitting import IndexFit, average
from yearclass.models.standardisation.laplace import laplace
from yearclass.models.standardisation.parts import PartDraws, family_parts

_REPLICATES = 200
# Cross-validation uses at most this many hauls and draws.
_LOO_HAULS, _LOO_DRAWS = 10_000, 2000


def _summary(draws: np.ndarray) -> dict[str, np.ndarray]:
    """Return the median and the 90% interval of each column."""
    return dict(zip(("median", "lower", "upper"), np.quantile(draws, [0.5, *QUANTILES], axis=0), strict=True))


def relative(index: np.ndarray) -> np.ndarray:
    """Divide by the mean over the years, which are the last axis."""
    return index / index.mean(axis=-1, keepdims=True)


def _yearly_means(fit: IndexFit, values: np.ndarray) -> np.ndarray:
    codes = np.searchsorted(fit.hauls.years, fit.hauls.year)
    return np.bincount(codes, values) / np.bincount(codes)


def _spread_draws(fit: IndexFit, most: int) -> np.ndarray:
    return np.linspace(0, len(fit.index) - 1, min(most, len(fit.index))).astype(int)


def index_tables(fit: IndexFit) -> dict[str, pd.DataFrame]:
    """Return the index, its log-scale covariance, its trend beside the nominal one, and the parameters."""
    hauls, years = fit.hauls, fit.hauls.years
    index, trend = fit.index, relative(fit.index)
    covariance = pd.DataFrame(np.cov(np.log(index).T), columns=[str(year) for year in years])
    covariance.insert(0, "year", years)
    nominal, counts = (
        _yearly_means(fit, hauls.catch / np.exp(hauls.log_effort)),
        np.unique_counts(hauls.year).counts,
    )
    scalars = [name for name, draws in fit.posterior.items() if draws.ndim == 2]
    parameters = np.column_stack([fit.posterior[name].values.ravel() for name in scalars])
    return {
        "index": pd.DataFrame(
            {"year": years, **_summary(index), "log_sd": np.log(index).std(axis=0, ddof=1)}
        ),
        "index_covariance": covariance,
        "relative_index": pd.DataFrame(
            {
                "year": years,
                "hauls": counts,
                "positive_hauls": np.rint(counts * _yearly_means(fit, hauls.catch > 0)).astype(int),
                "nominal": nominal,
                "nominal_relative": relative(nominal),
                **_summary(trend),
                "log_sd": np.log(trend).std(axis=0, ddof=1),
            }
        ),
        "parameters": pd.DataFrame({"parameter": scalars, **_summary(parameters)}),
    }


def _log_likelihood(
    parts: Sequence[PartDraws], catch: np.ndarray, draws: np.ndarray, hauls: np.ndarray
) -> np.ndarray:
    """Return the log density of the catches over (haul, draw), on their own scale."""
    total = np.zeros((len(hauls), len(draws)))
    for each in parts:
        used = each.part.used[hauls]
        distribution = each.part.likelihood.distribution(
            each.predictor(draws, hauls[used]), each.dispersion[draws]
        )
        observed = catch[hauls[used], None] > 0 if each.part.name == "presence" else catch[hauls[used], None]
        is_discrete = hasattr(distribution.dist, "pmf")
        total[used] += distribution.logpmf(1.0 * observed) if is_discrete else distribution.logpdf(observed)
    return total


def steps(fit: IndexFit) -> pd.DataFrame:
    """Add the terms one at a time, and give each model's trend and conditional AIC at its posterior mode."""
    names, rows = [term.name for term in fit.hauls.formula.terms], []
    for count, name in enumerate(names, 1):
        blocks = [fit.blocks[0], *(block for block in fit.blocks[1:] if block.term in names[:count])]
        parts, freedom = [], 0.0
        for part in family_parts(fit.hauls, blocks, fit.family):
            mode = laplace(part.regression)
            weights, hyperparameters = mode.weights[None], mode.hyperparameters[None]
            parts.append(
                PartDraws(
                    part, weights, hyperparameters, part.all_coefficients(weights, hyperparameters, None)
                )
            )
            freedom += mode.degrees_of_freedom + len(part.likelihood.DISPERSION)
        catch = fit.hauls.catch
        aic = 2 * freedom - 2 * _log_likelihood(parts, catch, np.array([0]), np.arange(len(catch))).sum()
        trend = relative(average(parts, fit.averaging)[0])
        columns = {
            "year": fit.hauls.years,
            "relative_index": trend,
            "parameters": freedom,
            "conditional_aic": aic,
        }
        rows.append(pd.DataFrame({"term": name, **columns}))
    return pd.concat(rows, ignore_index=True)


def influence(fit: IndexFit) -> pd.DataFrame:
    """Return the factor by which each term raised each year's nominal catch rate, with a geometric mean of 1.

    It is the hauls' mean expected catch rate, over the same with the term at its average in the predictions.
    Terms of the same columns, such as x and x², largely cancel each other, and so count as one.
    """
    averaging, years, rows = fit.averaging, fit.hauls.years, []
    groups: dict[tuple[str, ...], list[str]] = {}
    for term in fit.hauls.formula.terms[1:]:
        groups.setdefault(term.columns, []).append(term.name)
    fitted = _yearly_means(fit, expected_rates(fit, at_hauls=True))
    for columns, terms in groups.items():
        log_rate = np.zeros(len(fit.hauls.catch))
        for each in fit.parts:
            part, coefficients = each.part, each.coefficients.mean(axis=0)
            in_group = np.repeat([block.term in terms for block in part.blocks], [*map(len, part.columns)])
            predicted = averaging.weight * (part.at_predictions @ (coefficients * in_group))
            standard = np.bincount(np.searchsorted(years, averaging.year), predicted)
            others = part.centre + part.at_hauls @ (coefficients * ~in_group)
            predictor = others + standard[np.searchsorted(years, fit.hauls.year)]
            log_rate += part.likelihood.log_mean(predictor, each.dispersion.mean())
        yearly = np.log(fitted / _yearly_means(fit, np.exp(log_rate)))
        name = terms[0] if len(terms) == 1 else ", ".join(columns)
        rows += [(name, *row) for row in zip(years, np.exp(yearly - yearly.mean()), strict=True)]
    return pd.DataFrame(rows, columns=["term", "year", "influence"])


def expected_rates(fit: IndexFit, at_hauls: bool) -> np.ndarray:
    """Return the expected catch rate at the posterior mean, for the hauls or for the predictions."""
    log_rate = np.zeros(1)
    for each in fit.parts:
        design = each.part.at_hauls if at_hauls else each.part.at_predictions
        predictor = each.part.centre + design @ each.coefficients.mean(axis=0)
        log_rate = log_rate + each.part.likelihood.log_mean(predictor, each.dispersion.mean())
    return np.exp(log_rate)


def residuals(fit: IndexFit, rng: np.random.Generator) -> pd.DataFrame:
    """Return randomised quantile residuals, which are standard normal if the model is right.

    They are taken at one posterior draw. At the posterior mean, random effects would make them too small.
    """
    draw, catch = np.array([len(fit.index) - 1]), fit.hauls.catch
    amount = fit.parts[0].part.likelihood.distribution(
        fit.parts[0].predictor(draw)[:, 0], fit.parts[0].dispersion[-1]
    )
    present = special.expit(fit.parts[1].predictor(draw)[:, 0]) if len(fit.parts) > 1 else 1.0
    # These probabilities of a greater catch, and of one at least as great, are precise in the upper tail.
    above = present * amount.sf(catch)
    at_least = np.where(
        catch == 0, 1, present * amount.sf(catch - 1) if fit.family == "negative_binomial" else above
    )
    tail = (above + rng.random(len(catch)) * (at_least - above)).clip(1e-15, 1 - 1e-15)
    return pd.DataFrame(
        {
            "row": [row[0].row for row in fit.hauls.table.rows],
            "year": fit.hauls.year,
            "observed": catch,
            "expected": expected_rates(fit, at_hauls=True) * np.exp(fit.hauls.log_effort),
            "residual": -special.ndtri(tail),
        }
    )


def predictive_checks(fit: IndexFit, rng: np.random.Generator) -> pd.DataFrame:
    """Compare statistics of the catch rates with those of replicated hauls. A blank year means all years."""
    hauls, effort = fit.hauls, np.exp(fit.hauls.log_effort)
    has_zeros = not hauls.catch.all()

    def statistics(catch: np.ndarray) -> dict[tuple[str, int | None], float]:
        rate = catch / effort
        values: dict[tuple[str, int | None], float] = {
            ("mean", None): rate.mean(),
            ("sd", None): rate.std(),
            ("quantile_99", None): np.quantile(rate, 0.99),
        }
        yearly = {"mean": rate}
        if has_zeros:
            values["zero_share", None], yearly["zero_share"] = (catch == 0).mean(), catch == 0
        for name, by_haul in yearly.items():
            values |= {
                (name, year): x for year, x in zip(hauls.years, _yearly_means(fit, by_haul), strict=True)
            }
        return values

    replicates = []
    for draw in _spread_draws(fit, _REPLICATES):
        catch = np.ones(len(effort))
        for each in fit.parts:
            predictor = each.predictor(np.array([draw]))[:, 0]
            catch *= each.part.likelihood.distribution(predictor, each.dispersion[draw]).rvs(random_state=rng)
        replicates.append(list(statistics(catch).values()))
    observed = statistics(hauls.catch)
    table = pd.DataFrame(list(observed), columns=["statistic", "year"]).astype({"year": "Int64"})
    values = np.array(list(observed.values()))
    share_above = (np.sign(np.array(replicates) - values).mean(axis=0) + 1) / 2
    return table.assign(observed=values, **_summary(np.array(replicates)), p_above=share_above)


def comparison(fits: Sequence[IndexFit], rng: np.random.Generator) -> pd.DataFrame:
    """Compare models of the same hauls by leave-one-out cross-validation. The first is the main model."""
    import xarray as xr

    from yearclass.models.sampling.loo import PARETO_K_LIMIT, pointwise_loo, total

    count = len(fits[0].hauls.catch)
    hauls = np.sort(rng.permutation(count)[:_LOO_HAULS])
    scores, rows = [], []
    for number, fit in enumerate(fits):
        batches = [
            _log_likelihood(fit.parts, fit.hauls.catch, _spread_draws(fit, _LOO_DRAWS), some)[:, None]
            for some in np.array_split(hauls, 1 + len(hauls) // 1000)
        ]
        scores.append(
            xr.concat(
                [pointwise_loo(xr.DataArray(x, dims=("haul", "chain", "draw"))) for x in batches], "haul"
            )
        )
        difference, standard_error = total(scores[-1]["elpd"] - scores[0]["elpd"])
        verdict = fit.convergence
        rows.append(
            {
                "model": number,
                "formula": fit.hauls.formula.text,
                "family": fit.family,
                "hauls": len(hauls),
                "elpd": float(scores[-1]["elpd"].sum()),
                "elpd_difference": difference,
                "standard_error": standard_error,
                "unreliable_hauls": int((scores[-1]["pareto_k"] > PARETO_K_LIMIT).sum()),
                "status": "approximate"
                if verdict.approximate
                else "converged"
                if verdict.converged
                else "not converged",
            }
        )
    return pd.DataFrame(rows)


def candidate_trends(fits: Sequence[IndexFit]) -> pd.DataFrame:
    """Return each model's index relative to its mean."""
    trends = [
        pd.DataFrame({"model": number, "year": fit.hauls.years, **_summary(relative(fit.index))})
        for number, fit in enumerate(fits)
    ]
    return pd.concat(trends, ignore_index=True)

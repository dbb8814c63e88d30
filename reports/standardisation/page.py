"""The page of a standardised index."""

from functools import partial
from pathlib import PurePath

import pandas as pd

from yearclass.data.hauls.averaging import Averaging
from yearclass.data.hauls.result import Standardisation
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import Message, comma_separated, join_sentences, tr
from yearclass.reports.notes import sentence
from yearclass.reports.numbers import number
from yearclass.reports.page import Page
from yearclass.reports.standardisation import figures

_FAMILIES = {
    "delta_lognormal": Message("delta-lognormal"),
    "delta_gamma": Message("delta-gamma"),
    "lognormal": Message("lognormal", context="family"),
    "gamma": Message("gamma", context="family"),
    "negative_binomial": Message("negative binomial"),
}
_STATISTICS = {
    "mean": Message("Mean catch rate"),
    "sd": Message("SD of the catch rates"),
    "quantile_99": Message("99th percentile of the catch rates"),
    "zero_share": Message("Share of zero catches"),
}
_STATUSES = {
    "converged": Message("converged", context="candidate"),
    "not converged": Message("NOT CONVERGED", context="candidate"),
    "approximate": Message("approximate", context="candidate"),
}


def standardisation_page(result: Standardisation) -> Page:
    """The whole page."""
    settings = result.settings
    title = tr("Standardised index: {name}", name=settings.name or PurePath(settings.hauls.file).stem)
    alerts, stamp = _alerts(result)
    opening, warnings = _opening(result), [sentence(note) for note in result.notes]
    sections = [
        Section(tr("The index"), [*opening, *map(Alert, warnings), *_index(result)]),
        Section(tr("Influence of each term"), _terms(result)),
        Section(tr("Residuals and predictive checks"), _checks(result)),
        Section(tr("Maps"), _maps(result)),
        Section(tr("Candidate models"), _candidates(result)),
        Section(tr("Parameters and convergence"), _fit(result)),
    ]
    summary = [title, *alerts, *opening, *warnings]
    return Page(title, settings.formula, [each for each in sections if each.blocks], alerts, stamp, summary)


def _alerts(result: Standardisation) -> tuple[list[str], str]:
    """What must be said wherever the numbers are shown, and the same in short for the figures."""
    alerts, stamps = [], []
    if result.settings.simulated:
        alerts.append(tr("SIMULATED DATA. These figures describe no real stock."))
        stamps.append(tr("Simulated data"))
    if result.approximate:
        alerts.append(
            tr(
                "APPROXIMATE posterior. This Laplace approximation has not been checked against the exact "
                "posterior. In an assessment, use an index from full MCMC sampling."
            )
        )
        if result.convergence.approximation != "untested":
            alerts.append(
                tr("The approximation is NOT TO BE TRUSTED: the search for the mode did not finish.")
            )
        stamps.append(tr("Approximate", context="stamp of an index"))
    elif not result.converged:
        alerts.append(
            tr(
                "NOT CONVERGED, so do not use this index. Mixing is slowest for {worst}. Increase the "
                "number of draws, or remove a term that the hauls say little about.",
                worst=result.convergence.worst,
            )
        )
        stamps.append(tr("NOT CONVERGED", context="candidate"))
    if "comparison" in result.tables and (result.tables["comparison"]["status"][1:] == "not converged").any():
        alerts.append(tr("Some candidate models have NOT CONVERGED. The table of candidates names them."))
        stamps.append(tr("Some candidates not converged"))
    return alerts, " · ".join(stamps)


def _opening(result: Standardisation) -> list[str]:
    trend = result.tables["relative_index"]
    last = trend.iloc[-1]
    level = tr(
        "In {year} the index is {median} times its mean over the years (90%: {lower}–{upper}). The nominal "
        "catch rate is {nominal} times its own mean.",
        year=int(last["year"]),
        median=number(last["median"]),
        lower=number(last["lower"]),
        upper=number(last["upper"]),
        nominal=number(last["nominal_relative"]),
    )
    model = tr(
        "A {family} model was fitted to {hauls:,} hauls in {years} years. Of those hauls, {positive:,} had "
        "a positive catch.",
        family=_FAMILIES[result.settings.family](),
        hauls=int(trend["hauls"].sum()),
        years=len(trend),
        positive=int(trend["positive_hauls"].sum()),
    )
    return [level, join_sentences([model, *_averaging(result.averaging)])]


def _averaging(averaging: Averaging) -> list[str]:
    if averaging.weighted_by:
        text = tr(
            "The index is the mean prediction over the grid's {cells:,} rows, weighted by {column}.",
            cells=averaging.cells,
            column=averaging.weighted_by,
        )
    elif averaging.cells:
        text = tr(
            "The index is the mean prediction over the grid's {cells:,} rows, with equal weights.",
            cells=averaging.cells,
        )
    elif averaging.positions:
        text = tr("The index is the mean prediction over the area that was fished.")
    else:
        text = tr("The index is the predicted catch rate under the same conditions in every year.")
    sentences = [text]
    if averaging.equal_factors:
        sentences.append(
            tr("The levels of {factors} count equally.", factors=comma_separated(averaging.equal_factors))
        )
    if averaging.is_sampled:
        sentences.append(tr("They have many combinations, so a balanced sample of those is used."))
    held = averaging.held.items()
    return sentences + [
        tr("{column} is held at its mean, {value}.", column=name, value=number(x)) for name, x in held
    ]


def _grid(table: pd.DataFrame, headings: dict[str, str], caption: str, folded: bool = False) -> Grid:
    return Grid(table[list(headings)].rename(columns=headings), caption, folded)


def _interval_headings() -> dict[str, str]:
    return {"median": tr("Median"), "lower": "5%", "upper": "95%"}


def _index(result: Standardisation) -> list[Block]:
    index, trend = result.tables["index"], result.tables["relative_index"]
    table = index.join(trend[["hauls", "positive_hauls", "nominal"]]).assign(trend_sd=trend["log_sd"])
    headings = {
        "year": tr("Year"),
        "hauls": tr("Hauls"),
        "positive_hauls": tr("Positive hauls"),
        "nominal": tr("Nominal"),
        **_interval_headings(),
        "log_sd": tr("Log SD of the index"),
        "trend_sd": tr("Log SD of the trend"),
    }
    caption = tr(
        "The standardised index with its 90% interval, and the nominal mean of the hauls. An error that all "
        "years share widens the interval on the right, but not that of the trend on the left."
    )
    return [
        Picture("index", partial(figures.index_figure, index, trend), caption),
        _grid(
            table, headings, tr("The index by year. An assessment also uses its covariance between years.")
        ),
    ]


def _terms(result: Standardisation) -> list[Block]:
    steps, influence = result.tables["steps"], result.tables["influence"]
    if influence.empty:
        return []
    table = steps.groupby("term", sort=False, as_index=False).first()
    table["conditional_aic"] = [
        f"{x:,.1f}" for x in table["conditional_aic"] - table["conditional_aic"].min()
    ]
    headings = {
        "term": tr("Term added"),
        "parameters": tr("Effective number of parameters"),
        "conditional_aic": tr("Conditional AIC above the best"),
    }
    steps_caption = tr(
        "Step plot of the trend after each term is added (solid) and before it (dashed). The first dashed "
        "line is the nominal trend. Each step is an approximation at the posterior mode."
    )
    influence_caption = tr(
        "Influence plot for each term. A value above 1 means that the year's hauls favoured places, seasons "
        "or vessels with high catch rates, so that the nominal rate overstates abundance."
    )
    return [
        Picture(
            "steps", partial(figures.steps_figure, steps, result.tables["relative_index"]), steps_caption
        ),
        Picture("influence", partial(figures.influence_figure, influence), influence_caption),
        _grid(table, headings, tr("The nested models of the step plot. A lower AIC is better.")),
    ]


def _checks(result: Standardisation) -> list[Block]:
    checks, titles = result.tables["predictive_checks"], {name: text() for name, text in _STATISTICS.items()}
    overall = checks[checks["year"].isna()]
    overall = overall.assign(statistic=overall["statistic"].map(titles))
    headings = {"statistic": tr("Statistic"), "observed": tr("Observed"), **_interval_headings()}
    residuals_caption = tr(
        "Randomised quantile residuals, which are standard normal if the model is right. The bars show their "
        "median, quartiles and 90% range, which should meet the dashed lines."
    )
    predictive_caption = tr(
        "The hauls of each year, and the 90% interval of hauls replicated from the posterior."
    )
    return [
        Picture(
            "residuals", partial(figures.residuals_figure, result.tables["residuals"]), residuals_caption
        ),
        Picture("predictive_checks", partial(figures.predictive_figure, checks, titles), predictive_caption),
        _grid(overall, headings, tr("The hauls of all years, beside the replicated ones.")),
    ]


def _maps(result: Standardisation) -> list[Block]:
    blocks: list[Block] = []
    if "hauls" in result.maps:
        caption = tr(
            "The hauls of all years, by grid square. Patches of one colour among the residuals show a "
            "spatial pattern that the model lacks."
        )
        figure = partial(figures.hauls_map, result.maps["hauls"], result.tables["residuals"])
        blocks.append(Picture("hauls_map", figure, caption))
    if "predictions" in result.maps:
        caption = tr("The predicted catch rate, at the posterior mean of the coefficients.")
        blocks.append(
            Picture("predictions_map", partial(figures.predictions_map, result.maps["predictions"]), caption)
        )
    return blocks


def _candidates(result: Standardisation) -> list[Block]:
    if "comparison" not in result.tables:
        return []
    table = result.tables["comparison"]
    shown = table.assign(
        family=[_FAMILIES[name]() for name in table["family"]],
        status=[_STATUSES[name]() for name in table["status"]],
    )
    headings = {
        "model": tr("Model"),
        "formula": tr("Formula"),
        "family": tr("Family"),
        "elpd_difference": tr("ELPD minus that of model 0"),
        "standard_error": tr("Standard error"),
        "unreliable_hauls": tr("Hauls with Pareto k above 0.7"),
        "status": tr("Fit", context="of a candidate"),
    }
    caption = tr(
        "Leave-one-out cross-validation on {hauls:,} hauls. A higher ELPD predicts better, and a difference "
        "within two standard errors means little. The index is that of model 0, whichever is best.",
        hauls=int(table["hauls"][0]),
    )
    figure = partial(figures.candidates_figure, result.tables["candidates"])
    return [_grid(shown, headings, caption), Picture("candidates", figure, tr("The trend under each model."))]


def _fit(result: Standardisation) -> list[Block]:
    convergence, sampler = result.convergence, result.settings.sampler
    headings = {"parameter": tr("Parameter"), **_interval_headings()}
    caption = tr(
        "The dispersion and the SDs of the random effects, in the models of the catch and of its presence."
    )
    blocks: list[Block] = [_grid(result.tables["parameters"], headings, caption)]
    if result.approximate:
        return blocks
    figures_of_fit = tr(
        "NUTS kept {chains} chains of {draws:,} draws. The maximum R-hat is {rhat:.3f} and the minimum ESS "
        "is {ess:.0f}, with {divergences} divergences.",
        chains=sampler.chains,
        draws=sampler.draws,
        rhat=convergence.rhat_max,
        ess=min(convergence.ess_bulk_min, convergence.ess_tail_min),
        divergences=convergence.divergences,
    )
    return [figures_of_fit, *blocks]

"""What every run's report has, whatever the model: caveats, priors, convergence, data and settings."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import takewhile

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import ESS_FLOOR, RHAT_LIMIT, SHIFT_LIMIT, WIDTH_LIMIT, Convergence, Fit, Result
from yearclass.data.spec.priors import Prior, split_key
from yearclass.data.summaries import elements
from yearclass.reports import update
from yearclass.reports.blocks import Alert, Block, FoldedList, Grid, Picture, Section
from yearclass.reports.diagnostics.wording import approximate_fits
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, unit_name
from yearclass.reports.notes import sentence
from yearclass.reports.notes.ranking import CAVEATS, ranked
from yearclass.reports.page import Page
from yearclass.reports.plots import BLUE, GREY, RED, log_axis, panels

_MOST_PRIOR_PANELS = 24


def run_page(result: Result, sections: list[Section]) -> Page:
    """The page of a run. The gravest warnings close its first section, and the rest are folded there."""
    first, notes = sections[0], ranked(result)
    summary_section = next((section for section in sections if section.sums_up), first)
    opening = [
        str(block) for block in takewhile(lambda block: isinstance(block, str), summary_section.blocks)
    ]
    folded_caption = tr("Further notes ({count})", count=len(notes.rest))
    blocks: list[Block] = [
        *first.blocks,
        *map(Alert, notes.first),
        *([FoldedList(folded_caption, notes.rest)] if notes.rest else []),
    ]
    wording = result.spec.wording(result.language)
    sampled = [_convergence_verdict(result.fit.convergence)] if result.fit and result.converged else []
    stamps = [tr("Simulated data")] if result.spec.simulated else []
    stamps += [tr("Not converged")] if result.converged is False else []
    stamps += [tr("Approximate")] if result.approximate else []
    return Page(
        title=wording.name,
        subtitle=wording.description,
        sections=[replace(first, blocks=blocks), *update.sections(result), *sections[1:]],
        alerts=caveats(result),
        stamp=" · ".join(stamps),
        summary=[wording.name, *caveats(result), *opening, *update.summary(result), *sampled]
        + [tr("Note: {note}", note=note) for note in (*notes.first, *notes.rest)],
    )


def caveats(result: Result) -> list[str]:
    """What must be said wherever the run's numbers are shown."""
    return (
        caveats_of_fit(result) + approximate_fits(result.tables.get("refits")) + update.bridge_caveats(result)
    )


def caveats_of_fit(result: Result) -> list[str]:
    """The caveats that also apply to anything derived from the run's estimates."""
    texts = [sentence(note) for notes in result.notes.values() for note in notes if note.code in CAVEATS]
    if result.spec.simulated:
        texts.append(tr("SIMULATED DATA. These figures describe no real stock."))
    if result.fit and result.approximate:
        texts.append(_approximation_caveat(result.fit.convergence))
    elif result.fit and not result.converged:
        texts.append(f"{_convergence_verdict(result.fit.convergence)} {_remedy(result.fit.convergence)}")
    return texts


def _approximation_caveat(convergence: Convergence) -> str:
    if convergence.trusted:
        return tr(
            "APPROXIMATE posterior. It passed its test against the exact one, but base advice on a run "
            "without --quick."
        )
    reasons = {
        "inaccurate": tr("it is too far off for {worst}", worst=convergence.worst),
        "several_modes": tr("the posterior has more than one mode"),
        "untestable": tr("the posterior is too far from normal to test it"),
    }
    reason = reasons[convergence.approximation]
    return tr("APPROXIMATE posterior, NOT TO BE TRUSTED: {reason}. Run again without --quick.", reason=reason)


def _convergence_verdict(convergence: Convergence) -> str:
    figures = tr(
        "largest R-hat {rhat_max:.3f}, least ESS {ess_bulk_min:.0f} (bulk) and {ess_tail_min:.0f} (tail), "
        "{divergences} divergences.",
        rhat_max=convergence.rhat_max,
        ess_bulk_min=convergence.ess_bulk_min,
        ess_tail_min=convergence.ess_tail_min,
        divergences=convergence.divergences,
    )
    if convergence.saturated:
        figures += tr(
            " {saturated} draws had their path cut at the greatest tree depth, which slows sampling.",
            saturated=convergence.saturated,
        )
    if convergence.converged:
        return tr("The sampler converged: ") + figures
    return tr("NOT CONVERGED, so do not base advice on the Bayesian figures: ") + figures


def _remedy(convergence: Convergence) -> str:
    if convergence.divergences:
        return tr(
            "Raise sampler.target_accept, or narrow the priors of the SDs; {worst} mixes worst.",
            worst=convergence.worst,
        )
    return tr(
        "{worst} mixes worst. Ask for more --draws, or narrow its prior if the data say little about it.",
        worst=convergence.worst,
    )


def closing_sections(result: Result) -> list[Section]:
    """The folded sections that end every report: parameters, convergence and settings."""
    sampled = (
        [(_approximation_section if result.approximate else _convergence_section)(result.fit)]
        if result.fit
        else []
    )
    return [
        replace(section, folded=True)
        for section in (_parameter_section(result), *sampled, _settings_section(result))
    ]


def _parameter_section(result: Result) -> Section:
    table = result.tables["parameters"]
    frame = pd.DataFrame(
        {
            tr("Parameter"): table["quantity"],
            tr("Method"): table["method"].map(method_name),
            tr("Median"): table["median"],
            "5%": table["lower"],
            "95%": table["upper"],
            tr("Unit"): table["unit"].map(lambda unit: "" if unit == "1" else unit_name(unit)),
        }
    )
    blocks: list[Block] = [Grid(frame, tr("Estimates"), folded=len(frame) > 15)]
    if result.fit is None:
        return Section(tr("Parameters"), blocks)
    priors = pd.DataFrame(
        [(key, str(prior)) for key, prior in result.priors.items()],
        columns=[tr("Parameter"), tr("Prior")],
    )
    caption = tr("Priors; any can be replaced by name")
    blocks = [*_prior_pictures(result), *blocks, Grid(priors, caption, folded=True)]
    return Section(tr("Priors and posteriors"), blocks)


def _prior_pictures(result: Result) -> list[Block]:
    draws = _parameter_draws(result)
    keys = [key for key, prior in result.priors.items() if prior.distribution != "fixed" and key in draws]
    caption = tr(
        "Posterior (bars) against prior (line). Where the two are alike, the prior decides, not the data."
    )
    pictures: list[Block] = []
    for start in range(0, len(keys), _MOST_PRIOR_PANELS):
        figure = partial(_prior_figure, result, keys[start : start + _MOST_PRIOR_PANELS])
        pictures.append(Picture(f"priors_{len(pictures) + 1}", figure, caption))
    return pictures


def _parameter_draws(result: Result) -> dict[str, xr.DataArray]:
    """The draws of each scalar parameter, under the key of its prior."""
    names = {split_key(key)[0] for key in result.priors} & set(map(str, result.posterior))
    return {key: draws for name in names for key, draws in elements(name, result.posterior[name]).items()}


def _prior_figure(result: Result, keys: list[str]) -> Figure:
    draws = _parameter_draws(result)
    figure, axes = panels(len(keys), columns=4, height=1.55)
    for ax, key in zip(axes, keys, strict=True):
        _prior_panel(ax, result.priors[key], draws[key].values.ravel())
        ax.set_title(key, fontsize=8)
    return figure


def _prior_panel(ax: Axes, prior: Prior, draws: np.ndarray) -> None:
    distribution = prior.frozen()
    low, high = np.quantile(draws, [0.001, 0.999])
    logarithmic = prior.support == (0, np.inf) and low > 0
    if prior.distribution not in ("gamma", "inverse_gamma"):  # These may be too vague for any axis.
        low, high = min(low, distribution.ppf(0.05)), max(high, distribution.ppf(0.95))
    edges = (np.geomspace if logarithmic else np.linspace)(low, high, 61)
    # `ax.stairs` draws the same, but is slow to find the limits of its outline.
    heights = np.histogram(draws, edges)[0] / len(draws)
    bars = ax.fill_between(edges, [*heights, heights[-1]], step="post", color=BLUE, alpha=0.6, linewidth=0)
    bars.sticky_edges.y.append(0)  # type: ignore[union-attr]
    ax.plot((edges[1:] + edges[:-1]) / 2, np.diff(distribution.cdf(edges)), color=GREY, linewidth=1)
    if logarithmic:
        log_axis(ax, "x")
        ax.set_xticks([float(f"{tick:.2g}") for tick in edges[[6, 30, 54]]])
    ax.set_yticks([])
    ax.tick_params(labelsize=7)
    ax.spines["left"].set_visible(False)


def _approximation_section(fit: Fit) -> Section:
    method = tr(
        "The draws come from a normal approximation, and no chains were run. To test it, some were moved "
        "towards the exact posterior. It is trusted if no year's main quantity is off by more than "
        "{shift_limit} posterior SDs in its centre or {width_limit:.0%} in its width, and no parameter by "
        "more than twice that.",
        shift_limit=SHIFT_LIMIT,
        width_limit=WIDTH_LIMIT,
    )
    worst = fit.diagnostics.sort_values("excess", ascending=False).head(8)[
        ["quantity", "shift", "width_ratio"]
    ]
    worst.columns = [
        tr("Quantity"),
        tr("Centre off by, SDs"),
        tr("Width over the exact one"),
    ]
    table = Grid(worst, tr("The quantities that are furthest off"))
    return Section(tr("The approximation"), [Alert(_approximation_caveat(fit.convergence)), method, table])


def _convergence_section(fit: Fit) -> Section:
    definition = tr(
        "Converged means R-hat at most {rhat_limit} and bulk and tail effective sample size (ESS) at least "
        "{ess_floor} for every hyperparameter and every year's main quantities, with no divergence. "
        "{chains} chains of {draws:,} draws were kept, after attempt {attempts}.",
        rhat_limit=RHAT_LIMIT,
        ess_floor=ESS_FLOOR,
        chains=fit.posterior.sizes["chain"],
        draws=fit.posterior.sizes["draw"],
        attempts=fit.convergence.attempts,
    )
    worst = fit.diagnostics.sort_values("ess_bulk").head(8)
    worst.columns = [
        tr("Quantity"),
        "R-hat",
        tr("Bulk ESS"),
        tr("Tail ESS"),
    ]
    worst["R-hat"] = worst["R-hat"].map("{:.3f}".format)
    figure = partial(_convergence_figure, fit.diagnostics)
    caption = tr("Every monitored quantity; the line is the limit.")
    verdict = _convergence_verdict(fit.convergence)
    blocks: list[Block] = [
        verdict if fit.convergence.converged else Alert(f"{verdict} {_remedy(fit.convergence)}"),
        definition,
        Picture("convergence", figure, caption),
        Grid(worst, tr("The quantities that mix most slowly")),
    ]
    return Section(tr("Convergence"), blocks)


def _convergence_figure(diagnostics: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=2.3)
    least_ess = diagnostics[["ess_bulk", "ess_tail"]].min(axis=1)
    for ax, values, limit, title in (
        (left, diagnostics["rhat"], RHAT_LIMIT, "R-hat"),
        (right, least_ess, ESS_FLOOR, tr("The lesser of bulk and tail ESS")),
    ):
        ax.hist(values[np.isfinite(values)], bins=25, color=BLUE, alpha=0.6)
        ax.axvline(limit, color=RED)
        ax.set(title=title, ylabel=tr("Quantities"))
    return figure


def _settings_section(result: Result) -> Section:
    settings = result.spec.model_dump(mode="json", exclude_none=True, exclude={"sources", "description"})
    frame = pd.DataFrame(_flattened(settings), columns=[tr("Key"), tr("Value")])
    software = ", ".join(f"{name} {version}" for name, version in result.versions.items())
    blocks: list[Block] = [
        *result.spec.sources,
        Grid(frame, tr("The specification, defaults included"), folded=True),
        tr("Seed {seed}. ", seed=result.spec.sampler.seed) + software,
    ]
    return Section(tr("Sources and settings"), blocks)


def _flattened(settings: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, str]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", json.dumps(value, ensure_ascii=False)

"""What every run's report has, whatever the model: caveats, priors, convergence, data and settings."""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import ESS_FLOOR, RHAT_LIMIT, SHIFT_LIMIT, WIDTH_LIMIT, Convergence, Fit, Result
from yearclass.data.spec.priors import Prior, split_key
from yearclass.data.summaries import elements
from yearclass.reports import update
from yearclass.reports.blocks import Alert, Block, FoldedList, Grid, Part, Picture, Section, in_part
from yearclass.reports.diagnostics.wording import approximate_fits
from yearclass.reports.language import join_sentences, tr
from yearclass.reports.names import method_name, unit_name
from yearclass.reports.notes import sentence
from yearclass.reports.notes.ranking import CAVEATS, ranked
from yearclass.reports.page import Page
from yearclass.reports.plots import BLUE, GREY, RED, log_axis, panels
from yearclass.reports.terminal import with_warnings

_MOST_PRIOR_PANELS = 24


def run_page(result: Result, sections: list[Section]) -> Page:
    """The page of a run. The gravest warnings close its first section, and the rest are folded there."""
    first, notes = sections[0], ranked(result)
    alerts = [*map(Alert, notes.first), *(block for block in first.blocks if isinstance(block, Alert))]
    blocks: list[Block] = [*(block for block in first.blocks if not isinstance(block, Alert)), *alerts]
    if notes.rest:
        blocks.append(FoldedList(tr("Further warnings ({count})", count=len(notes.rest)), notes.rest))
    sections = _by_part([replace(first, blocks=blocks), *sections[1:], *update.sections(result)])
    wording = result.spec.wording(result.language)
    findings = [block for block in first.blocks if isinstance(block, str)]
    findings += [str(section.blocks[0]) for section in sections if section.sums_up]
    sampled = [_convergence_verdict(result.fit.convergence)] if result.fit and result.converged else []
    stamps = [tr("Simulated data")] if result.spec.simulated else []
    stamps += [tr("Not converged")] if result.converged is False else []
    stamps += [tr("Approximate")] if result.approximate else []
    return Page(
        title=wording.name,
        subtitle=wording.description,
        sections=sections,
        alerts=caveats(result),
        stamp=" · ".join(stamps),
        summary=with_warnings(
            [wording.name, *caveats(result), *findings, *sampled],
            [*(alert.text for alert in alerts), *notes.rest],
        ),
    )


def _by_part(sections: list[Section]) -> list[Section]:
    """Order the sections by their parts. Within a part, the open ones come before the folded ones."""
    placed, part = [], Part.SUMMARY
    for section in sections:
        part = section.part or part
        placed.append(replace(section, part=part))
    return sorted(placed, key=lambda section: (list(Part).index(section.part or part), section.folded))


def caveats(result: Result) -> list[str]:
    """What must be said wherever the run's numbers are shown."""
    return (
        caveats_of_fit(result) + approximate_fits(result.tables.get("refits")) + update.bridge_caveats(result)
    )


def caveats_of_fit(result: Result) -> list[str]:
    """The caveats that also apply to anything derived from the run's estimates."""
    texts = []
    if result.fit and not result.approximate and not result.converged:
        texts.append(_failed_convergence(result.fit.convergence))
    texts += [sentence(note) for notes in result.notes.values() for note in notes if note.code in CAVEATS]
    if result.fit and result.approximate:
        texts.append(_approximation_caveat(result.fit.convergence))
    if result.spec.simulated:
        texts.append(tr("SIMULATED DATA. These figures describe no real stock."))
    return texts


def _approximation_caveat(convergence: Convergence) -> str:
    if convergence.trusted:
        return tr(
            "APPROXIMATE posterior. It passed its check against the exact posterior, but advice should be "
            "based on a run with full MCMC sampling."
        )
    reasons = {
        "inaccurate": tr("its error in {worst} is too large", worst=convergence.worst),
        "several_modes": tr("the posterior has more than one mode"),
        "untestable": tr("the posterior is too far from normal for the approximation to be checked"),
    }
    reason = reasons[convergence.approximation]
    return tr(
        "APPROXIMATE posterior, NOT TO BE TRUSTED: {reason}. Run the assessment again with full MCMC "
        "sampling.",
        reason=reason,
    )


def _convergence_verdict(convergence: Convergence) -> str:
    figures = tr(
        "maximum R-hat {rhat_max:.3f}, minimum ESS {ess_bulk_min:.0f} (bulk) and {ess_tail_min:.0f} (tail), "
        "{divergences} divergences.",
        rhat_max=convergence.rhat_max,
        ess_bulk_min=convergence.ess_bulk_min,
        ess_tail_min=convergence.ess_tail_min,
        divergences=convergence.divergences,
    )
    if convergence.saturated:
        figures += tr(
            " {saturated} draws reached the maximum tree depth, which slows sampling.",
            saturated=convergence.saturated,
        )
    if convergence.converged:
        return tr("The sampler converged: ") + figures
    return tr("NOT CONVERGED, so do not base advice on the Bayesian figures: ") + figures


def _failed_convergence(convergence: Convergence) -> str:
    return join_sentences([_convergence_verdict(convergence), _remedy(convergence)])


def _remedy(convergence: Convergence) -> str:
    if convergence.divergences:
        return tr(
            "Raise sampler.target_accept, or narrow the priors of the SDs. Mixing is slowest for {worst}.",
            worst=convergence.worst,
        )
    return tr(
        "Mixing is slowest for {worst}. Increase the number of draws, or narrow its prior if the data say "
        "little about it.",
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
        *in_part(Part.DIAGNOSTICS, [_parameter_section(result), *sampled], folded=True),
        *in_part(Part.DATA, [_settings_section(result)], folded=True),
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
    caption = tr("Priors. The specification can replace any of them by name")
    blocks = [*_prior_pictures(result), *blocks, Grid(priors, caption, folded=True)]
    return Section(tr("Priors and posteriors"), blocks)


def _prior_pictures(result: Result) -> list[Block]:
    draws = _parameter_draws(result)
    keys = [key for key, prior in result.priors.items() if prior.distribution != "fixed" and key in draws]
    caption = tr(
        "Posterior (bars) and prior (line) distributions. Where the two are alike, the data say little "
        "about the parameter."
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
        "The draws come from a normal approximation to the posterior, without MCMC. To check it, some draws "
        "were moved towards the exact posterior. The approximation is trusted if, for the main quantities "
        "of every year, its centre is within {shift_limit} posterior SDs and its width within "
        "{width_limit:.0%} of the exact ones. Parameters are allowed twice those errors.",
        shift_limit=SHIFT_LIMIT,
        width_limit=WIDTH_LIMIT,
    )
    worst = fit.diagnostics.sort_values("excess", ascending=False).head(8)[
        ["quantity", "shift", "width_ratio"]
    ]
    worst.columns = [
        tr("Quantity"),
        tr("Error of the centre (SDs)"),
        tr("Width, approximate / exact"),
    ]
    table = Grid(worst, tr("The quantities with the largest approximation errors"))
    return Section(
        tr("Accuracy of the approximation"), [Alert(_approximation_caveat(fit.convergence)), method, table]
    )


def _convergence_section(fit: Fit) -> Section:
    definition = tr(
        "A fit has converged if it has no divergences, and if every hyperparameter and the main quantities "
        "of every year have an R-hat of at most {rhat_limit} and bulk and tail effective sample sizes (ESS) "
        "of at least {ess_floor}. This fit kept {chains} chains of {draws:,} draws, from attempt {attempts}.",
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
    caption = tr(
        "Distributions over all monitored quantities. The vertical lines are the thresholds for convergence."
    )
    verdict = _convergence_verdict(fit.convergence)
    blocks: list[Block] = [
        verdict if fit.convergence.converged else Alert(_failed_convergence(fit.convergence)),
        definition,
        Picture("convergence", figure, caption),
        Grid(worst, tr("The quantities that mix most slowly")),
    ]
    return Section(tr("MCMC convergence"), blocks)


def _convergence_figure(diagnostics: pd.DataFrame) -> Figure:
    figure, (left, right) = panels(2, height=2.3)
    least_ess = diagnostics[["ess_bulk", "ess_tail"]].min(axis=1)
    for ax, values, limit, title in (
        (left, diagnostics["rhat"], RHAT_LIMIT, "R-hat"),
        (right, least_ess, ESS_FLOOR, tr("Minimum of bulk and tail ESS")),
    ):
        ax.hist(values[np.isfinite(values)], bins=25, color=BLUE, alpha=0.6)
        ax.axvline(limit, color=RED)
        ax.set(title=title, ylabel=tr("Number of quantities"))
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

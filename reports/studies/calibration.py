"""The page of a calibration study."""

from collections.abc import Mapping

import pandas as pd

from yearclass.data.spec.base import Spec
from yearclass.data.statuses import APPROXIMATE
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.diagnostics.verdicts import fits_grid
from yearclass.reports.diagnostics.wording import approximate_fits, signed
from yearclass.reports.language import tr
from yearclass.reports.names import method_name, quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.page import Page
from yearclass.reports.plots import BLUE, COLOURS, GREY, RED, log_axis, panels

Tables = Mapping[str, pd.DataFrame]


def calibration_page(
    spec: Spec, tables: Tables, m_change: float, template_status: str, other_spec: bool
) -> Page:
    """The whole page.

    `m_change` is the factor by which M is misspecified, and `template_status` is the status of the run from
    which the stocks were simulated. `other_spec` says that they were assessed with another specification.
    """
    alerts, design = _alerts(tables["fits"], template_status), _design(spec, m_change)
    if other_spec:
        design += tr(
            " The stocks were assessed by another specification than the run's: {name}, format {format}.",
            name=spec.name,
            format=spec.format,
        )
    sections, verdicts = [], []
    if "coverage" in tables:
        coverage = tables["coverage"]
        headline = coverage[coverage["quantity"] == coverage["quantity"].iloc[0]]
        verdicts = [_verdict(row) for _, row in headline.iterrows()]
        verdicts += [_residual_sentence(tables["one_step"])] if "one_step" in tables else []
        blocks: list[Block] = [design, *verdicts, _coverage_table(coverage), _against_truth(tables["stocks"])]
        sections.append(Section(tr("Coverage, bias and error"), blocks))
    if "ranks" in tables:
        sections.append(Section(tr("Rank histograms"), [_rank_histograms(tables["ranks"])]))
    sections.append(Section(tr("MCMC convergence"), [fits_grid(tables["fits"])]))
    title = tr("Calibration: {name}", name=spec.name)
    stamp = tr("Simulated data")
    if (tables["fits"]["status"] == "not converged").any():
        stamp += tr(" · Some fits not converged")
    if tables["fits"]["status"].isin(APPROXIMATE).any():
        stamp += tr(" · Approximate")
    subtitle = tr("A simulation self-test of the coverage of the intervals")
    return Page(title, subtitle, sections, alerts, stamp, [title, *alerts, design, *verdicts])


def _alerts(fits: pd.DataFrame, template_status: str) -> list[str]:
    alerts = [tr("SIMULATED DATA. These figures describe no real stock.")]
    unconverged, failed = (int((fits["status"] == status).sum()) for status in ("not converged", "failed"))
    if unconverged or failed:
        alerts.append(
            tr(
                "Of {count} fits, {unconverged} have NOT CONVERGED but are included, and {failed} failed "
                "and gave no estimate. They are listed in tables/fits.csv.",
                count=len(fits),
                unconverged=unconverged,
                failed=failed,
            )
        )
    alerts += approximate_fits(fits)
    if template_status in APPROXIMATE:
        alerts.append(tr("The stocks were drawn from an approximate posterior."))
    elif template_status != "converged":
        alerts.append(tr("The run from whose posterior the stocks were drawn has not converged."))
    return alerts


def _design(spec: Spec, m_change: float) -> str:
    sampler = spec.sampler
    fits = tr(
        "Each fit had {chains} chains of {draws:,} draws and up to {retries} retries.",
        chains=sampler.chains,
        draws=sampler.draws,
        retries=sampler.retries,
    )
    text = tr(
        "Each simulated stock takes its parameters from one posterior draw, and has new process and "
        "observation errors. Yearly quantities are evaluated in the last year. The seed was {seed}. ",
        seed=sampler.seed,
    ) + (tr("Each posterior is approximate.") if sampler.quick else fits)
    if m_change == 1:
        return text
    return text + tr(
        " The fitted model is deliberately misspecified: over the last third of the years, the true M moves "
        "to {m_change:g} times the assumed one.",
        m_change=m_change,
    )


def _verdict(row: pd.Series) -> str:
    subject, bias = f"{method_name(row.method)}, {quantity_name(row.quantity)}", signed(row.bias, "+.0%")
    accuracy = tr("Bias {bias}, typical error {error:.0%}.", bias=bias, error=row.error)
    if pd.isna(row.coverage_90):
        return tr("{subject}: {accuracy}", subject=subject, accuracy=accuracy)
    if row.coverage_90_upper < 0.9:
        verdict = tr("which is below the nominal coverage")
    elif row.coverage_90_lower > 0.9:
        verdict = tr("which is above the nominal coverage")
    else:
        verdict = tr("which is consistent with the nominal coverage")
    return tr(
        "{subject}: the 90% interval contained the true value in {coverage_90:.0%} of {stocks} stocks, "
        "{verdict}. {accuracy}",
        subject=subject,
        coverage_90=row.coverage_90,
        stocks=row.stocks,
        verdict=verdict,
        accuracy=accuracy,
    )


def _residual_sentence(stocks: pd.DataFrame) -> str:
    sd, (low, high) = stocks["sd"].mean(), stocks["sd"].quantile([0.05, 0.95])
    return tr(
        "One-step-ahead residuals had a mean SD of {sd:.2f}, and it lay between {lower:.2f} and {upper:.2f} "
        "in 90% of the stocks. A correct model gives 1.",
        sd=sd,
        lower=low,
        upper=high,
    )


def _coverage_table(table: pd.DataFrame) -> Grid:
    def covered(level: int) -> list[str]:
        shares = table[[f"coverage_{level}{part}" for part in ("", "_lower", "_upper")]].to_numpy() * 100
        return ["–" if pd.isna(share[0]) else "{:.0f}% ({:.0f}–{:.0f})".format(*share) for share in shares]

    def formatted(column: str, form: str = ".0%") -> list[str]:
        return [signed(value, form) for value in table[column]]

    frame = pd.DataFrame(
        {
            tr("Method"): table["method"].map(method_name),
            tr("Quantity"): table["quantity"].map(quantity_name),
            tr("Stocks"): table["stocks"],
            tr("Not converged or trusted"): table["not_converged"],
            tr("Failed"): table["failed"],
            tr("50% coverage"): covered(50),
            tr("90% coverage"): covered(90),
            tr("90%, converged only"): formatted("coverage_90_converged"),
            tr("Bias"): formatted("bias", "+.0%"),
            tr("Error"): formatted("error"),
            tr("Width"): formatted("width_90"),
        }
    )
    caption = tr(
        "Coverage, with its 95% confidence interval. Bias is the median relative error, and error is the "
        "median absolute relative error. Width is the median width of the 90% interval relative to the true "
        "value."
    )
    return Grid(frame, caption)


def _against_truth(stocks: pd.DataFrame) -> Picture:
    stocks = stocks[stocks["quantity"] == stocks["quantity"].iloc[0]]
    divisor, unit = scale(float(stocks["truth"].max()), stocks["unit"].iloc[0])
    groups = stocks.groupby("method", sort=False)
    figure, axes = panels(len(groups), columns=3, height=3.1)
    span = [stocks["truth"].min() / divisor / 4, stocks["truth"].max() / divisor * 4]
    for ax, (method, rows) in zip(axes, groups, strict=True):
        truth, lower, median, upper = (rows[c] / divisor for c in ("truth", "lower", "median", "upper"))
        colours = [RED if missed else BLUE for missed in (truth < lower) | (truth > upper)]
        ax.vlines(truth, lower, upper, colors=colours, alpha=0.4, linewidth=0.8)
        ax.scatter(truth, median, 7, colours if lower.notna().any() else GREY)
        ax.plot(span, span, color="black", linewidth=0.7)
        ax.set(title=method_name(method), xlabel=tr("True value ({unit})", unit=unit))
        if span[0] > 0:
            ax.set(xlim=span, ylim=span)
            log_axis(ax, "x")
            log_axis(ax, "y")
    name = quantity_name(stocks["quantity"].iloc[0])
    axes[0].set_ylabel(tr("Estimate"))
    caption = tr(
        "{name}: each stock's estimate and 90% interval, in red where it misses the true value. The axes "
        "are cut at a factor of four beyond the true values.",
        name=name,
    )
    return Picture("against_truth", figure, caption)


def _rank_histograms(ranks: pd.DataFrame) -> Picture:
    groups = ranks.groupby(["method", "quantity"], sort=False)
    figure, axes = panels(len(groups), columns=3, height=2.2)
    for ax, ((method, quantity), rows) in zip(axes, groups, strict=True):
        ax.axhspan(
            rows["expected_lower"].iloc[0], rows["expected_upper"].iloc[0], color=GREY, alpha=0.15, lw=0
        )
        width = 0.95 * (rows["rank_to"] - rows["rank_from"])
        ax.bar(
            rows["rank_from"], rows["stocks"], width, align="edge", color=COLOURS.get(method, BLUE), alpha=0.8
        )
        ax.set_title(f"{method_name(method)}: {quantity_name(quantity)}", fontsize=8)
        ax.set(xlabel=tr("Share of draws below the true value"), xlim=(0, 1))
        ax.locator_params(axis="y", integer=True)
    axes[0].set_ylabel(tr("Stocks"))
    caption = tr(
        "Calibrated intervals give a flat histogram, with 95% of the bars within the grey band. A U shape "
        "shows intervals that are too narrow, and a slope shows bias."
    )
    return Picture("ranks", figure, caption)

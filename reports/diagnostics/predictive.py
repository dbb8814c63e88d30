"""Predictive checks, and tests of the residuals."""

import pandas as pd

from yearclass.data.results import Result
from yearclass.reports.blocks import Block, Grid, Picture
from yearclass.reports.diagnostics.wording import one_step_sentence
from yearclass.reports.language import tr
from yearclass.reports.names import method_name
from yearclass.reports.plots import BLUE, GREY, RED, panels, year_axis

_MOST_UNFOLDED_ROWS = 16
_MOST_PANELS = 24


def _check_table(table: pd.DataFrame, columns: dict[str, str], caption: str) -> Grid:
    columns = {"series": tr("Series"), **columns, "passed": tr("Passed")}
    chances = {name: table[name].map("{:.3f}".format) for name in columns if name.startswith("p_")}
    return Grid(
        table.assign(**chances)[list(columns)].rename(columns=columns),
        caption,
        len(table) > _MOST_UNFOLDED_ROWS,
    )


def prior(result: Result) -> list[Block]:
    """The method and table of the prior predictive check."""
    table = result.tables["prior_predictive"]
    names = {"level": tr("Geometric mean"), "variation": tr("SD of the log")}
    columns = {
        "statistic": tr("Statistic"),
        "observed": tr("Observed"),
        "lower": "5%",
        "median": tr("Median"),
        "upper": "95%",
        "p_above": tr("Share above"),
    }
    return [
        tr(
            "Data were simulated with parameters drawn from the priors. Quantities that the simulation "
            "takes as given, such as an age-structured stock's initial numbers, F and M, come from the "
            "posterior. A series fails if fewer than 1% of the simulations lie on one side of it."
        ),
        _check_table(
            table.assign(statistic=table["statistic"].map(names)),
            columns,
            tr("Observed against simulated"),
        ),
    ]


def posterior(result: Result) -> list[Block]:
    """The method and table of the posterior predictive check."""
    columns = {
        "observations": tr("Values"),
        "covered": tr("Within the 90% interval"),
        "p_level": tr("p, level"),
        "p_spread": tr("p, spread"),
        "p_outlier": tr("p, largest residual"),
    }
    return [
        tr(
            "Each posterior predictive p-value is the probability that simulated data exceed the observed "
            "data in their mean residual, sum of squares or largest residual. A series fails if p is below "
            "0.01, or above 0.99 for the first two. The model was fitted to the same data, so this check is "
            "lenient."
        ),
        _check_table(result.tables["posterior_predictive"], columns, tr("Each series")),
    ]


def residuals(result: Result) -> list[Block]:
    """The method, figure and table of the tests for patterns in the residuals."""
    table = result.tables["residual_tests"]
    columns = {
        "method": tr("Method"),
        "observations": tr("Values"),
        "runs": tr("Runs", context="runs test"),
        "p_runs": tr("p, runs"),
        "autocorrelation": tr("Autocorrelation"),
        "p_autocorrelation": tr("p, autocorrelation"),
    }
    one_step = result.tables.get("one_step_residuals")
    return [
        *([] if one_step is None else [one_step_sentence(one_step["residual"].to_numpy())]),
        tr(
            "Each p-value is the probability of so few runs of one sign, or of so high an autocorrelation, "
            "if the residuals were in random order. With many series some p-values are small by chance, so "
            "each test holds the false discovery rate to 5% (the Benjamini-Hochberg procedure)."
        ),
        _residual_bars(result),
        _check_table(table.assign(method=table["method"].map(method_name)), columns, tr("Tests")),
    ]


def _residual_bars(result: Result) -> Picture:
    shown = result.tables["residual_tests"].sort_values("passed", kind="stable").head(_MOST_PANELS)
    values = result.tables["residual_series"].groupby(["method", "series"])
    figure, axes = panels(len(shown), columns=3 if len(shown) <= 9 else 4, height=1.7)
    for ax, row in zip(axes, shown.itertuples(), strict=True):
        residual_rows = values.get_group((row.method, row.series))
        ax.bar(residual_rows["year"], residual_rows["residual"], color=BLUE if row.passed else RED)
        ax.axhline(0, color=GREY, linewidth=0.6)
        ax.set_title(f"{method_name(row.method)}: {row.series}", fontsize=8)
        year_axis(ax)
        ax.locator_params(axis="x", nbins=3)
        ax.set_xlabel("")
    caption = tr(
        "Residuals, as log(observed / expected). The Bayesian ones are standardised. Series that fail are "
        "shown first, in red."
    )
    return Picture("residual_patterns", figure, caption)

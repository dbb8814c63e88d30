"""The trade-offs, the stress cases and sample paths."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from yearclass.data.results import QUANTILES
from yearclass.reports.advice.closed_loop import procedure_name
from yearclass.reports.evaluation.results import EvaluationResult, case_name
from yearclass.reports.language import tr
from yearclass.reports.names import quantity_name
from yearclass.reports.numbers import scale
from yearclass.reports.plots import BLUE, GREEN, GREY, ORANGE, PALETTE, PURPLE, RED, panels, year_axis

SAMPLES = 3
_MOST_PATHS = 10
_COLOURS = {"perfect": GREY, "lag": GREEN, "shortcut": ORANGE, "vpa": RED, "bayes": BLUE, "type2": PURPLE}


def _styles(evaluation: EvaluationResult) -> dict[str, dict]:
    """Each procedure's plotting style. Those without a fixed colour share the palette and vary in marker."""
    return {
        name: {
            "color": _COLOURS.get(name, PALETTE[i % len(PALETTE)]),
            "marker": "o" if name in _COLOURS else "s^Dv"[i % 4],
            "markersize": 5,
            "elinewidth": 0.8,
            "linewidth": 1,
        }
        for i, name in enumerate(evaluation.paths)
    }


def _legend(figure: Figure, handles: list, evaluation: EvaluationResult) -> None:
    """Put the legend in the last panel, where it hides no point."""
    ax = figure.axes[-1]
    ax.axis("off")
    ax.legend(handles, [procedure_name(name) for name in evaluation.paths], loc="center left", fontsize=8)


def trade_offs(evaluation: EvaluationResult) -> Figure:
    """Plot risk, the chance of reaching the target and catch variability against mean catch."""
    figure, axes = panels(4, height=2.8)
    cases = evaluation.cases[evaluation.cases["truth"] == evaluation.first].sort_values("beta")
    divisor, unit = scale(cases["mean_catch"].max(), evaluation.unit)
    titles = {
        "p_ever_below_limit": tr("Probability of ever being below the limit"),
        "p_above_target": tr("Probability of ending above the target"),
        "catch_variability": tr("Yearly change in catch"),
    }
    for ax, (measure, title) in zip(axes, titles.items(), strict=False):
        handles = []
        for name, style in _styles(evaluation).items():
            procedure_cases = cases[cases["procedure"] == name]
            x, y = procedure_cases["mean_catch"] / divisor, procedure_cases[measure]
            handles.append(
                ax.errorbar(
                    x,
                    y,
                    procedure_cases[f"{measure}_error"],
                    procedure_cases["mean_catch_error"] / divisor,
                    **style,
                )
            )
            for beta, *place in (
                zip(procedure_cases["beta"], x, y, strict=True) if len(procedure_cases) > 1 else ()
            ):
                ax.annotate(
                    f"{beta:g}",
                    tuple(place),
                    (3, 3),
                    textcoords="offset points",
                    fontsize=6,
                    color=style["color"],
                )
        for bound in (goal.bound for goal in evaluation.goals if goal.measure == measure):
            ax.axhline(bound, color="black", linewidth=0.7, linestyle=":")
        ax.set(title=title, xlabel=tr("Mean catch ({unit})", unit=unit), ylim=(0, None))
        ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    _legend(figure, handles, evaluation)
    return figure


def across_truths(evaluation: EvaluationResult) -> Figure:
    """Plot each procedure's risk and mean catch under every operating model."""
    truths, cases, styles = list(evaluation.worlds), evaluation.chosen, _styles(evaluation)
    figure, axes = panels(3, columns=3, height=1.3 + len(truths) * (0.2 + 0.06 * len(styles)))
    divisor, unit = scale(cases["mean_catch"].max(), evaluation.unit)
    for ax, measure, measure_divisor in zip(
        axes, ("p_ever_below_limit", "mean_catch"), (1, divisor), strict=False
    ):
        handles = []
        for i, (name, style) in enumerate(styles.items()):
            procedure_cases = cases[cases["procedure"] == name]
            rows = [
                truths.index(truth) + 0.7 * ((i + 0.5) / len(styles) - 0.5)
                for truth in procedure_cases["truth"]
            ]
            errors = procedure_cases[f"{measure}_error"] / measure_divisor
            handles.append(
                ax.errorbar(
                    procedure_cases[measure] / measure_divisor, rows, xerr=errors, linestyle="none", **style
                )
            )
        labels = [evaluation.truth_name(truth) if ax is axes[0] else "" for truth in truths]
        ax.set(yticks=range(len(truths)), yticklabels=labels, ylim=(len(truths) - 0.5, -0.5), xlim=(0, None))
    axes[0].set_title(tr("Ever below the limit"))
    axes[0].xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    axes[1].set_title(tr("Mean catch ({unit})", unit=unit))
    _legend(figure, handles, evaluation)
    return figure


def sample_paths(evaluation: EvaluationResult) -> Figure:
    """Plot each procedure's stock size and catch: the median, the 90% band and a few replicates."""
    shown, betas = (
        list(evaluation.paths.items())[:_MOST_PATHS],
        evaluation.tables["choice"].set_index("procedure")["beta"],
    )
    figure, axes = panels(2 * len(shown), height=1.9)
    for column, (key, quantity) in enumerate((("size", evaluation.size), ("catch", "catch"))):
        bands = [
            np.quantile(paths[key].values, [QUANTILES[0], 0.5, QUANTILES[1]], axis=1) for _, paths in shown
        ]
        top = 1.15 * max(band.max() for band in bands) or 1.0
        divisor, unit = scale(top, evaluation.unit)
        for ax, (name, paths), band in zip(axes[column::2], shown, bands, strict=True):
            years, colour = paths["year"].values, _styles(evaluation)[name]["color"]
            ax.fill_between(
                years, band[0] / divisor, band[2] / divisor, color=colour, alpha=0.18, linewidth=0
            )
            ax.plot(years, band[1] / divisor, color=colour)
            ax.plot(years, paths[key].values[:, :SAMPLES] / divisor, color="black", linewidth=0.5, alpha=0.7)
            for level, style in (("target", "--"), ("limit", ":")) if key == "size" else ():
                ax.axhline(
                    float(paths[level].median()) / divisor, color="black", linewidth=0.8, linestyle=style
                )
            title = case_name(name, betas[name]) if key == "size" else ""
            ax.set(title=title, ylabel=f"{quantity_name(quantity)}\n({unit})", ylim=(0, top / divisor))
            year_axis(ax)
            ax.set_xlabel("")
    return figure

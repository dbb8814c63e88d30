"""What hatchery releases contribute to the stock, and which releases the advice assumes."""

from functools import partial

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from yearclass.data.results import DRAWS, Result, ScenarioName
from yearclass.reports.advice.reference import point_name
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import amount, estimate, number, percent, scale
from yearclass.reports.plots import band, colour_of, panels, year_axis

_SHARES = ("hatchery_share_of_recruits", "hatchery_share_of_ssb", "hatchery_share_of_catch")
_RECENT_YEARS = 3


def sections(result: Result) -> list[Section]:
    """The section on hatchery releases, if the stock has any."""
    method = next((m for m in ("bayes", "vpa") if "hatchery_recruits" in result.estimates.get(m, ())), None)
    if method is None:
        return []
    last_catch = result.spec.data_years(result.data).last_catch
    draws = result.estimates[method][["wild_recruits", "hatchery_recruits", *_SHARES]]
    draws = draws.sel(year=slice(None, last_catch))
    recent = 100 * draws[list(_SHARES)].isel(year=slice(-_RECENT_YEARS, None)).mean("year")
    recruits, ssb, catch = (estimate(recent[name], "%") for name in _SHARES)
    caption = tr(
        "{method}: wild and hatchery recruits, and the hatchery fish's share of the stock. The older fish of "
        "the first year count as wild, and so do the offspring of hatchery fish.",
        method=method_name(method),
    )
    blocks: list[Block] = [
        tr(
            "In the last {count} years, hatchery fish made up {recruits} of the recruits, {ssb} of the "
            "spawning biomass and {catch} of the catch. The stock-recruit curve is fitted to the wild "
            "recruits alone.",
            count=_RECENT_YEARS,
            recruits=recruits,
            ssb=ssb,
            catch=catch,
        ),
        *_survival(result),
        Picture("hatchery", partial(_contribution_figure, draws), caption),
    ]
    if method in result.advice:
        blocks += [_assumption(result, method), _points_table(result), _scenario_table(result, method)]
    return [Section(tr("Hatchery releases"), blocks)]


def _survival(result: Result) -> list[str]:
    if "release_survival" not in (posterior := result.estimates.get("bayes", xr.Dataset())):
        return []
    text = tr(
        "The survival from release to recruitment is estimated at {rate}, from the prior {prior}. The data "
        "inform it only as far as recruitment follows the changes in the numbers released.",
        rate=estimate(posterior["release_survival"]),
        prior=result.priors["release_survival"],
    )
    return [text]


def _contribution_figure(draws: xr.Dataset) -> Figure:
    figure, (left, right) = panels(2)
    years, medians = draws["year"].values, draws.median(DRAWS)
    divisor, unit = scale(float((medians["wild_recruits"] + medians["hatchery_recruits"]).max()), "fish")
    hatchery, wild = (medians[name].values / divisor for name in ("hatchery_recruits", "wild_recruits"))
    left.bar(years, hatchery, color=colour_of(1), label=tr("Hatchery"))
    left.bar(years, wild, bottom=hatchery, color=colour_of(0), label=tr("Wild"))
    left.set(title=tr("Recruitment"), ylabel=unit)
    labels = (tr("Recruitment"), tr("Spawning biomass"), tr("Catch"))
    for i, (name, label) in enumerate(zip(_SHARES, labels, strict=True)):
        band(right, 100 * draws[name], colour_of(i + 1), label)
    right.set(title=tr("Share of hatchery fish"), ylabel="%", ylim=(0, None))
    for ax in (left, right):
        year_axis(ax)
        ax.legend(fontsize=8)
    return figure


def _assumption(result: Result, method: str) -> str:
    """Say which releases the projection assumes, and which the reference points do."""
    table = result.tables["release_reference_points"]
    rows = table[(table["method"] == method) & (table["quantity"] == "hatchery_recruits")]
    recruits = amount(rows["median"].max(), "fish")
    text = tr(
        "In the long run, the projection assumes {recruits} from the hatchery each year. ", recruits=recruits
    )
    if result.spec.management.releases_in_targets:
        return text + tr(
            "The estimated reference points assume the same, and hold only if the releases go on."
        )
    return text + tr("The estimated reference points assume wild recruitment alone.")


def _points_table(result: Result) -> Grid:
    table, rows = result.tables["release_reference_points"], []
    cases = list(dict.fromkeys(zip(table["method"], table["releases"], table["in_use"], strict=True)))
    for quantity, values in table.groupby("quantity", sort=False):
        divisor, unit = scale(values["median"].max(), values["unit"].iloc[0])
        medians = values.set_index(["method", "releases"])["median"] / divisor
        cells = [number(medians.get((method, releases), float("nan"))) for method, releases, _ in cases]
        rows.append([point_name(str(quantity)), unit, *cells])
    names = {"without": tr("Without releases"), "with": tr("With releases")}
    headings = [
        (method_name(method), names[releases] + (tr(" (in use)") if in_use else ""))
        for method, releases, in_use in cases
    ]
    columns = pd.MultiIndex.from_tuples([("", ""), ("", tr("Unit")), *headings])
    return Grid(pd.DataFrame(rows, columns=columns), tr("Median reference points without and with releases"))


def _scenario_table(result: Result, method: str) -> Grid:
    advice, table = result.advice[method], result.tables["projection"]
    rows = table[(table["method"] == method) & (table["year"] == advice.risk_year)]
    means = rows.pivot(index="scenario", columns="quantity", values="mean")
    names = {name: ScenarioName.of(name) for name in means.index}
    ratios = {name: each.value or 0.0 for name, each in names.items() if each.kind == "releases"}
    ratios = dict(sorted((ratios | {advice.scenario: 1.0}).items(), key=lambda pair: pair[1]))
    means = means.loc[list(ratios)].reindex(columns=["catch", "ssb", "p_above_target"])
    divisor, unit = scale(means["catch"].max(), "t")
    frame = pd.DataFrame(
        {
            tr("Releases"): [f"× {ratio:g}" for ratio in ratios.values()],
            tr("Catch"): means["catch"].to_numpy() / divisor,
            tr("Spawning biomass"): means["ssb"].to_numpy() / divisor,
            tr("Probability above the target"): [
                "–" if pd.isna(p) else percent(p) for p in means["p_above_target"]
            ],
        }
    )
    caption = tr(
        "{method}: if the releases change from {year} on. Means in {risk_year} under the advised rule, "
        "in {unit}",
        method=method_name(method),
        year=advice.year,
        risk_year=advice.risk_year,
        unit=unit,
    )
    return Grid(frame, caption)

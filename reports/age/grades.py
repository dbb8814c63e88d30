"""Catches by market grade, the age key, and the error that the key leaves in the catch at age."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from yearclass.data.results import Result
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Alert, Block, Grid, Picture, Section
from yearclass.reports.language import say
from yearclass.reports.numbers import scale
from yearclass.reports.plots import panels, year_axis

# Pearson's chi-square over its degrees of freedom, above which the years' keys plainly differ.
_DISPERSION_LIMIT = 1.5


def sections(result: Result) -> list[Section]:
    data = result.data
    if "grade_key" not in data:
        return []
    caption = say(
        "Fish landed by grade; the ages in each grade (the mean, if keys are yearly); and the error that "
        "sampling the ages leaves in each year's catch at age.",
        "銘柄別漁獲尾数、銘柄別年齢組成（年別の場合は平均）、および年齢査定の標本誤差による"
        "各年の年齢別漁獲尾数の誤差。",
    )
    blocks: list[Block] = [_method(result), *_warnings(data), Picture("grades", _figure(data), caption)]
    return [
        Section(
            say("From market grades to ages", "銘柄組成から年齢組成への変換"), [*blocks, _key_table(result)]
        )
    ]


def _method(result: Result) -> str:
    data = result.data
    aged, error = f"{float(data['grade_fish_aged'].sum()):,.0f}", data["catch_key_sd"]
    typical = f"{float(error.where(data['catch_at_age'] > 0).median()):.2f}"
    if "year" in data["grade_key"].dims:
        key = say("a key for each year", "年別の銘柄別年齢組成")
    else:
        key = say("one key for all years", "全年共通の銘柄別年齢組成")
    text = say(
        f"Catches in {data.sizes['grade']} grades are converted to ages with {key}, from {aged} aged fish. "
        f"Sampling those fish leaves an error of {typical} (log-scale SD) in the median catch at age.",
        f"{data.sizes['grade']}銘柄の漁獲尾数を、{aged}尾の年齢査定に基づく{key}で年齢別に変換した。"
        f"標本誤差による年齢別漁獲尾数の誤差（対数の標準偏差）は中央値で{typical}である。",
    )
    if result.fit is None:
        return text + say(" The VPA takes no account of it.", "VPAはこの誤差を考慮しない。")
    en = " The posterior includes this error; the VPA takes the converted catches as exact."
    return text + say(en, "ベイズ推定はこの誤差を含むが、VPAは変換した漁獲尾数を誤差なしとして扱う。")


def _warnings(data: xr.Dataset) -> list[Block]:
    if "year" in data["grade_key"].dims:
        gaps = int(((data["grade_catch"] > 0) & (data["grade_fish_aged"] == 0)).sum())
        en = f"The key of all years stands in where a grade was landed but not sampled: {gaps} in all."
        ja = f"水揚げがあり標本のない年・銘柄{gaps}件には、全年の年齢組成を用いた。"
        return [Alert(say(en, ja))] if gaps else []
    text = say(
        "One key for all years cannot follow strong and weak year classes through the grades, so it evens "
        "out recruitment and can bias F. The intervals do not include that bias.",
        "全年共通の年齢組成では年級群の豊凶を追えないため、加入量の変動が平滑化され、"
        "漁獲係数が偏ることがある。"
        "この偏りは区間に含まれない。",
    )
    dispersion = float(data.get("grade_key_dispersion", np.nan))
    if dispersion > _DISPERSION_LIMIT:
        text += say(
            f" The years' samples differ {dispersion:.1f} times as much as chance would make them: set "
            'data.grades.key to "yearly".',
            f"年間の標本のばらつきは偶然による大きさの{dispersion:.1f}倍である。"
            'data.grades.key を "yearly" にすること。',
        )
    return [Alert(text)]


def _mean_key(data: xr.Dataset) -> xr.DataArray:
    key = data["grade_key"]
    return key.where(key.sum("age") > 0).mean("year").fillna(0.0) if "year" in key.dims else key


def _figure(data: xr.Dataset) -> Figure:
    figure, (left, middle, right) = panels(3, columns=3, height=3.1)
    grades, ages = data["grade"].values, data["age"].values
    catch = data["grade_catch"].fillna(0.0).transpose("grade", "year")
    divisor, unit = scale(float(catch.sum("grade").max()), "fish")
    colours = colormaps["cividis"](np.linspace(0, 0.95, len(grades)))
    layers = left.stackplot(data["year"], catch / divisor, colors=colours)
    left.legend(layers, grades, fontsize=7, ncols=2, loc="upper left")
    left.set(title=say("Catch by grade", "銘柄別漁獲尾数"), ylabel=unit, ylim=(0, 1.25 * left.get_ylim()[1]))
    year_axis(left)
    for shares, colour in zip(_mean_key(data).transpose("grade", "age"), colours, strict=True):
        middle.plot(ages, shares, "o-", color=colour, markersize=3)
    _age_axis(middle, say("Ages in each grade", "銘柄別年齢組成"), say("Share", "割合"))
    error = data["catch_key_sd"].where(data["catch_at_age"] > 0)
    right.plot(ages, error.transpose("age", "year"), ".", color=colours[0], alpha=0.4)
    _age_axis(right, say("Sampling error", "標本誤差"), say("Log-scale SD", "対数の標準偏差"))
    return figure


def _age_axis(ax: Axes, title: str, label: str) -> None:
    ax.set(title=title, xlabel=say("Age", "年齢"), ylabel=label, ylim=(0, None))
    ax.locator_params(axis="x", integer=True)


def _key_table(result: Result) -> Grid:
    data = result.data
    key, aged = _mean_key(data).transpose("grade", "age"), data["grade_fish_aged"]
    ages = [say("Age {}", "{}歳").format(age_label(result, age)) for age in key["age"].values]
    frame = pd.DataFrame(100 * key.values, columns=ages).map("{:.1f}".format)
    aged = aged.sum("year") if "year" in aged.dims else aged
    frame.insert(0, say("Fish aged", "査定尾数"), [f"{fish:,.0f}" for fish in aged.values])
    frame.insert(0, say("Grade", "銘柄"), key["grade"].values)
    return Grid(frame, say("The age key, %", "銘柄別年齢組成（%）"))

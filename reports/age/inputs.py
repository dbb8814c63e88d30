"""The data as they were understood, so that a misread file shows at a glance."""

from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes

from yearclass.data.results import Result
from yearclass.reports.age.labels import age_label
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.language import own_name, say
from yearclass.reports.numbers import scale
from yearclass.reports.plots import panels, year_axis


def sections(result: Result) -> list[Section]:
    data = result.data
    years, ages = (f"{data[name].values[0]}–{data[name].values[-1]}" for name in ("year", "age"))
    plus = result.spec.stock.plus_group
    text = say(
        f"Years {years}, ages {ages}; the oldest age is {'a' if plus else 'not a'} plus group.",
        f"{years}年、{ages}歳。最高齢はプラスグループ{'である' if plus else 'ではない'}。",
    )
    figure, (left, right) = panels(2)
    _catch_by_age(left, data)
    _weights(right, data)
    caption = say("The data, from the youngest age (dark) to the oldest.", "入力データ（濃い色ほど若齢）。")
    divisor, unit = scale(float(data["catch_at_age"].median()), "fish")
    tables = {
        "catch_at_age": (divisor, say(f"Catch at age, {unit}", f"年齢別漁獲尾数（{unit}）")),
        "stock_weight": (1e-3, say("Weight in the stock, kg", "年齢別体重（kg）")),
        "maturity": (1, say("Maturity", "成熟率")),
        "natural_mortality": (1, say("Natural mortality, as given", "自然死亡係数（入力値）")),
    }
    blocks: list[Block] = [text, Picture("data", figure, caption)]
    blocks += [by_age_grid(result, data[name] / per, title) for name, (per, title) in tables.items()]
    if data.sizes["series"]:
        blocks.append(by_age_grid(result, data["index"], say("Indices", "資源量指標値")))
    return [Section(say("Data", "データ"), blocks)]


def _colours(data: xr.Dataset | xr.DataArray) -> np.ndarray:
    return np.asarray(colormaps["viridis"](np.linspace(0, 0.95, data.sizes["age"])))


def stacked(ax: Axes, values: xr.DataArray, title: str, unit: str) -> None:
    values = values.dropna("year", how="all").fillna(0)
    ax.stackplot(values["year"], values.transpose("age", "year"), colors=_colours(values))
    ax.set(title=title, ylabel=unit)
    year_axis(ax)


def _catch_by_age(ax: Axes, data: xr.Dataset) -> None:
    tonnes = data["catch_at_age"] * data["catch_weight"]
    divisor, unit = scale(float(tonnes.sum("age").max()), "t")
    stacked(ax, tonnes / divisor, say("Catch at age × weight", "年齢別漁獲量"), unit)
    if data["landings"].notnull().any():
        ax.plot(data["year"], data["landings"] / divisor, "k.", label=say("Landings", "水揚量"))
        ax.legend()


def _weights(ax: Axes, data: xr.Dataset) -> None:
    per, unit = (1e-6, "g") if data["stock_weight"].max() < 1e-3 else (1e-3, "kg")
    for age, colour in zip(data["age"].values, _colours(data), strict=True):
        ax.plot(data["year"], data["stock_weight"].sel(age=age) / per, color=colour)
    ax.set(title=say("Weight at age in the stock", "年齢別体重"), ylabel=unit, ylim=(0, None))
    year_axis(ax)


def by_age_grid(result: Result, values: xr.DataArray, caption: str) -> Grid:
    values = values.transpose("year", ...).dropna("year", how="all")
    heading = partial(age_label, result) if "age" in values.dims else own_name
    frame = pd.DataFrame(values.values, columns=[*map(heading, values[values.dims[1]].values)])
    frame.insert(0, say("Year", "年"), values["year"].values.astype(str), allow_duplicates=True)
    return Grid(frame, caption, folded=True)

"""Summaries of draws (mean, median and 90% interval), and the tables made of them."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.results import DRAWS, QUANTILES

STATISTICS = ["mean", "median", "lower", "upper"]


def one_draw(estimate: xr.Dataset) -> xr.Dataset:
    """Give a point estimate the shape of a posterior, with one chain of one draw."""
    return estimate.expand_dims(chain=[0], draw=[0])


def n_draws(draws: xr.Dataset | xr.DataArray) -> int:
    """The number of draws in all chains together."""
    return draws.sizes["chain"] * draws.sizes["draw"]


def statistics(values: np.ndarray) -> np.ndarray:
    """The mean, median, 5% and 95% quantiles over the last axis. A single value has no interval (NaN)."""
    count = values.shape[-1]
    # One sort is several times quicker than np.quantile's selection.
    ordered, position = np.sort(values), np.array([0.5, *QUANTILES]) * (count - 1)
    below, above = (ordered[..., bound(position).astype(int)] for bound in (np.floor, np.ceil))
    quantiles = below + (above - below) * (position % 1)
    if count == 1:
        quantiles[..., 1:] = np.nan
    return np.concatenate([values.mean(axis=-1, keepdims=True), quantiles], axis=-1)


def summarise(draws: xr.DataArray) -> xr.Dataset:
    """Mean, median, lower and upper over chain and draw. A point estimate has no interval (NaN)."""
    template = draws.isel(chain=0, draw=0, drop=True)
    values = draws.transpose(*DRAWS, ...).values.reshape(n_draws(draws), *template.shape).astype(float)
    median, lower, upper = np.quantile(values, [0.5, *QUANTILES], axis=0)
    if len(values) == 1:
        median = values[0]
        lower = upper = np.full_like(median, np.nan)
    columns = zip(STATISTICS, (values.mean(axis=0), median, lower, upper), strict=True)
    return xr.Dataset({name: (template.dims, column) for name, column in columns}, coords=template.coords)


def _yearly(estimate: xr.Dataset) -> Iterator[tuple[str, xr.DataArray]]:
    """Each variable that is a time series, by its name in timeseries.csv.

    A variable with one further dimension is included if it has the attribute `listed_as`. With `listed_as =
    "catch"`, its series for the label A is named `catch[A]`.
    """
    for name, draws in estimate.items():
        others = [dim for dim in draws.dims if dim not in (*DRAWS, "year")]
        if draws.attrs.get("auxiliary") or not {*DRAWS, "year"} <= set(draws.dims):
            continue
        if not others:
            yield str(name), draws
        elif len(others) == 1 and "listed_as" in draws.attrs:
            for label in draws[others[0]].values:
                yield f"{draws.attrs['listed_as']}[{label}]", draws.sel({others[0]: label}, drop=True)


def timeseries_table(estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """The table timeseries.csv: a row for each method, quantity and year."""
    frames = [
        summarise(draws)
        .to_dataframe()
        .reset_index()
        .dropna(subset="mean")
        .assign(method=method, quantity=name, unit=draws.attrs.get("units", ""))
        for method, estimate in estimates.items()
        for name, draws in _yearly(estimate)
    ]
    columns = ["method", "quantity", "year", *STATISTICS, "unit"]
    return pd.concat(frames, ignore_index=True)[columns] if frames else pd.DataFrame(columns=columns)


def elements(name: str, draws: xr.DataArray) -> dict[str, xr.DataArray]:
    """The scalar elements of a variable, each under a key such as `index_sd[eggs]`."""
    dims = [dim for dim in draws.dims if dim not in DRAWS]
    by_key = {}
    for position in np.ndindex(*(draws.sizes[dim] for dim in dims)):
        element = draws.isel(dict(zip(dims, position, strict=True)))
        labels = ", ".join(str(draws[dim].values[i]) for dim, i in zip(dims, position, strict=True))
        by_key[f"{name}[{labels}]" if dims else name] = element
    return by_key


def parameter_table(estimates: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """The table parameters.csv: a row for each method and scalar parameter."""
    rows = []
    for method, estimate in estimates.items():
        for name, draws in estimate.items():
            listed = set(draws.dims) == set(DRAWS) or draws.attrs.get("parameter")
            if not listed or draws.attrs.get("auxiliary"):
                continue
            by_key = elements(str(name), draws)
            for key, element in by_key.items():
                summary = summarise(element)
                values = [float(summary[statistic]) for statistic in STATISTICS]
                # A variable with a single element, such as one predator's coefficient, needs no label.
                rows.append(
                    [method, name if len(by_key) == 1 else key, *values, draws.attrs.get("units", "")]
                )
    return pd.DataFrame(rows, columns=["method", "quantity", *STATISTICS, "unit"])

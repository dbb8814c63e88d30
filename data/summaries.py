"""Summaries of draws (mean, median and 90% interval), and the tables made of them."""

from collections.abc import Iterator, Mapping, Sequence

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


def quantiles(values: np.ndarray, levels: Sequence[float]) -> np.ndarray:
    """The quantiles over the last axis, which they replace. They are NaN wherever a value is NaN."""
    # One sort is several times quicker than np.quantile's selection.
    ordered, position = np.array(values, order="C"), np.array(levels) * (values.shape[-1] - 1)
    ordered.sort()
    below, above = (ordered[..., bound(position).astype(int)] for bound in (np.floor, np.ceil))
    with np.errstate(invalid="ignore"):
        interpolated = np.where(below == above, below, below + (above - below) * (position % 1))
    return np.where(np.isnan(ordered[..., -1:]), np.nan, interpolated)


def statistics(values: np.ndarray) -> np.ndarray:
    """The mean, median, 5% and 95% quantiles over the last axis. A single value has no interval (NaN)."""
    median_and_bounds = quantiles(values, [0.5, *QUANTILES])
    if values.shape[-1] == 1:
        median_and_bounds[..., 1:] = np.nan
    return np.concatenate([values.mean(axis=-1, keepdims=True), median_and_bounds], axis=-1)


def _draws_last(draws: xr.DataArray) -> np.ndarray:
    """The values with chain and draw joined into one last axis."""
    values = draws.variable.transpose(..., *DRAWS).values
    return values.reshape(*values.shape[:-2], n_draws(draws)).astype(float, copy=False)


def summarise(draws: xr.DataArray) -> xr.Dataset:
    """Mean, median, lower and upper over chain and draw. A point estimate has no interval (NaN)."""
    template = draws.isel(chain=0, draw=0, drop=True)
    columns = zip(STATISTICS, np.moveaxis(statistics(_draws_last(draws)), -1, 0), strict=True)
    return xr.Dataset({name: (template.dims, column) for name, column in columns}, coords=template.coords)


def medians(draws: xr.DataArray) -> xr.DataArray:
    """The median over chain and draw. It is several times quicker than xarray's, and skips no NaN."""
    return draws.isel(chain=0, draw=0, drop=True).copy(data=quantiles(_draws_last(draws), [0.5])[..., 0])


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
                values = statistics(_draws_last(element)).tolist()
                # A variable with a single element, such as one predator's coefficient, needs no label.
                rows.append(
                    [method, name if len(by_key) == 1 else key, *values, draws.attrs.get("units", "")]
                )
    return pd.DataFrame(rows, columns=["method", "quantity", *STATISTICS, "unit"])

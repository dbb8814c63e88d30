"""Hindcasts of weight at age: the fitted process against the replay of past changes and the recent mean.

Run `python -m benchmarks.growth [SPEC]`. docs/growth.md gives the method and anchovy's scores.
"""

import argparse
from collections.abc import Iterator

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import Management, years_of_stock
from yearclass.models.age.components.growth import GrowthProcess
from yearclass.models.management.age.components import ComponentDraws
from yearclass.models.management.age.drift import draw_drift
from yearclass.models.management.age.estimate import MethodEstimate
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import choose_recruitment
from yearclass.pipelines import read
from yearclass.pipelines.vpa import point_estimate

_MIN_YEARS, _HORIZON, _DRAWS = 15, 10, 400
_LEVELS = np.arange(1, 20)[:, None] / 20
_HORIZON_GROUPS = {"1-2": 2, "3-5": 5, "6-10": 10}


def forecasts(
    spec: AgeSpec, data: xr.Dataset, vpa: xr.Dataset, cut: int
) -> Iterator[tuple[str, int, np.ndarray]]:
    """Give each method's stock weights over (age, draw) after `cut`, from the weights up to it."""
    past, rng = data.sel(year=slice(cut)), np.random.default_rng(cut)
    years = range(cut + 1, min(cut + _HORIZON, years_of_stock(data).last_catch) + 1)

    def estimate(method: str, draws: int, **settings: object) -> MethodEstimate:
        repeated = vpa.sel(year=slice(cut)).isel(draw=[0] * draws)
        management = Management.model_validate(settings)
        return MethodEstimate(method, spec.model_copy(update={"management": management}), past, repeated)

    point = estimate("vpa", 1)
    stock = StockDraws.of(point, choose_recruitment(point)).take(np.zeros(_DRAWS, dtype=int))
    drift = draw_drift(point, stock, years, rng)
    for year in years:
        yield "recent mean", year, stock.biology.stock_weight
        yield "replay", year, drift[year].applied(stock.biology, stock.selectivity)[0].stock_weight
    for name, effects, knows_density in (
        ("process, no density effect", ["year", "cohort"], False),
        ("process, density held", None, False),
        ("process, density known", None, True),
    ):
        component = GrowthProcess(spec, AgeDataset(past))
        growth = ComponentDraws.of(
            component, estimate("bayes", _DRAWS, growth="process", growth_effects=effects)
        )
        path = growth.simulated_path(rng.standard_normal((len(years), *growth.last.shape)))
        for year, state in zip(years, path[1:], strict=True):
            numbers = vpa["numbers"].sel(year=year if knows_density else cut).values.reshape(-1, 1)
            yield (
                name,
                year,
                component.biology_at(stock.biology, numbers, state, growth.parameters).stock_weight,
            )


def scores(spec: AgeSpec, data: xr.Dataset) -> pd.DataFrame:
    """Score every forecast of log weight, as a mean over the ages."""
    vpa, (first, last, _), rows = point_estimate(spec, data), years_of_stock(data), []
    # The weights do not depend on the curve, and an early cut may not reach every regime.
    spec = spec.model_copy(update={"recruitment": spec.recruitment.model_copy(update={"regimes": {}})})
    for cut in range(first + _MIN_YEARS - 1, last):
        for method, year, weights in forecasts(spec, data, vpa, cut):
            errors = np.log(
                np.quantile(weights, _LEVELS[:, 0], axis=1) / data["stock_weight"].sel(year=year).values
            )
            rows.append(
                {
                    "method": method,
                    "cut": cut,
                    "years ahead": next(name for name, most in _HORIZON_GROUPS.items() if year - cut <= most),
                    "crps": 2 * (errors * ((errors > 0) - _LEVELS)).mean(),
                    "coverage": ((errors[0] <= 0) & (errors[-1] >= 0)).mean(),
                }
            )
    return pd.DataFrame(rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("spec", nargs="?", default="anchovy")
    inputs = read(parser.parse_args().spec)
    table = scores(inputs.spec, inputs.data)
    print(f"Cuts in {table['cut'].min()}-{table['cut'].max()}")
    print(table.pivot_table(["crps", "coverage"], "method", "years ahead", sort=False).round(3).to_string())
    by_cut = table.pivot_table("crps", "cut", "method", sort=False)
    print("Share of the cuts with a lower CRPS than the replay's")
    print(by_cut.lt(by_cut["replay"], axis=0).mean().drop("replay").round(2).to_string())


if __name__ == "__main__":
    main()

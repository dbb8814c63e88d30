"""A simulated stock whose catch is divided among fleets by known shares."""

import numpy as np
import pandas as pd
from stocks import simulated_stock

YEARS, AGES, FIRST = 16, 4, 1990
# The share of each age that the fleet "inshore" takes.
INSHORE = np.array([0.8, 0.5, 0.3, 0.1])


def wide(long):
    return long.pivot(index="year", columns="age", values="value")


def long(table):
    return table.stack(future_stack=True).rename("value").reset_index()


def divided(share=INSHORE, seed=2, years=YEARS):
    """A specification with two fleets, its tables, the whole catch, and the stock's weights in kg."""
    spec, frames, _ = simulated_stock(seed, years, AGES)
    catch = wide(frames["catch.csv"])
    frames |= {"inshore.csv": long(catch * share), "offshore.csv": long(catch * (1 - share))}
    del spec["data"]["catch_at_age"]
    spec["fleets"] = {name: {"catch_at_age": f"{name}.csv"} for name in ("inshore", "offshore")}
    return spec, frames, catch, np.array(spec["data"]["stock_weight"])


def by_year(values):
    return pd.DataFrame({"year": values.index, "value": values.to_numpy()})

"""From a VPA's parameters to the labelled estimate of the stock."""

import numpy as np
import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.indexed_abundance import index_weights, indexed_abundance
from yearclass.data.results import DRAWS
from yearclass.data.spec.vpa import HIGHEST_F
from yearclass.models.age.predation import predation_quantities
from yearclass.models.age.quantities import (
    UNITS,
    fbar_attributes,
    stock_quantities,
    stock_totals,
)
from yearclass.models.classical.vpa.cohorts import NumbersAndMortality
from yearclass.models.classical.vpa.problem import LOWEST_F, RECRUITMENT_YEARS, VpaProblem, mean_recruits
from yearclass.models.classical.vpa.tuning import IndexFit
from yearclass.models.equations import catch_fraction, spawning_survival

SUMMARY_QUANTITIES = ("ssb", "biomass", "abundance", "recruitment", "fbar")
_BISECTIONS = 60
_TINY = 1e-12


def stock_estimate(problem: VpaProblem, x: np.ndarray) -> xr.Dataset:
    """Return numbers, F, M and their totals, with a draw for each row of parameters."""
    return _estimate(problem, x)[0]


def totals(problem: VpaProblem, x: np.ndarray) -> xr.Dataset:
    """Return the `SUMMARY_QUANTITIES` over (draw, year), up to the last catch year."""
    stock, catch_years = stock_and_index_fit(problem, x)[0], slice(problem.last + 1)
    series = stock_totals(problem.spec, AgeDataset(problem.data), *stock)
    series["abundance"] = stock.numbers.sum(axis=-1)
    attrs = {name: {"units": UNITS.get(name, "fish")} for name in SUMMARY_QUANTITIES}
    attrs["fbar"] |= fbar_attributes(problem.spec, problem.data)
    by_year = {
        name: (("draw", "year"), series[name][:, catch_years], attrs[name]) for name in SUMMARY_QUANTITIES
    }
    return xr.Dataset(by_year, {"year": problem.data["year"].values[catch_years]})


def full_estimate(problem: VpaProblem, x: np.ndarray) -> xr.Dataset:
    """Return the stock with its parameters and its fit to the indices."""
    estimate, fit = _estimate(problem, x)
    if problem.estimates_ratio:
        estimate["oldest_f_ratio"] = (DRAWS, problem.ratio(x).T, {"units": "1"})
    if problem.n_predators:
        attrs = {"units": "per million t", "parameter": 1}
        estimate["predation_alpha"] = ((*DRAWS, "predator"), problem.predation(x)[0][None], attrs)
        estimate = estimate.assign_coords(predator=problem.data["predator"].values)
        estimate.update(predation_quantities(problem.data, estimate))
    if fit is not None:
        estimate.update(_index_quantities(problem, estimate, fit))
    return estimate.assign_attrs(method=problem.spec.vpa.method)


def stock_and_index_fit(problem: VpaProblem, x: np.ndarray) -> tuple[NumbersAndMortality, IndexFit | None]:
    """Return every year's numbers and mortality for each row of parameters, and the fit to the indices."""
    fished = problem.back_calculate(x)
    stock = problem.project_forward(x, fished)
    fit = problem.tuning.fit(stock) if problem.tuning else None
    recruits = _surveyed_recruits(problem, stock, fit) if fit else None
    return problem.project_forward(x, _with_last_recruitment(problem, fished), recruits), fit


def _estimate(problem: VpaProblem, x: np.ndarray) -> tuple[xr.Dataset, IndexFit | None]:
    data, (stock, fit) = problem.data, stock_and_index_fit(problem, x)
    coords = {"chain": [0], "draw": np.arange(len(x)), "year": data["year"].values, "age": data["age"].values}
    numbers, f, m = (xr.DataArray(np.array(part[None]), coords, dims=list(coords)) for part in stock)
    return stock_quantities(problem.spec, data, numbers, f, m), fit


def _with_last_recruitment(problem: VpaProblem, stock: NumbersAndMortality) -> NumbersAndMortality:
    """Replace the terminal year's recruits by `vpa.last_recruitment`, and solve for their F."""
    given, equation = problem.spec.vpa.last_recruitment, problem.cohorts.equation
    if given is None:
        return stock
    numbers = stock.numbers.copy()
    f = stock.f.copy()
    m = stock.m[:, -1, 0]
    catch = problem.cohorts.catch[-1, 0]
    wanted = mean_recruits(numbers[:, :-1, 0]) if given == "mean" else given * problem.spec.units.fish
    low, high = (np.full(len(f), bound) for bound in (LOWEST_F, HIGHEST_F))
    for _ in range(_BISECTIONS):
        middle = np.sqrt(low * high)
        short = wanted * catch_fraction(middle, m, equation) < catch
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    f[:, -1, 0], numbers[:, -1, 0] = low, catch / catch_fraction(low, m, equation)
    return NumbersAndMortality(numbers, f, stock.m)


def _surveyed_recruits(problem: VpaProblem, stock: NumbersAndMortality, fit: IndexFit) -> np.ndarray | None:
    """Estimate recruits after the last catch as the precision-weighted mean of indices and recent years."""
    assert problem.tuning is not None
    data, ahead = problem.data, slice(problem.last + 1, None)
    if data.sizes["year"] == problem.last + 1:
        return None
    counted = index_weights(data)
    weight, f_share, m_share = (counted[k].values[ahead] for k in ("weight", "f_share", "m_share"))
    observed = data["index"].values[ahead]
    is_recruit_index = (
        (observed > 0) & (weight[..., 0] > 0) & ~weight[..., 1:].any(axis=2) & (problem.tuning.counts > 0)
    )
    history = np.log(stock.numbers[:, : problem.last + 1, 0][:, -RECRUITMENT_YEARS:])
    total_weight = np.tile(1 / (history.var(axis=1, ddof=1, keepdims=True) + _TINY), len(observed))
    total = total_weight * history.mean(axis=1, keepdims=True)
    for k, s in np.argwhere(is_recruit_index):
        f, m = (part[:, ahead][:, k, 0] for part in (stock.f, stock.m))
        per_fish = weight[k, s, 0] * spawning_survival(f, m, f_share[k, s, 0], m_share[k, s, 0])
        implied = np.log(observed[k, s] / fit.catchability[:, s]) / fit.power[:, s] - np.log(per_fish)
        precision = fit.power[:, s] ** 2 / (fit.sd[:, s] ** 2 + _TINY)
        total[:, k] += precision * implied
        total_weight[:, k] += precision
    return np.exp(total / total_weight)


def _index_quantities(problem: VpaProblem, estimate: xr.Dataset, fit: IndexFit) -> xr.Dataset:
    """Return q, b and the fit of index = q X^b, with X in fish or tonnes. Unused series have NaN."""
    assert problem.tuning is not None
    tuned = problem.tuning.counts > 0
    values = {"index_q": fit.catchability, "index_b": fit.power, "index_sigma": fit.sd}
    shape, quantities = (1, *fit.sd.shape), xr.Dataset(coords={"series": problem.data["series"].values})
    for name, value in values.items():
        quantities[name] = ((*DRAWS, "series"), np.broadcast_to(np.where(tuned, value, np.nan), shape).copy())
    expected = indexed_abundance(problem.data, estimate)
    quantities["index_fit"] = quantities["index_q"] * expected.where(expected > 0) ** quantities["index_b"]
    for variable in quantities.values():
        variable.attrs["units"] = "1"
    quantities["index_fit"].attrs["units"] = "as the index"
    return quantities.transpose(*DRAWS, "year", "series")

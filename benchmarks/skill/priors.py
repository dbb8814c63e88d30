"""Learn the default priors from real stocks, and score them on stocks that are left out in turn.

Among stocks, a parameter is normal on the log or logit scale, with a mean that may follow life history. Each
stock's likelihood is its posterior over the prior that it was fitted with, so importance sampling gives the
hierarchical model's posterior without another fit. docs/validation/forecasts.md gives the commands.
"""

import argparse
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import peers
import tomlkit
import xarray as xr
from scipy import special, stats

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.results import DRAWS, Result
from yearclass.data.spec.priors import split_key
from yearclass.models.age import learnt_priors
from yearclass.pipelines.studies.jobs import Groups, saved

LINKS = {
    **dict.fromkeys(
        (
            "survival_sd",
            "survival_anomaly_sd",
            "f_level_sd",
            "f_age_sd",
            "recruitment_a",
            "recruitment_sd",
            "recruitment_anomaly_sd",
            "catch_sd",
            "index_sd",
            "catchability_drift_sd",
        ),
        "log",
    ),
    **dict.fromkeys(
        (
            "survival_anomaly_rho",
            "recruitment_anomaly_rho",
            "catchability_drift_rho",
            "catch_correlation",
            "index_correlation",
            "catch_variance_power",
            "index_variance_power",
        ),
        "logit",
    ),
}
# The hierarchical model is evaluated on a grid of the mean, the slope on life history, and the SD.
_GRID_POINTS, _SLOPES, _SDS = 161, np.linspace(-1.5, 1.5, 31), np.geomspace(0.25, 2.0, 16)
# The slope has a normal prior with this SD. The mean and the logarithm of the SD have flat ones.
_SLOPE_SD = 0.5
# Life history is used only where it raises the log score of the stocks that are left out by this much.
_MIN_GAIN = 2.0
_HEADER = (
    "Made by benchmarks/skill/priors.py from {} stocks. docs/validation/forecasts.md credits their data."
)


def parameter_draws(result: Result) -> Groups:
    """Return, by parameter, its draws on the scale of its link and their log prior density on that scale."""
    data, by_name = AgeDataset(result.data), defaultdict(list)
    for key, prior in result.priors.items():
        name, label = split_key(key)
        unit = learnt_priors.unit_of(name, result.spec, data)
        if name not in LINKS or unit is None or prior.distribution == "fixed":
            continue
        draws = result.posterior[name]
        values = (
            draws.sel({dim: label for dim in draws.dims if dim not in DRAWS}).values.ravel().astype(float)
        )
        is_log = LINKS[name] == "log"
        jacobian = values if is_log else values * (1 - values)
        linked = np.log(values / unit) if is_log else special.logit(values)
        by_name[name].append((linked, prior.frozen().logpdf(values) + np.log(jacobian)))
    dims, attrs = ("element", "sample"), {"life_history": learnt_priors.life_history(data)}
    return {
        f"prior {name}": xr.Dataset(
            {"value": (dims, np.array(elements)[:, 0]), "log_prior": (dims, np.array(elements)[:, 1])},
            attrs=attrs,
        )
        for name, elements in by_name.items()
    }


def log_likelihoods(stocks: Sequence[xr.Dataset], means: np.ndarray) -> np.ndarray:
    """Return each stock's log marginal likelihood over that under its old prior: (stock, mean, slope, SD).

    The elements of one stock, such as the SDs of its indices, are not independent, and count as one.
    """
    by_stock = []
    for draws in stocks:
        value, log_prior = (draws[name].values[..., None, None] for name in ("value", "log_prior"))
        weights = np.exp(stats.norm.logpdf(value, means[:, None], _SDS) - log_prior)
        by_mean = np.log(weights.mean(axis=1) + 1e-300).mean(axis=0)
        stock_means = means[:, None] + _SLOPES * draws.attrs["life_history"]
        by_stock.append(np.stack([np.interp(stock_means, means, column) for column in by_mean.T], axis=-1))
    return np.array(by_stock)


def learn(link: str, stocks: dict[str, xr.Dataset]) -> tuple[learnt_priors.LearntPrior, dict[str, float]]:
    """Return a parameter's distribution for a new stock, and its scores with each stock left out in turn."""
    centre = np.median([float(draws["value"].median()) for draws in stocks.values()])
    means = centre + np.linspace(-4, 4, _GRID_POINTS)
    by_stock = log_likelihoods(list(stocks.values()), means)
    populations = np.array([peers.population(stock) for stock in stocks])
    by_population = np.array([by_stock[populations == name].mean(axis=0) for name in np.unique(populations)])
    slope_priors = {
        "pooled": np.where(np.isclose(_SLOPES, 0), 0.0, -np.inf),
        "by_life_history": stats.norm.logpdf(_SLOPES, 0, _SLOPE_SD),
    }
    posteriors = {name: by_population.sum(axis=0) + prior[:, None] for name, prior in slope_priors.items()}
    gains = {
        name: sum(
            special.logsumexp(joint) - special.logsumexp(joint - left_out) for left_out in by_population
        )
        for name, joint in posteriors.items()
    }
    chosen = "by_life_history" if gains["by_life_history"] > gains["pooled"] + _MIN_GAIN else "pooled"
    weights = special.softmax(posteriors[chosen])
    mean, slope = (weights * means[:, None, None]).sum(), (weights * _SLOPES[:, None]).sum()
    sd = np.sqrt((weights * ((means[:, None, None] - mean) ** 2 + _SDS**2)).sum())
    figures = (round(float(figure), 2) + 0.0 for figure in (mean, slope, sd))
    return learnt_priors.LearntPrior(link, *figures), {"stocks": len(by_population), **gains}


def main() -> None:
    """Write the table of learnt priors, and print each one's gain in log score over the old prior."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("fits", type=Path, help="a variant's folder of fits, as `make skill` saves it")
    parser.add_argument("--peers", type=Path, default=os.environ.get("YEARCLASS_PEERS"))
    parser.add_argument("--out", type=Path, default=Path(learnt_priors.__file__).with_suffix(".toml"))
    options = parser.parse_args()
    by_name: dict[str, dict[str, xr.Dataset]] = defaultdict(dict)
    for stock in (stock for stock, name in peers.stock_sets(options.peers).items() if name == "choosing"):
        latest = max(options.fits.glob(f"{stock.lower()}-whole-*.nc"), key=os.path.getmtime)
        for group, draws in saved(latest).groups.items():
            if group.startswith("prior "):
                by_name[group.removeprefix("prior ")][stock] = draws
    document, rows = tomlkit.document(), {}
    document.add(tomlkit.comment(_HEADER.format(max(map(len, by_name.values())))))
    for name in (name for name in LINKS if name in by_name):
        prior, scores = learn(LINKS[name], by_name[name])
        rows[name] = asdict(prior) | scores
        # A prior that predicts the stocks left out no better than the old one does not replace it.
        if scores["by_life_history" if prior.slope else "pooled"] > 0:
            document[name] = asdict(prior)
    options.out.write_text(tomlkit.dumps(document), encoding="utf-8")
    print(pd.DataFrame.from_dict(rows, orient="index").round(2).to_string())


if __name__ == "__main__":
    main()

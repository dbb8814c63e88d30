"""Fit a standardisation model, and average its predictions into the index."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.hauls.averaging import Averaging
from yearclass.data.hauls.reading import Hauls
from yearclass.data.results import DRAWS, Convergence
from yearclass.data.spec.base import Sampler
from yearclass.models.sampling.convergence import judge, mixing_table
from yearclass.models.standardisation.design import Block, design_blocks
from yearclass.models.standardisation.laplace import laplace, mean_less_mode
from yearclass.models.standardisation.parts import Part, PartDraws, family_parts
from yearclass.models.standardisation.sampling import Whitened, nuts

# Is told the name of each stage, and the share of it that is done or None where that is unknown.
type Progress = Callable[[str, float | None], None]
# Predictions are made for this many rows and draws at once, which fits in a processor's cache.
_ROWS, _DRAWS = 1024, 128


@dataclass(frozen=True)
class IndexFit:
    """A fitted model of the hauls."""

    hauls: Hauls
    averaging: Averaging
    family: str
    blocks: list[Block]
    parts: list[PartDraws]
    posterior: xr.Dataset
    convergence: Convergence
    # R-hat and ESS of the index, the hyperparameters and the fixed effects. It is empty for an approximation.
    diagnostics: pd.DataFrame

    @property
    def index(self) -> np.ndarray:
        """The index over (draw, year), with the chains end to end."""
        return self.posterior["index"].values.reshape(-1, self.posterior.sizes["year"])


def fit_index(
    hauls: Hauls, averaging: Averaging, family: str, settings: Sampler, progress: Progress
) -> IndexFit:
    """Sample each part of the family, which share no parameters, and calculate the index from each draw."""
    blocks = design_blocks(hauls, averaging)
    parts, verdicts = [], []
    for number, part in enumerate(family_parts(hauls, blocks, family)):
        rng = np.random.default_rng([settings.seed, number])
        weights, hyperparameters, verdict = _sample(part, settings, rng, progress)
        parts.append(
            PartDraws(part, weights, hyperparameters, part.all_coefficients(weights, hyperparameters, rng))
        )
        verdicts.append(verdict)
    progress("Averaging the predictions", None)
    index = average(parts, averaging)
    if not (np.isfinite(index) & (index > 0)).all():
        remedy = "Keep the grid within the sampled range, or use s() in place of a polynomial."
        raise hauls.table.grid.error(None, "the predictions are too extreme to average", remedy)
    posterior = xr.merge(
        [_labelled(each.part, each.weights, each.hyperparameters, settings) for each in parts]
    )
    posterior["index"] = ((*DRAWS, "year"), index.reshape(settings.chains, settings.draws, -1))
    posterior = posterior.assign_coords(year=hauls.years)
    if settings.quick:
        diagnostics = pd.DataFrame()
        convergence = next((each for each in verdicts if each.approximation != "untested"), verdicts[0])
    else:
        diagnostics = mixing_table(_monitored(posterior))
        divergences, attempts = sum(v.divergences for v in verdicts), max(v.attempts for v in verdicts)
        convergence = judge(diagnostics, divergences, attempts)
    return IndexFit(hauls, averaging, family, blocks, parts, posterior, convergence, diagnostics)


def _sample(
    part: Part, settings: Sampler, rng: np.random.Generator, progress: Progress
) -> tuple[np.ndarray, np.ndarray, Convergence]:
    """Draw the weights and hyperparameters. Chains that fail start again, longer or with shorter steps."""
    progress(f"Finding the mode of the {part.name} model", None)
    mode = laplace(part.regression)
    posterior = Whitened(part.regression, mode)
    if settings.quick:
        points = rng.standard_normal((settings.chains * settings.draws, posterior.size))
        weights, hyperparameters = posterior.parameters(points)
        verdict = "untested" if mode.found_mode else "inaccurate"
        convergence = Convergence(np.nan, np.nan, np.nan, 0, "", approximation=verdict)
        return weights + mean_less_mode(part.regression, mode), hyperparameters, convergence
    thinning, rejection = 1, 1 - settings.target_accept
    for attempt in range(1, settings.retries + 2):
        stage = f"Sampling the {part.name} model" + f" (attempt {attempt})" * (attempt > 1)
        changes = {"draws": settings.draws * thinning, "target_accept": 1 - rejection}
        points, divergences = nuts(
            posterior,
            settings.model_copy(update=changes),
            rng,
            partial(progress, stage),
        )
        weights, hyperparameters = posterior.parameters(points[:, ::thinning].reshape(-1, posterior.size))
        mixing = mixing_table(_monitored(_labelled(part, weights, hyperparameters, settings)))
        convergence = judge(mixing, divergences, attempt)
        if convergence.converged:
            break
        if divergences:
            rejection /= 4
        else:
            # An odd interval keeps the alternation between successive draws that makes NUTS efficient.
            thinning += 2
    return weights, hyperparameters, convergence


def variable_name(part: Part, name: str) -> str:
    """Name a part's parameter in the posterior and in the PyMC model, which allows no slash."""
    return f"{part.name} {name}".replace("/", "÷")


def _labelled(part: Part, weights: np.ndarray, hyperparameters: np.ndarray, settings: Sampler) -> xr.Dataset:
    regression, shape = part.regression, (settings.chains, settings.draws)
    draws = xr.Dataset(coords={dim: np.arange(size) for dim, size in zip(DRAWS, shape, strict=True)})
    for name, values in zip(regression.hyperpriors, np.exp(hyperparameters.T), strict=True):
        draws[variable_name(part, name)] = (DRAWS, values.reshape(shape))
    for effects, columns in zip(regression.effects, regression.columns, strict=True):
        name = variable_name(part, effects.name)
        attributes = {"random": int(bool(effects.hyperpriors))}
        draws[name] = ((*DRAWS, f"{name} label"), weights[:, columns].reshape(*shape, -1), attributes)
        draws.coords[f"{name} label"] = effects.weight_labels
    return draws


def _monitored(posterior: xr.Dataset) -> xr.Dataset:
    return posterior[[name for name, draws in posterior.items() if not draws.attrs.get("random")]]


def average(parts: Sequence[PartDraws], averaging: Averaging) -> np.ndarray:
    """Return the weighted mean of the expected catch per unit of effort, over (draw, year)."""
    years, count = np.unique(averaging.year), len(parts[0].weights)
    # Single precision halves the time, and is ample once the units have been taken out with the centre.
    batches = [slice(start, start + _DRAWS) for start in range(0, count, _DRAWS)]
    coefficients = [[np.ascontiguousarray(p.coefficients[at].T, np.float32) for p in parts] for at in batches]
    index = np.zeros((count, len(years)))
    for column, year in enumerate(years):
        rows = np.flatnonzero(averaging.year == year)
        for some in np.array_split(rows, 1 + len(rows) // _ROWS):
            designs = [each.part.at_predictions[some].astype(np.float32) for each in parts]
            weight = averaging.weight[some].astype(np.float32)
            for at, batch in zip(batches, coefficients, strict=True):
                with np.errstate(all="ignore"):
                    rates = np.exp(designs[0] @ batch[0])
                    if len(parts) > 1:
                        rates /= 1 + np.exp(-parts[1].part.centre - designs[1] @ batch[1])
                    index[at, column] += weight @ rates
    catch = parts[0]
    return (
        index
        * np.exp(catch.part.likelihood.log_mean(np.full(count, catch.part.centre), catch.dispersion))[:, None]
    )

"""A standardisation as a PyMC model."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.sparse
import pytensor.tensor as pt
from scipy import sparse

from yearclass.models.standardisation.effects import FIXED_SD, Effects, SpatialField
from yearclass.models.standardisation.fitting import variable_name
from yearclass.models.standardisation.likelihoods import GammaCatch, LogNormalCatch, Presence
from yearclass.models.standardisation.parts import Part


def build(parts: Sequence[Part]) -> pm.Model:
    """Return the model of the catches, and of their presence in a delta family."""
    with pm.Model() as model:
        for part in parts:
            regression = part.regression
            hyperparameters = [
                pm.LogNormal(variable_name(part, name), np.log(prior.median), prior.log_sd)
                for name, prior in regression.hyperpriors.items()
            ]
            coefficients = [
                _coefficients(model, variable_name(part, effects.name), effects, hyperparameters[at])
                for effects, at in zip(regression.effects, regression.hyper_columns, strict=True)
            ]
            design = pytensor.sparse.as_sparse_variable(sparse.csr_matrix(regression.design))
            effect = pytensor.sparse.structured_dot(design, pt.concatenate(coefficients)[:, None])[:, 0]
            _observe(part, regression.offset + effect, *hyperparameters[: len(part.likelihood.DISPERSION)])
    return model


def _coefficients(model: pm.Model, name: str, effects: Effects, hyperparameters: list[Any]) -> Any:
    model.add_coord(dim := f"{name} label", effects.weight_labels)
    if not isinstance(effects, SpatialField):
        weights = pm.Normal(name, 0, hyperparameters[0] if hyperparameters else FIXED_SD, dims=dim)
        return weights if effects.basis is None else pt.dot(effects.basis, weights)
    (field_range, sd, *yearly_sd), years = hyperparameters, len(effects.contrasts)
    kappa_squared = 8 / field_range**2
    by_mode = pt.sqrt(4 * np.pi * kappa_squared) / (kappa_squared + effects.mesh.eigenvalues)
    by_contrast = pt.sqrt(sd**2 * (years * np.eye(years)[0]) + sum(each**2 for each in yearly_sd))
    weights = pm.Normal(name, 0, pt.outer(by_contrast, by_mode).ravel(), dims=dim)
    return pt.dot(pt.dot(effects.contrasts, weights.reshape((years, -1))), effects.mesh.modes.T).ravel()


def _observe(part: Part, predictor: Any, dispersion: Any = None) -> None:
    observed = part.likelihood.observed
    match part.likelihood:
        case Presence():
            pm.Bernoulli(part.name, logit_p=predictor, observed=observed.astype(int))
        case LogNormalCatch():
            pm.LogNormal(part.name, predictor, dispersion, observed=observed)
        case GammaCatch():
            pm.Gamma(part.name, dispersion, dispersion * pt.exp(-predictor), observed=observed)
        case _:
            pm.NegativeBinomial(
                part.name, mu=pt.exp(predictor), alpha=dispersion, observed=observed.astype(int)
            )

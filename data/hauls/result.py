"""The result of a standardisation, which the report and the output folder are made from."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
import xarray as xr

from yearclass.data.hauls.averaging import Averaging
from yearclass.data.notes import Note
from yearclass.data.results import Convergence
from yearclass.data.spec.standardisation import StandardisationSettings


@dataclass(kw_only=True)
class Standardisation:
    """A standardised index with its checks, as `standardise` returns it."""

    settings: StandardisationSettings
    # Each is saved as tables/<name>.csv. "index" has year, median, lower, upper and log_sd.
    tables: dict[str, pd.DataFrame]
    # Draws of `index` over (chain, draw, year), and of the parameters under their names in `models`.
    posterior: xr.Dataset
    convergence: Convergence
    notes: list[Note]
    averaging: Averaging = field(repr=False)
    # The two coordinates by name, with `rate` and `year`, for the hauls and for the predictions.
    maps: dict[str, pd.DataFrame] = field(repr=False)
    # Builds the PyMC model whose posterior this is.
    build_model: Callable[[], Any] = field(repr=False)
    summary: list[str] = field(default_factory=list)

    @property
    def converged(self) -> bool:
        """Whether NUTS has converged. An approximate posterior never has."""
        return self.convergence.converged

    @property
    def approximate(self) -> bool:
        """Whether the draws come from the Laplace approximation in place of NUTS."""
        return self.convergence.approximate

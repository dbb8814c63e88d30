"""Where covariates act. Each adds its coefficient times its value, in SDs, on the log scale."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from yearclass.data.spec.age import AgeSpec
from yearclass.models.equations import Array


@dataclass(frozen=True)
class Targets:
    """1 where a covariate acts: by covariate; by covariate and age; by covariate and series."""

    recruitment: np.ndarray
    mortality: np.ndarray
    catchability: np.ndarray

    @classmethod
    def of(cls, spec: AgeSpec, data: xr.Dataset) -> Targets:
        each, ages = list(spec.covariates.values()), data["age"].values
        spans = [own.ages or (ages[0], ages[-1]) for own in each]
        return cls(
            np.array([own.affects == "recruitment" for own in each], float),
            np.array(
                [
                    (own.affects == "natural_mortality") & (ages >= first) & (ages <= last)
                    for own, (first, last) in zip(each, spans, strict=True)
                ],
                float,
            ),
            np.array([np.isin(data["index_name"].values, own.indices) for own in each], float),
        )

    def effects(self, environment: Array, coefficient: Array) -> dict[str, Array]:
        """From values over (..., year, covariate). What no covariate acts on is left out."""
        each = environment * coefficient[..., None, :]
        found = {"recruitment": (each * self.recruitment).sum(axis=-1)} if self.recruitment.any() else {}
        for name, target in (("mortality", self.mortality), ("catchability", self.catchability)):
            if target.any():
                found[name] = (each[..., None] * target).sum(axis=-2)
        return found

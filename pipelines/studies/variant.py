"""A run's specification and data with something changed, as the sensitivity analyses and cases refit them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from yearclass.data.spec.priors import split_key
from yearclass.pipelines import steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.series_names import index_names

# The meaning of these parameters depends on the stock-recruit curve.
_CURVE_PARAMETERS = ("recruitment_a", "recruitment_b")


@dataclass(frozen=True, eq=False)
class Variant:
    """A specification with its data. `name` describes the last change, and names the refit."""

    spec: Any
    data: xr.Dataset
    name: str = ""

    @property
    def index_names(self) -> list[str]:
        """The names of the indices. A survey at age counts as one."""
        return list(dict.fromkeys(self._index_of_series.tolist()))

    @property
    def _index_of_series(self) -> np.ndarray:
        variable = family_of(self.spec.model).INDEX
        return np.array(index_names(variable, self.data[variable]))

    def without_index(self, name: str) -> Variant:
        """Leave out every value of an index."""
        index = self.data[family_of(self.spec.model).INDEX]
        dims = [dim for dim in index.dims if dim != "year"]
        is_kept = xr.DataArray(self._index_of_series != name, dims=dims) if dims else False
        return self.with_index_values(is_kept, f"without {name}")

    def with_index_values(self, is_kept: xr.DataArray | bool, name: str) -> Variant:
        """Keep only these values of the indices."""
        variable = family_of(self.spec.model).INDEX
        # The priors are held, because an index without values would give its default prior no scale.
        spec = refits.with_priors(self.spec, steps.Inputs(self.spec, self.data).priors)
        return Variant(spec, self.data.assign({variable: self.data[variable].where(is_kept)}), name)

    def with_m(self, factor: float) -> Variant:
        """Multiply M, both in the data and wherever `management` gives it for the future."""

        def scaled(table: Any) -> dict[str, Any]:
            given = table.natural_mortality
            return {"natural_mortality": [factor * m for m in given]} if given else {}

        management = self.spec.management
        by_method = {method: scaled(getattr(management, method)) for method in ("bayes", "vpa")}
        changes = scaled(management) | {method: table for method, table in by_method.items() if table}
        spec = steps.revised(self.spec, {"management": changes}) if changes else self.spec
        return Variant(spec, family_of(spec.model).with_assumed_m(self.data, factor), f"M x {factor:g}")

    def with_curve(self, curve: str) -> Variant:
        """Fit another stock-recruit curve by both methods, without what was given for the present one."""
        fitted_anew = {"vpa": {"recruitment": dict.fromkeys(("curve", "a", "b", "sd", "rho"))}}
        spec = steps.revised(self.spec, {"recruitment": {"curve": curve}, "management": fitted_anew})
        priors = {key: p for key, p in spec.priors.items() if split_key(key)[0] not in _CURVE_PARAMETERS}
        return Variant(refits.with_priors(spec, priors), self.data, f"curve {curve}")

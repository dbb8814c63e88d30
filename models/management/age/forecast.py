"""A stock's future under catches that are known, as a test of a forecast needs it."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from yearclass.data.spec.advice import MAX_PROJECTED_YEARS
from yearclass.data.spec.age import AgeSpec
from yearclass.data.spec.management import Assumptions, Curve, Management, VpaAssumptions
from yearclass.models.management.age.estimate import Estimate
from yearclass.models.management.age.operating import AgeOperatingModel, draw_noise
from yearclass.models.management.age.stock import StockDraws
from yearclass.models.management.age.stock_recruit import choose_recruitment
from yearclass.models.management.arrays import spread
from yearclass.models.management.loop import ProjectionPlan, Scenario, manage
from yearclass.models.management.operating import ReferencePoints

# Of a method's assumptions, only these say how to project. The others give values or years.
_METHOD_KEYS = ("noise", "curve_is")
_DATED_KEYS = ("advice_year", "risk_year", "interim_catch", "current_years")


def project_catches(
    spec: AgeSpec,
    data: xr.Dataset,
    estimate: xr.Dataset,
    catches: Mapping[int, float],
    method: str = "bayes",
    replicates: int = 2000,
) -> xr.Dataset:
    """`ssb`, `numbers`, `catch` and `capped` by replicate and year, under these tonnes by year.

    `data` and `estimate` end where the forecast begins, and it runs to the last year of `catches`. A year
    without a catch is fished at the current F. Values and years given in `spec.management` may come from
    later knowledge, so they are not used. `method` is "bayes" or "vpa".
    """
    settings = _undated(spec.management).model_copy(update={"runs": replicates})
    known = Estimate(method, spec.model_copy(update={"management": settings}), data, estimate)
    stock = StockDraws.of(known, choose_recruitment(known))
    stock = stock.take(spread(replicates, stock.draws))
    start = AgeOperatingModel.start(
        known, stock, draw_noise(known, stock, max(catches), np.random.default_rng(known.seed))
    )
    no_rule = ReferencePoints(*np.zeros((4, 1)))
    plan = ProjectionPlan(max(catches) + 1, max(catches), catches, stock.current_f, stock.last_catch, no_rule)
    found = []
    for year in manage(start, plan, Scenario(None)):
        assert isinstance(year.stock, AgeOperatingModel)
        numbers = year.stock.population.recruited(year.stock.annual_rates(year.outcome["rate"])).numbers
        values = {
            name: ("replicate", np.broadcast_to(year.outcome[name], replicates))
            for name in ("ssb", "catch", "capped")
        }
        found.append(
            xr.Dataset({**values, "numbers": (("age", "replicate"), numbers)}, {"year": year.stock.year})
        )
    paths = (
        xr.concat(found, "year").assign_coords(age=data["age"].values).transpose("replicate", "year", "age")
    )
    for name, unit in {"ssb": "t", "catch": "t", "numbers": "fish", "capped": "1"}.items():
        paths[name].attrs["units"] = unit
    return paths


def _undated(settings: Management) -> Management:
    given = dict.fromkeys(set(Assumptions.model_fields) - set(_METHOD_KEYS))
    curve: Curve = settings.vpa.recruitment.model_copy(update=dict.fromkeys(("a", "b", "sd", "rho", "years")))
    vpa: VpaAssumptions = settings.vpa.model_copy(update=given | {"recruitment": curve})
    others = {
        "bayes": settings.bayes.model_copy(update=given),
        "vpa": vpa,
        "predator_biomass": {},
        "fleet_shares": {},
        "covariates": {},
        "years": MAX_PROJECTED_YEARS,
    }
    return settings.model_copy(update=given | dict.fromkeys(_DATED_KEYS) | others)

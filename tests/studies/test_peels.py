from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from stocks import simulated_stock

from yearclass.data.results import DRAWS
from yearclass.models.diagnostics.retrospective import series_end
from yearclass.models.sampling.sampler import mixing_table
from yearclass.pipelines import InputError, assess, build_model, peel, read, steps, vpa
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import peels, refits, truncation
from yearclass.pipelines.studies.jobs import Job

CASES = Path(__file__).parent / "cases"


@pytest.fixture(scope="module")
def inputs():
    return read("anchovy")


def last_seen(values):
    return int(values.dropna("year", how="all")["year"][-1])


def ending(data, catch, indices):
    """The data with the catches, and each index, ending in the given year."""
    index = data["index"].where(data["year"] <= xr.DataArray(indices, dims="series"))
    return data.assign(index=index, catch_at_age=data["catch_at_age"].where(data["year"] <= catch))


@pytest.mark.parametrize(
    ("catch", "indices", "expected"),
    [
        (2021, [2021, 2021], [2018, 2018, 2018]),
        (2020, [2021, 2019], [2017, 2018, 2016]),  # One index leads the catches, and one lags.
        (2021, [2019, 2014], [2018, 2018, 2014]),  # Both were discontinued.
    ],
)
@pytest.mark.parametrize("ahead", [0, 1])
def test_a_peel_keeps_each_series_lead_or_lag(inputs, catch, indices, expected, ahead):
    cut = truncation.truncated(inputs.spec, ending(inputs.data, catch, indices), 3, ahead)
    assert int(cut["year"][-1]) == 2018 + ahead
    series = [cut["catch_at_age"], *(cut["index"].isel(series=s) for s in (0, 1))]
    assert list(map(last_seen, series)) == expected


@pytest.mark.parametrize(
    ("observed", "end"),
    [
        (range(2001, 2022, 2), 2019),  # Biennial: 2022 is a gap.
        (range(2000, 2022, 3), 2019),
        ([2019, 2021], 2019),
        ([2013, 2014, 2016, 2017, 2018, 2020, 2021], 2019),
        (range(2001, 2024, 2), 2020),  # Biennial, and a year ahead of the catches.
        ([*range(2001, 2020), 2021], 2018),  # Annual and late, with one missed year.
    ],
)
def test_only_an_annual_series_can_be_late(observed, end):
    values = xr.DataArray(np.ones(len(observed)), {"year": list(observed)}).reindex(year=range(2000, 2024))
    assert series_end(values, 2022, 3) == end


def test_mohns_rho_with_a_biennial_survey_is_that_of_separate_vpas():
    # Simulated data. The expected errors come from an independent VPA of the data up to each earlier year.
    given = read(CASES / "retro-biennial-survey")
    findings = vpa.retrospective(given.spec, given.data, 5)
    rho = findings.tables["retrospective"].set_index("quantity")["mohn_rho"]
    assert rho["ssb"] == pytest.approx(np.mean([-0.004, -0.356, -0.196, -0.093, -0.053]), abs=0.001)


def test_peel_gives_the_inputs_that_the_earlier_files_would_have_given():
    spec, frames, _ = simulated_stock(1, 20, 4)
    years = read(spec, frames=frames).data["year"].values
    warmth = pd.DataFrame({"year": range(years[0] - 1, years[-1] + 1), "value": np.sin(np.arange(21.0)) + 9})
    frames |= {"warmth": warmth}

    def changes(last):
        covariate = {"data": "warmth", "affects": "recruitment", "lag": 1}
        return {
            "covariates": {"warmth": covariate},
            "errors": {"catch_scaling": [[int(years[9]), int(last)]]},
        }

    peeled = peel(read(spec, frames=frames, changes=changes(years[-1])), 6)
    earlier_frames = {name: frame[frame["year"] <= years[-7]] for name, frame in frames.items()}
    earlier = read(spec, frames=earlier_frames, changes=changes(years[-7]))
    xr.testing.assert_allclose(peeled.data, earlier.data)
    assert peeled.spec.model_dump() == earlier.spec.model_dump()


def test_a_peel_loses_the_settings_that_name_later_years():
    management = {"advice_year": 2024, "biology_years": [2019, 2021], "runs": 100, "betas": []}
    management |= {"closed_loop": {"replicates": 0}, "vpa": {"regime": "late"}}
    changes = {
        "management": management,
        "errors": {"catch_scaling": [[2020, 2021]]},
        "recruitment": {"regimes": {"late": [[2020, 2021]], "normal": None}},
        "vpa": {"bootstrap": 0, "peels": 0, "m_factors": [], "jackknife": False, "scan": False},
    }
    peeled = peel(read("anchovy", changes=changes), 4)
    assert not peeled.spec.errors.catch_scaling and peeled.spec.management.vpa.ssb_target == 112000
    assert assess(peeled, bayes=False).advice["vpa"].year == 2019


@pytest.mark.parametrize("years", [-1, 2.5, 40, "3"])
def test_an_impossible_peel_is_refused(inputs, years):
    with pytest.raises(InputError, match="from 0 to 39"):
        peel(inputs, years)


@pytest.mark.parametrize("example", ["anchovy", "anchovy-predation"])
def test_a_masked_peel_knows_nothing_of_later_years(example, monkeypatch):
    inputs = read(example)
    later, changed = inputs.data["year"] > 2018, inputs.data.copy()
    for name in {"catch_at_age", "index", "landings", "predator_biomass"} & set(changed):
        changed[name] = changed[name].where(~later, changed[name] * 7)
    monkeypatch.setattr(steps, "fit", lambda spec, data: (spec, data))
    given = [
        peels.masked_fit(Job("p", peels.sample_peel, inputs.spec, d, {"peel": 3}))
        for d in (inputs.data, changed)
    ]
    xr.testing.assert_equal(given[0][1], given[1][1])
    then = steps.Inputs(inputs.spec, inputs.data.sel(year=slice(None, 2018)))
    assert given[0][0].priors == given[1][0].priors == then.priors


def test_the_added_year_leaves_mean_m_under_predation_as_it_was():
    inputs = read("anchovy-predation")
    masked = family_of(inputs.spec.model).data_for_forecast(
        inputs.spec, truncation.truncated(inputs.spec, inputs.data, 3, 1)
    )
    for name in ("predator_biomass", "natural_mortality"):
        assert masked[name].dims == inputs.data[name].dims
        assert float(masked[name].mean()) == pytest.approx(
            float(inputs.data[name].sel(year=slice(2018)).mean())
        )


def test_a_peel_may_lose_a_regime_that_has_a_prior():
    prior = {"distribution": "lognormal", "median": 1e6, "log_sd": 1}
    regimes = {"normal": None, "high": None, "late": [[2020, 2021]]}
    changes = {
        "recruitment": {"regimes": regimes},
        "priors": {"recruitment_a[late]": prior},
        "management": None,
    }
    inputs = read("anchovy", changes=changes)
    then = truncation.truncated(inputs.spec, inputs.data, 2)
    spec = refits.with_priors(inputs.spec, refits.priors_for(inputs.spec, then))
    assert build_model(steps.Inputs(spec, then)).coords["regime"] == ("base",)


@pytest.mark.validate
def test_a_masked_peel_gives_the_posterior_of_truncated_data(inputs):
    masked = peels.masked_fit(Job("peel 3", peels.sample_peel, inputs.spec, inputs.data, {"peel": 3}))
    cut = steps.fit(inputs.spec, inputs.data.sel(year=slice(None, 2018)))
    assert masked.converged and cut.converged
    names = [
        "ssb",
        "recruitment",
        "fbar",
        "survival_sd",
        "recruitment_sd",
        "catch_sd",
        "index_sd",
        "index_power",
    ]
    logs = [np.log(fit.posterior[names].sel(year=slice(None, 2018))) for fit in (masked, cut)]

    def flat(moments):
        return np.concatenate([moments[name].values.ravel() for name in names])

    means, sds = ([flat(getattr(draws, how)(DRAWS)) for draws in logs] for how in ("mean", "std"))
    errors = [sd / np.sqrt(mixing_table(d)["ess_bulk"].values) for sd, d in zip(sds, logs, strict=True)]
    z = (means[0] - means[1]) / np.hypot(*errors)
    print(f"{z.size} quantities: largest |z| {abs(z).max():.2f}, rms {np.sqrt(np.mean(z**2)):.2f}")
    print(f"ratio of SDs {(sds[0] / sds[1]).min():.3f} to {(sds[0] / sds[1]).max():.3f}")
    assert abs(z).max() < 4
    assert sds[0] == pytest.approx(sds[1], rel=0.15)

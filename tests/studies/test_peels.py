import numpy as np
import pytest
import xarray as xr

from yearclass.data.results import DRAWS
from yearclass.models.sampling.sampler import mixing_table
from yearclass.pipelines import build_model, read, steps
from yearclass.pipelines.family import family_of
from yearclass.pipelines.studies import peels, refits
from yearclass.pipelines.studies.jobs import Job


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
    cut = peels.truncated(inputs.spec, ending(inputs.data, catch, indices), 3, ahead)
    assert int(cut["year"][-1]) == 2018 + ahead
    series = [cut["catch_at_age"], *(cut["index"].isel(series=s) for s in (0, 1))]
    assert list(map(last_seen, series)) == expected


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
        inputs.spec, peels.truncated(inputs.spec, inputs.data, 3, 1)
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
    then = peels.truncated(inputs.spec, inputs.data, 2)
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

    def flat(found):
        return np.concatenate([found[name].values.ravel() for name in names])

    means, sds = ([flat(getattr(draws, how)(DRAWS)) for draws in logs] for how in ("mean", "std"))
    errors = [sd / np.sqrt(mixing_table(d)["ess_bulk"].values) for sd, d in zip(sds, logs, strict=True)]
    z = (means[0] - means[1]) / np.hypot(*errors)
    print(f"{z.size} quantities: largest |z| {abs(z).max():.2f}, rms {np.sqrt(np.mean(z**2)):.2f}")
    print(f"ratio of SDs {(sds[0] / sds[1]).min():.3f} to {(sds[0] / sds[1]).max():.3f}")
    assert abs(z).max() < 4
    assert sds[0] == pytest.approx(sds[1], rel=0.15)

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from yearclass.data.summaries import one_draw
from yearclass.models.classical.larval_supply import fit_month
from yearclass.models.larval_supply.comparison import egg_signal, loo_notes, loo_table
from yearclass.models.larval_supply.posterior import point_estimate, supply_table
from yearclass.pipelines import read

CURVES = {
    "linear": lambda eggs, a, b: a * eggs,
    "ricker": lambda eggs, a, b: a * eggs * np.exp(-b * eggs),
    "beverton_holt": lambda eggs, a, b: a * eggs / (1 + b * eggs),
}
EGGS = np.random.default_rng(0).lognormal(5, 1, (40, 2))


@pytest.mark.parametrize(
    ("response", "column", "areas"),
    [
        ("anchovy_shirasu_pacific_t", "anchovy_pacific", ["I", "II", "III", "IV"]),
        ("anchovy_shirasu_pacific_t", "anchovy_pacific", ["II", "III"]),
        ("shirasu_all_species_pacific_central_t", "all_species_pacific_central", ["II", "III"]),
    ],
)
def test_annual_aics_match_an_independent_program(published, response, column, areas):
    expected = pd.read_csv(published / "nakamura_2005" / "derived_annual_aic.csv")
    expected = expected[expected["response"] == response]
    expected = expected[expected["egg_areas"] == (23 if len(areas) == 2 else 1234)]
    inputs = read("shirasu-annual", changes={"data": {"catch": {"column": column}, "areas": areas}})
    both = expected.merge(
        inputs.family.classical(inputs.spec, inputs.data).tables["aic"], on=["curve", "error"]
    )
    assert len(both) == 8
    assert both["n_parameters_x"].tolist() == both["n_parameters_y"].tolist()
    np.testing.assert_allclose(both["aic_y"], both["aic_x"], atol=0.0051)


@pytest.mark.parametrize("error", ["normal", "lognormal"])
@pytest.mark.parametrize("curve", CURVES)
def test_maximum_likelihood_recovers_exact_curves(curve, error):
    a, b = np.array([2.0, 0.5]), np.array([0.004, 0.001]) * (curve != "linear")
    fit = fit_month(EGGS, 80 + CURVES[curve](EGGS, a, b).sum(axis=1), curve, error, 20)
    np.testing.assert_allclose([*fit.slope, *fit.bend, fit.constant], [*a, *b, 80], rtol=2e-3)


def test_the_lognormal_likelihood_is_that_of_the_supply_itself():
    supply = EGGS[:, 0]
    density = stats.lognorm(np.log(supply).std(), scale=stats.gmean(supply)).logpdf(supply)
    assert fit_month(EGGS, supply, "constant", "lognormal", 20).aic == pytest.approx(4 - 2 * density.sum())


def test_a_bend_at_its_limit_is_flagged():
    supply = 80 + CURVES["ricker"](EGGS[:, 0], 5, 3 / EGGS[:, 0].mean())
    flags = [fit_month(EGGS[:, :1], supply, "ricker", "normal", limit).at_bend_limit for limit in (2, 20)]
    assert flags == [True, False]


@pytest.mark.parametrize("error", ["normal", "lognormal"])
def test_supply_is_divided_by_the_papers_equations_12_and_13(given, error):
    inputs = given(supply={"curve": "linear", "error": error})
    supply, local = inputs.data["supply"].values, inputs.data["eggs"].values * [0.5, 0.25]
    fit = 50 + local.sum(axis=2)
    if error == "normal":
        expected = np.dstack([local, 50 + supply - fit])
    else:
        expected = np.dstack([local, np.full_like(fit, 50)]) * (supply / fit)[..., None]
    lines = {"slope": np.tile([0.5, 0.25], (3, 1)), "constant": [50.0] * 3, "error_sd": [0.5] * 3}
    estimate = point_estimate(inputs.spec, inputs.data, lines).squeeze()
    np.testing.assert_allclose(estimate["monthly_supply"], expected.mean(axis=0))
    np.testing.assert_allclose(estimate["annual_supply"], expected.sum(axis=1))


def test_seasons_add_up_as_in_table_5(published):
    months, totals = (
        pd.read_csv(published / "nakamura_2005" / f"table5_{name}.csv")
        for name in ("recruits_by_source", "totals")
    )
    supply = months.set_index(["month", "source"])["mean_recruits_t"].to_xarray()
    inputs = read("shirasu")
    table = supply_table(
        inputs.spec, inputs.data, {"paper": one_draw(xr.Dataset({"monthly_supply": supply}))}
    )
    means = table.set_index(["period", "source", "quantity"])["mean"]
    for row in totals[totals["source"] != "all"].itertuples():
        period = f"months {row.first_month}-{row.last_month}".replace("months 4-12", "all")
        assert means[period, row.source, "supply"] == row.mean_recruits_t
        assert means[period, row.source, "share"] == pytest.approx(row.share, abs=0.007)


@pytest.mark.parametrize(
    ("gains", "detected"),
    [([1.0, 1.2, 0.8, 1.0], True), ([4.0, -2.0, 3.0, -1.0], False), ([-1.0] * 4, False)],
)
def test_a_signal_needs_a_gain_of_two_standard_errors(given, gains, detected):
    elpd = {("constant", "lognormal"): np.zeros(4), ("ricker", "lognormal"): np.array(gains)}
    pointwise = {
        model: xr.Dataset({"elpd": ("cell", v), "pareto_k": ("cell", 0 * v), "p_loo": ("cell", 0 * v)})
        for model, v in elpd.items()
    }
    spec, loo = given().spec, loo_table(pointwise, dict.fromkeys(pointwise, True))
    assert egg_signal(spec, loo.assign(aic=0.0), loo).detected == detected
    assert any("clearly better" in note.en for note in loo_notes(spec, loo)) == (gains[0] < 0)
    assert any("did not converge" in note.en for note in loo_notes(spec, loo.assign(converged=False)))

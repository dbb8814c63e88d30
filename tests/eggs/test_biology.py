"""The egg-production method, Pauly's M and mean biomass, against cases worked out from their formulas."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.integrate import quad

from yearclass.models.classical.egg_production import INSHORE, OFFSHORE, annual_ssb, monthly_ssb
from yearclass.models.classical.life_history import mean_biomass, pauly_m
from yearclass.pipelines import InputError

# Tonnes for a trillion eggs in a day, at a gonad index of 4.
# Offshore at 15 °C: -30.4 + 175.5 + 94 = 239.1 eggs a gram, every 5.30 - 2.73 = 2.57 days.
OFFSHORE_15 = 1e6 / 239.1 * 2.57 * 2
# Inshore at 20 °C: -338.7 + 548 + 349.2 = 558.5 eggs a gram, every 7.65 - 4.68 = 2.97 days.
INSHORE_20 = 1e6 / 558.5 * 2.97 * 2
AREAS = {"I": OFFSHORE, "II": INSHORE}


@pytest.fixture
def survey():
    rows = [
        (2020, 2, "I", 29e12, 15, 4),
        (2020, 2, "II", 58e12, 20, 4),
        (2020, 6, "I", 60e12, 15, 4),
        (2020, 6, "II", 0, np.nan, np.nan),
        (2021, 7, "II", 31e12, 20, 4),
    ]
    return pd.DataFrame(rows, columns=["year", "month", "area", "eggs", "temperature", "gonad_index"])


def test_paulys_m_for_the_anchovy_assessment():
    assert round(pauly_m(17.0, 0.67, 21.1), 3) == 1.412


@pytest.mark.parametrize(
    "arguments", [(0, 0.67, 21), (17, -1, 21), (17, 0.67, 0), (17, 0.67, 294), (17, np.nan, 21), ("x", 1, 1)]
)
def test_paulys_m_refuses_what_it_cannot_serve(arguments):
    with pytest.raises(InputError):
        pauly_m(*arguments)


def test_one_month():
    assert monthly_ssb(30e12, 15, 4, 30, OFFSHORE) == pytest.approx(OFFSHORE_15)
    assert monthly_ssb(31e12, 20, 4, 31, INSHORE) == pytest.approx(INSHORE_20)
    assert monthly_ssb(31e12, 20, 4, 31, INSHORE, female_share=0.25) == pytest.approx(2 * INSHORE_20)


def test_temperatures_beyond_the_formulas():
    with pytest.raises(InputError, match=r"within 15-26\.7"):
        monthly_ssb(1e12, 14, 4, 1, INSHORE)
    assert monthly_ssb(1e12, 14, 4, 1, INSHORE, outside="clip") == pytest.approx(2e6 / 421.5 * 4.14)
    assert monthly_ssb(1e12, 14, 4, 1, INSHORE, outside="extrapolate") == pytest.approx(2e6 / 394.1 * 4.374)
    with pytest.raises(InputError, match="above zero"):
        monthly_ssb(1e12, 35, 4, 1, INSHORE, outside="extrapolate")


def test_the_year_takes_the_month_with_the_largest_sum_and_not_each_areas_peak(survey):
    ssb = annual_ssb(survey, AREAS)
    # February 2020 has 29 days; its sum is just under June's.
    assert OFFSHORE_15 + 2 * INSHORE_20 < 2 * OFFSHORE_15
    np.testing.assert_allclose(ssb["ssb"], [2 * OFFSHORE_15, INSHORE_20])
    assert ssb[["month", "areas"]].to_numpy().tolist() == [[6, 2], [7, 1]]
    assert annual_ssb(survey[:2], AREAS)["ssb"].item() == pytest.approx(OFFSHORE_15 + 2 * INSHORE_20)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda s: s.drop(columns="eggs"), "no column 'eggs'"),
        (lambda s: s[:0], "no rows"),
        (lambda s: pd.concat([s, s[:1]]), "year 2020, month 2, area I: a second row"),
        (lambda s: s.replace({"area": {"II": "V"}}), "no formulas for area 'V'"),
        (lambda s: s.replace({"month": {7: 13}}), "1 to 12"),
        (lambda s: s.replace({"eggs": {31e12: np.nan}}), "eggs at 2021, 7, II"),
        (lambda s: s.assign(gonad_index=np.nan), "gonad_index at 2020, 2, I"),
        # A gonad index of 4% written as a share would multiply SSB several times.
        (lambda s: s.assign(gonad_index=0.04), "percentage"),
    ],
)
def test_a_faulty_survey_is_refused(survey, change, message):
    with pytest.raises(InputError, match=message):
        annual_ssb(change(survey), AREAS)


def test_mean_biomass_is_the_integral_over_the_year():
    numbers, f, weight = np.array([900.0, 400, 50]), np.array([0, 0.5, 2]), np.array([0.1, 0.3, 0.6])
    exact, _ = quad(lambda t: (numbers * np.exp(-(f + 0.4) * t) * weight).sum(), 0, 1)
    assert mean_biomass(numbers, f, 0.4, weight) == pytest.approx(exact)
    assert mean_biomass(numbers, 0, 0, weight) == pytest.approx(240)


def test_mean_biomass_joins_tables_on_their_labels():
    numbers = pd.DataFrame(
        [[100.0, 10], [200, 0]], pd.Index([2000, 2001], name="year"), pd.Index([0, 1], name="age")
    )
    f = pd.DataFrame([[np.nan, np.log(4)], [np.log(2), np.log(2)]], [2001, 2000], [1, 0]).rename_axis(
        index="year", columns="age"
    )
    weight = pd.Series({1: 3.0, 0: 1.0}).rename_axis("age")
    expected = [130 * 0.5 / np.log(2), 200 * 0.75 / np.log(4)]
    assert mean_biomass(numbers, f, 0, weight).to_dict() == pytest.approx(
        dict(zip([2000, 2001], expected, strict=True))
    )
    arrays = mean_biomass(xr.DataArray(numbers), xr.DataArray(f).T, 0, xr.DataArray(weight))
    np.testing.assert_allclose(arrays, expected)
    with pytest.raises(InputError, match="labels differ"):
        mean_biomass(numbers, f.rename(index={2001: 2002}), 0, weight)
    with pytest.raises(InputError, match="columns are years"):
        mean_biomass(numbers.T, f.T, 0, 1)
    with pytest.raises(InputError, match="f at 2001, 1"):
        mean_biomass(numbers + 1, f, 0, weight)

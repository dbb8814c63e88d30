"""An index with a covariance between years, on simulated stocks and against multivariate normal densities."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from stocks import simulated_stock

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.index_covariance import without_common_level
from yearclass.data.notes import NoteCode
from yearclass.data.source import reading_notes
from yearclass.models.age.observations.indices import Indices
from yearclass.models.index_errors import CorrelatedErrors
from yearclass.models.observation import Normal
from yearclass.models.sampling.uncompiled import without_compiler
from yearclass.pipelines import InputError, build_model, peel, read
from yearclass.pipelines.steps import merged, revised

YEARS = np.arange(1990, 1998)
SD = np.linspace(0.1, 0.4, len(YEARS))
COVARIANCE = np.outer(SD, SD) * 0.7 ** np.abs(YEARS[:, None] - YEARS)
SPEC, FRAMES, _ = simulated_stock(1, len(YEARS), 3)
SURPLUS = {
    "format": 2,
    "model": "surplus-production",
    "name": "Simulated",
    "data": {"catch": "predator.csv"},
    "indices": {"eggs": {"data": "eggs.csv"}},
}


def as_table(matrix, years=YEARS):
    return pd.DataFrame(matrix, pd.Index(years, name="year"), years).reset_index()


def inputs_with(table=None, spec=SPEC, frames=None, **index):
    """An absolute index keeps its covariance as it is given."""
    changes = {"indices": {"eggs": {"covariance": "covariance.csv", "absolute": True, **index}}}
    table = as_table(COVARIANCE) if table is None else table
    return read(merged(spec, changes), frames=FRAMES | {"covariance.csv": table} | (frames or {}))


def covariance_in(data):
    eggs = data.sel(series="eggs").dropna("year", subset=["index"])
    root = (eggs["index_correlation_root"] * eggs["index_log_sd"]).values
    return root @ root.T


def test_gaps_and_peels_leave_the_covariance_of_the_remaining_years():
    eggs = FRAMES["eggs.csv"].drop(2).reset_index(drop=True)
    inputs, kept = inputs_with(frames={"eggs.csv": eggs}), [0, 1, 3, 4, 5, 6, 7]
    np.testing.assert_allclose(covariance_in(inputs.data), COVARIANCE[np.ix_(kept, kept)])
    np.testing.assert_allclose(covariance_in(peel(inputs, 2).data), COVARIANCE[np.ix_(kept[:-2], kept[:-2])])


def test_a_triangle_a_long_table_and_other_spellings_of_years_give_the_same_matrix():
    triangle = as_table(np.where(np.tri(len(YEARS)), COVARIANCE, np.nan))
    long = as_table(COVARIANCE).melt("year", var_name="other_year")
    eras = as_table(COVARIANCE[::-1, ::-1], [f"平成{year - 1988}年" for year in YEARS[::-1]])
    for table in (triangle, long, eras):
        np.testing.assert_allclose(covariance_in(inputs_with(table).data), COVARIANCE)


def test_the_scaling_of_a_relative_index_does_not_matter():
    differences = np.diff(np.eye(len(YEARS)), axis=0)
    to_first_year = np.eye(len(YEARS)) - np.eye(len(YEARS))[0]
    fitted = [
        covariance_in(inputs_with(as_table(matrix), absolute=False).data)
        for matrix in (COVARIANCE + 0.5, to_first_year @ COVARIANCE @ to_first_year.T)
    ]
    np.testing.assert_allclose(*fitted)
    np.testing.assert_allclose(
        differences @ fitted[0] @ differences.T, differences @ COVARIANCE @ differences.T, atol=1e-12
    )
    np.testing.assert_allclose(without_common_level(0.04 * np.eye(5) + 0.3), 0.04 * np.eye(5), atol=1e-12)


@pytest.mark.parametrize(("spec", "observed"), [(SPEC, "log_index"), (SURPLUS, "index")])
def test_the_model_has_the_joint_density_of_correlated_and_estimated_errors(spec, observed):
    spec = spec | {"indices": {"eggs": spec["indices"]["eggs"]}, "errors": {"index": "normal"}}
    inputs = inputs_with(spec=spec)
    with without_compiler():
        model = build_model(inputs)
        point = model.initial_point() | {CorrelatedErrors.name: np.random.default_rng(0).normal(size=(8, 1))}
        outputs = [model.logp([model[CorrelatedErrors.name], model[observed]])]
        outputs += model.replace_rvs_by_values([model["index_fit"], model["index_sd"]])
        density, fit, sd = model.compile_fn(outputs, inputs=model.value_vars, on_unused_input="ignore")(point)
    errors, log_index = SD * point[CorrelatedErrors.name][:, 0], np.log(inputs.data["index"].values[:, 0])
    expected = stats.multivariate_normal(cov=COVARIANCE).logpdf(errors) + np.log(SD).sum()
    expected += stats.norm(np.log(fit[:, 0]) + errors, sd).logpdf(log_index).sum()
    assert density == pytest.approx(expected - log_index.sum() * (observed == "index"))


def test_simulated_values_have_the_covariance_plus_the_estimated_variance():
    inputs = inputs_with()
    indices = Indices(inputs.spec, AgeDataset(inputs.data))
    expected = indices.about(np.zeros((40_000, *indices.table.shape)), {"index_sd": np.full(3, 0.2)})
    errors = np.log(expected.replicate(np.random.default_rng(1), Normal()))
    np.testing.assert_allclose(np.cov(errors[..., -1].T), COVARIANCE + 0.04 * np.eye(8), atol=0.004)
    np.testing.assert_allclose(np.cov(errors[..., 0].T), 0.04 * np.eye(8), atol=0.002)


def with_value(row, column, value):
    matrix = COVARIANCE.copy()
    matrix[row, column] = value
    return as_table(matrix)


@pytest.mark.parametrize(
    ("table", "index", "message"),
    [
        (as_table(COVARIANCE[1:, 1:], YEARS[1:]), {}, "values in 1990, but this table has not"),
        (with_value(1, 4, 0.1), {}, "not symmetric"),
        (with_value(2, 2, -0.1), {}, "row 4.*variance is negative"),
        (with_value(2, 2, np.nan), {}, "no value"),
        (with_value([0, 1], [1, 0], 0.1), {}, "no covariance matrix"),
        (as_table(COVARIANCE * 1e4), {}, "too large for a log index"),
        (as_table(np.eye(8)), {}, "these are correlations"),
        (None, {"cv": 0.2}, "remove `cv`"),
        (None, {"follows": "numbers_at_age"}, "for one series"),
        (None, {"standardised": "cpue", "covariance": None}, "either `data` or `standardised`"),
        (None, {"data": None}, "eggs.data: a required value is missing"),
    ],
)
def test_bad_covariances_are_refused(table, index, message):
    with pytest.raises(InputError, match=message):
        inputs_with(table, **index)


def from_folder(folder, spec=SPEC, **record):
    (folder / "tables").mkdir(exist_ok=True)
    index = FRAMES["eggs.csv"].rename(columns={"value": "median"}).assign(lower=1.0, upper=2.0, log_sd=SD)
    index.to_csv(folder / "tables/index.csv", index=False)
    as_table(COVARIANCE).to_csv(folder / "tables/index_covariance.csv", index=False)
    (folder / "run.json").write_text(json.dumps(record))
    return inputs_with(spec=spec, data=None, covariance=None, standardised=str(folder))


@pytest.mark.parametrize("spec", [SPEC, SURPLUS])
@pytest.mark.parametrize(
    ("converged", "approximate", "codes"),
    [
        (True, False, []),
        (False, False, [NoteCode.STANDARDISATION_NOT_CONVERGED]),
        (False, True, [NoteCode.STANDARDISATION_APPROXIMATE]),
    ],
)
def test_a_result_folder_gives_the_medians_the_covariance_and_its_warnings(
    tmp_path, spec, converged, approximate, codes
):
    inputs = from_folder(tmp_path, spec, converged=converged, approximate=approximate)
    np.testing.assert_allclose(inputs.data["index"].sel(series="eggs"), FRAMES["eggs.csv"]["value"])
    np.testing.assert_allclose(covariance_in(inputs.data), COVARIANCE)
    assert [note.code for note in reading_notes(inputs.data)] == codes
    assert revised(inputs.spec, {}) == inputs.spec
    assert type(inputs.spec).model_validate(inputs.spec.model_dump()).indices == inputs.spec.indices


def test_a_folder_that_is_no_standardisation_is_refused(tmp_path):
    with pytest.raises(InputError, match="not the result of a standardisation"):
        from_folder(tmp_path, versions={})
    with pytest.raises(InputError, match=r"no such folder\n.*yearclass standardise"):
        inputs_with(data=None, covariance=None, standardised=str(tmp_path / "absent"))

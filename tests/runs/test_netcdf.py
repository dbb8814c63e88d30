"""The netCDF files are those that xarray would write, and rounded draws keep their digits."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

from yearclass.pipelines.netcdf import read_groups, write_groups


def read_by_xarray(path):
    """With singles made doubles, as `read_groups` promises."""
    with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
        groups = {node.path[1:] or "/": node.to_dataset().load() for node in (tree, *tree.leaves)}
    return {
        path: group.assign(
            {name: array.astype(float) for name, array in group.items() if array.dtype == "f4"}
        )
        for path, group in groups.items()
    }


def assert_same(groups, expected):
    assert list(groups) == list(expected)
    for name, group in expected.items():
        xr.testing.assert_identical(groups[name], group)
        assert list(groups[name].dtypes.items()) == list(group.dtypes.items())


def test_every_kind_of_variable_is_read_as_from_xarrays_own_file(tmp_path):
    data = xr.Dataset(
        {
            "index": (("year", "series"), [[1.5, np.nan], [np.inf, -2.0]], {"units": "尾", "parameter": 1}),
            "diverging": ("year", [True, False]),
            "count": ("unlabelled", np.arange(3, dtype=np.uint8)),
            "none": (("year", "predator"), np.zeros((2, 0))),
            "total": ((), 2.5, {"ages": [1, 2], "names": ["a", "調査"], "empty": ""}),
            "name": ((), "text"),
        },
        {
            "year": [2000, 2001],
            "series": ["eggs", "春 age 1"],
            "timing": ("series", [0, 0.5]),
            "method": "vpa",
        },
        {"notes": "[]", "converged": 0},
    ).assign_coords(predator=np.array([], str), alone=("other", [1, 2]))
    groups = {
        "/": xr.Dataset(attrs={"seconds": 1.5}),
        "estimates/vpa": data,
        "estimates/cut": data.isel(year=[0]),
    }
    write_groups(groups, tmp_path / "ours.nc")
    xr.DataTree.from_dict(groups).to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    expected = read_by_xarray(tmp_path / "theirs.nc")
    assert_same(read_by_xarray(tmp_path / "ours.nc"), expected)
    assert_same(read_groups(tmp_path / "ours.nc"), expected)
    assert_same(read_groups(tmp_path / "theirs.nc"), expected)


@pytest.mark.parametrize("name", ["inputs.nc", "results.nc", "posterior.nc"])
def test_the_files_of_the_first_release_are_read_as_xarray_reads_them(name):
    path = Path(__file__).parent / "format_1" / "run" / name
    assert_same(read_groups(path), read_by_xarray(path))


@pytest.mark.parametrize("fleet", ["Trawl/seine", "/", "a//b/", "50%2F50", "%252F", "100%"])
def test_any_name_of_a_fleet_survives(tmp_path, fleet):
    data = xr.Dataset({f"catch[{fleet}]": (f"{fleet} year", [1.0, 2.0])}, {f"{fleet} year": [2000, 2001]})
    write_groups({"paths": data}, tmp_path / "paths.nc")
    xr.testing.assert_identical(read_groups(tmp_path / "paths.nc")["paths"], data)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Simulated groups that are large enough to be rounded, and their file."""
    dims, rng = ("chain", "draw", "year"), np.random.default_rng(1)
    logs = rng.normal(20, 0.2, (2, 1000, 130))
    with_gaps = np.where(logs > 20.5, np.nan, np.where(logs < 19.5, -np.inf, -logs))
    posterior = {
        "log_n": (dims, logs, {"units": "1"}),
        "tiny_state": (dims, 1e-9 * logs, {"units": "1"}),
        "numbers": (dims, np.exp(logs), {"units": "fish"}),
        "beyond_single": (dims, np.exp(10 * logs), {"units": "fish"}),
        "m": (dims, np.full(logs.shape, 0.3), {"units": "per year"}),
        "ssb": ((*dims[:2], "recent_year"), np.exp(logs[..., :20]), {"units": "t"}),
        "sd": ((*dims[:2], "group"), logs[..., :10], {"units": "1", "parameter": 1}),
    }
    groups = {
        "posterior": xr.Dataset(posterior),
        "log_likelihood": xr.Dataset({"log_catch": (dims, with_gaps)}),
        "posterior_predictive": xr.Dataset({"log_catch": (dims, logs)}),
        "predictions": xr.Dataset({"index": (dims, np.exp(10 * (logs - 20)))}),
    }
    path = tmp_path_factory.mktemp("large") / "posterior.nc"
    write_groups(groups, path, rounded=True)
    return groups, path


@pytest.mark.parametrize(
    ("group", "name", "relative_error", "error_in_sds"),
    [
        ("posterior", "log_n", 1e-6, 1e-5),
        ("posterior", "tiny_state", 1e-6, 1e-5),
        ("posterior", "numbers", 1e-6, 1e-5),
        ("posterior", "beyond_single", 1e-6, 1e-4),
        ("posterior", "m", 1e-7, None),
        ("posterior", "ssb", 0, 0),
        ("posterior", "sd", 0, 0),
        ("log_likelihood", "log_catch", 2e-5, None),
        ("posterior_predictive", "log_catch", 2e-3, 0.02),
        ("predictions", "index", 2e-3, None),
    ],
)
def test_large_draws_keep_the_documented_digits(large, group, name, relative_error, error_in_sds):
    groups, path = large
    stored, exact = read_groups(path)[group][name], groups[group][name]
    np.testing.assert_allclose(stored, exact, rtol=relative_error)
    assert stored.dtype == np.float64
    if error_in_sds is not None:
        assert abs(stored - exact).max() <= error_in_sds * exact.std()


def test_large_draws_take_a_third_of_the_room_and_open_in_xarray(large):
    groups, path = large
    assert path.stat().st_size < sum(group.nbytes for group in groups.values()) / 3
    assert_same(read_groups(path), read_by_xarray(path))


def test_saving_rounded_draws_again_changes_no_digit(large, tmp_path):
    """That includes the draws of an earlier version, which kept all the digits of single precision."""
    groups, path = large
    loaded = read_groups(path)
    loaded["predictions"] = groups["predictions"].astype("f4").astype(float)
    write_groups(loaded, tmp_path / "again.nc", rounded=True)
    assert_same(read_groups(tmp_path / "again.nc"), loaded)

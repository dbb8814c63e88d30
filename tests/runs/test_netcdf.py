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


def test_large_draws_take_half_the_room_and_keep_their_digits(tmp_path):
    dims, logs = ("chain", "draw", "year"), np.random.default_rng(1).normal(20, 1, (4, 1000, 130))
    posterior = xr.Dataset(
        {
            "log_n": (dims, logs, {"units": "1"}),
            "numbers": (dims, np.exp(logs), {"units": "fish"}),
            "beyond_single": (dims, np.exp(10 * logs), {"units": "fish"}),
            "m": (dims, np.full(logs.shape, 0.3), {"units": "per year"}),
            "sd": (dims[:2], logs[..., 0]),
        }
    )
    write_groups({"posterior": posterior}, tmp_path / "draws.nc", rounded=True)
    assert (tmp_path / "draws.nc").stat().st_size < posterior.nbytes / 2
    found = read_groups(tmp_path / "draws.nc")["posterior"]
    for name, error in {"log_n": 2**-29, "numbers": 2**-24, "beyond_single": 2**-29, "m": 0, "sd": 0}.items():
        np.testing.assert_allclose(found[name], posterior[name], rtol=error)
        assert found[name].dtype == np.float64

"""Simulated stocks as ASAP3 files with every option varied, against ASAP's own equations."""

import numpy as np
import pytest
import xarray as xr
from fleets.asap_files import simulate

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.indexed_abundance import indexed_abundance
from yearclass.pipelines import read
from yearclass.pipelines.starter.asap import convert_asap
from yearclass.pipelines.starter.asap_settings import NOT_USED
from yearclass.pipelines.starter.start import from_files

SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.validate) for seed in range(8, 100))]


def assert_proportional(ours, expected, tolerance=1e-4):
    ratio = (ours / expected)[np.isfinite(ours)]
    np.testing.assert_allclose(ratio, np.median(ratio), rtol=tolerance)


def true_abundance(stock, data):
    """Give what each series follows by our reading of the file, in the stock as it was simulated."""
    dims = ("chain", "draw", "year", "age")
    truth = xr.Dataset({name: (dims, getattr(stock, name)[None, None]) for name in ("numbers", "f", "m")})
    truth = truth.assign(ssb=(dims[:3], stock.ssb[None, None])).assign_coords(year=data.years)
    return indexed_abundance(data.dataset, truth).values[0, 0]


@pytest.mark.parametrize("seed", SEEDS)
def test_what_is_read_is_what_asap_predicts(tmp_path, seed):
    stock = simulate(seed)
    warnings = " ".join(from_files(tmp_path / "new", stock.write(tmp_path)).warnings)
    data, fields = AgeDataset(read(tmp_path / "new").data), stock.fields

    np.testing.assert_allclose(data.catch_at_age / 1e3, sum(stock.catches.values()), rtol=1e-6)
    assert sorted(data.fleets) == (sorted(stock.catches) if len(stock.catches) > 1 else [])
    for name in data.fleets:
        np.testing.assert_allclose(
            data.fleet_catch_at_age.sel(fleet=name) / 1e3, stock.catches[name], rtol=1e-6
        )

    mortality = stock.f * data.f_before_spawning + data.natural_mortality * data.m_before_spawning
    ssb = (1e3 * stock.numbers * np.exp(-mortality) * data.maturity * data.stock_weight).sum("age").values
    assert_proportional(ssb, stock.ssb)
    assert fields["fecundity switch"] or ssb == pytest.approx(stock.ssb)
    assert ("F weighted by" in warnings) == (fields["weighting of F"] != 1)

    abundance = true_abundance(stock, data)
    for k, (name, predicted) in enumerate(stock.indices.items()):
        columns, rows = np.flatnonzero(data.index_name == name), fields[f"index {k + 1}"]
        if not (fields["index is used"][k] and fields["index lambdas"][k]):
            assert not len(columns)
            assert f"'{name}' is left out" in warnings
            continue
        index, has_value = data.index.values[:, columns], rows[:, 1] > 0
        np.testing.assert_array_equal(np.isfinite(index).any(axis=1), has_value)
        is_weighed = fields["index has ages"][k] and fields["index unit of total"][k] == 1
        weight = fields[f"weight table {fields['index weights'][k]:.0f}"][
            :, data.first_age.values[columns] - 1
        ]
        total = (index * (weight if is_weighed else 1)).sum(axis=1)
        np.testing.assert_allclose(total[has_value], predicted[has_value], rtol=1e-6)

        cv = np.where(rows[:, 2] > 0, rows[:, 2], 100)
        log_sd = np.sqrt(np.log(1 + cv**2) / fields["index lambdas"][k])
        np.testing.assert_allclose(data.index_log_sd.values[has_value, columns[0]], log_sd[has_value])

        # Catchability is constant, unless the index shares a selectivity that is not its fleet's landings'.
        is_linked, blocks = fields["index fleet"][k] > 0, fields["blocks"][0]
        if is_linked and (np.ptp(blocks) or (fields["released 1"].any() and not fields["index has ages"][k])):
            assert (
                f"'{name}' takes its selectivity" in warnings or "shares the changing selectivity" in warnings
            )
            continue
        # Mid-year abundance is within Z² / 24 of the year's mean.
        tolerance = (stock.f + stock.m).max() ** 2 / 24 if fields["index month"][k] == -1 else 1e-4
        for column in columns:
            assert_proportional(data.index.values[:, column], abundance[:, column], tolerance)


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_years_with_a_sample_size_of_zero_are_known_by_their_totals(tmp_path, seed):
    stock = simulate(seed)
    fields, without_ages = stock.fields, [0, 1, 4, -2, -1]
    fields["catch sample sizes"][without_ages] = fields["discard sample sizes"][without_ages] = 0
    from_files(tmp_path / "new", stock.write(tmp_path))
    data = AgeDataset(read(tmp_path / "new").data)
    tonnes = 0
    for name, caught in stock.catches.items():
        pointer = fields["fleets' weights"][2 * int(name[5]) + name.endswith("discards")]
        tonnes += (caught * fields[f"weight table {pointer}"]).sum(axis=1)
    np.testing.assert_allclose(data.landings, tonnes, rtol=1e-6)
    assert data.years[data.has_total_only].tolist() == data.years[without_ages].tolist()


# For each field that changes neither a table, a setting nor a warning, its entry in the list shown to users.
IGNORED = {
    "weights of all catch and all discards": "the weights of the whole catch and of all discards",
    **dict.fromkeys(["block shapes", "block parameters"], "the fleets' selectivity parameters"),
    "likelihood constants": "likelihood constants",
    "phase of recruits": "phases",
    "recruitment CVs": "recruitment CVs",
    **dict.fromkeys(["lambda of recruits", "lambda of q changes"], "penalties"),
    **{f"CV of {name}": "penalties" for name in ("first F", "F changes", "first numbers", "q", "q changes")},
    **dict.fromkeys(["CV of steepness", "CV of stock size"], "penalties"),
    "starting values": "starting values",
    **dict.fromkeys(["directed fleets", "projection by year"], "projections"),
    "MCMC and output": "MCMC and output options",
}


def test_every_field_changes_the_conversion_or_is_listed_as_not_used(tmp_path):
    def converted(fields):
        stock.fields = fields
        draft = convert_asap(stock.write(tmp_path))
        return draft.files, draft.document.text

    # Two indices of totals: the first has its own selectivity, and the second the first fleet's.
    stock = simulate(1, varied=False)
    fields = stock.fields | {"index has ages": [0, 0], "index fleet": [-1, 1], "index unit of total": [1, 1]}
    fields |= {"discards 2": fields["catch 2"], "released 2": fields["released 2"] + 0.1}
    fields["index weights"] = np.array([1, 2])
    special = {
        "fleets' weights": fields["fleets' weights"] % 3 + 1,
        "spawners' weights": fields["spawners' weights"] % 3 + 1,
        "January weights": fields["January weights"] % 3 + 1,
        "weights of all catch and all discards": [0, 0],
        "blocks": fields["blocks"] + np.arange(12) % 2,
        "index weights": fields["index weights"] % 3 + 1,
        "index has ages": [1, 1],
        "index unit of total": [2, 2],
        "index is used": [0, 0],
        "index last age": [4, 4],
        "fleets' last ages": [4, 4],
        "discards 1": fields["catch 1"],
        "release mortality": [0, 0],
        "released 2": 0 * fields["released 2"],
        **{name: fields[name] * [1, *[2] * 8] for name in ("index 1", "index 2")},
        **{
            name: 0 * np.asarray(fields[name])
            for name in fields
            if name.endswith(("lambdas", "CVs", "sizes"))
        },
        **{name: -fields[name] for name in fields if name.startswith("phase")},
    }
    # These bear only on an index with ages, and on discards that have no weight in the likelihood.
    settings = {"index unit of ages": {"index has ages": [1, 1]}}
    settings |= {name: {"discard lambdas": [0, 0]} for name in ("release mortality", "released 2")}
    special["index unit of ages"] = [1, 1]
    unchanged = set()
    for name in fields.keys() - {"sizes", "number of weight tables", "final year"}:
        base = fields | settings.get(name, {})
        if converted(base | {name: special.get(name, np.asarray(fields[name]) + 1)}) == converted(base):
            unchanged.add(name)
    assert unchanged == IGNORED.keys()
    assert set(IGNORED.values()) <= set(NOT_USED)

"""`init` and `check`."""

import tomllib

import numpy as np
import pandas as pd
import pytest
from files import writers
from files.writers import random_stock

from yearclass.data.errors import InputError
from yearclass.data.spec.loading import example_names, locate, read_toml
from yearclass.pipelines.starter.roles import role_of
from yearclass.pipelines.starter.start import from_example, from_files
from yearclass.pipelines.steps import read

STOCK = random_stock(1)
YEARS = STOCK["survey"].index


@pytest.fixture
def frasyr(tmp_path):
    return writers.write_frasyr_set(tmp_path / "in", STOCK)


@pytest.fixture
def lowestoft(tmp_path):
    return writers.write_lowestoft_set(tmp_path / "in", STOCK)


def start(path):
    folder = path.parent / "new" if path.is_dir() else path.parent.parent / "new"
    from_files(folder, path)
    return read(folder)


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.parametrize(
    ("role", "names"),
    {
        "catch_at_age": [
            "caa_pma",
            "SW_cod_cn",
            "canum",
            "Catch in Numbers (thousands)",
            "年齢別漁獲尾数（百万尾）",
        ],
        "stock_weight": ["ex1_waa", "west", "Weight at age", "stock.mean.weight", "年齢別平均体重"],
        "catch_weight": ["waa.catch", "weca", "CatchWeight", "Mean Weight in Catch (kilograms)"],
        "maturity": ["maa", "matprop", "Proportion Mature at Year Start", "成熟割合"],
        "natural_mortality": ["ex1_M", "M", "natmor", "Natural Mortality", "自然死亡係数"],
        "m_before_spawning": ["cod_pm", "mprop", "prop.m", "Proportion of M before Spawning"],
        "index": ["ex1_index", "survey_catch_at_age", "CPUE", "資源量指標値", "Acoustic"],
        "discard_weight": ["dis.mean.weight", "dw"],
        "landings": ["caton", "la", "漁獲量"],
        "unused": [
            "maa.tune",
            "lf",
            "Proportion of Catch that is Landed",
            "年齢別資源尾数",
        ],
        None: ["notes", "summary", "Sheet1", "format"],
    }.items(),
)
def test_names(role, names):
    assert [role_of(name)[0] for name in names] == [role] * len(names)


@pytest.mark.parametrize("name", example_names())
def test_a_copy_of_an_example_is_complete(tmp_path, name):
    from_example(tmp_path, name)
    assert read(tmp_path).spec.name == read_toml(locate(name))["name"]


def test_each_guess_is_a_commented_line(lowestoft, tmp_path):
    start(lowestoft)
    lines = (tmp_path / "new" / "assessment.toml").read_text(encoding="utf-8").splitlines()
    guessed = {line.split(" =")[0] for line in lines if "  # guess: " in line}
    assert {"numbers", "weight", "plus_group", "fbar_ages", "follows", "timing"} <= guessed


def test_with_no_index_the_vpa_is_untuned(frasyr, tmp_path):
    started = from_files(tmp_path / "new", frasyr)
    assert read(tmp_path / "new").spec.vpa.method == "untuned"
    assert any("the last years are very uncertain" in warning for warning in started.warnings)


@pytest.mark.parametrize("header", ['"","x"', "Year,2000", "age,maturity"])
def test_one_column_serves_all_years_and_one_number_all_ages(frasyr, header):
    ages = STOCK["maturity"].columns
    (frasyr / "maa.csv").write_text(header + "".join(f"\n{age},{int(age != ages[1])}" for age in ages))
    (frasyr / "M.csv").write_text("0.4\n")
    data = start(frasyr).data
    assert (data["maturity"] == (ages != ages[1])).all()
    assert (data["natural_mortality"] == 0.4).all()


def test_numbered_rows_of_a_frasyr_index_are_series_and_not_ages(frasyr):
    pd.DataFrame(np.full((2, len(YEARS)), 5.5), [1, 2], YEARS).to_csv(frasyr / "index.csv")
    indices = start(frasyr).spec.indices
    assert list(indices) == ["index_1", "index_2"]
    assert {index.follows for index in indices.values()} <= {"biomass", "numbers"}


def test_indices_go_by_their_names_and_keep_their_errors(frasyr):
    second = int(STOCK["survey"].columns[1])
    columns = {"産卵量": 3.0, "産卵量 CV": 0.3, "recruits": 2.0, f"age{second} cpue": 1.0, "effort": 9.0}
    pd.DataFrame(columns, YEARS).to_csv(frasyr / "indices.csv", index_label="year", encoding="cp932")
    inputs = start(frasyr)
    assert inputs.data["follows"].values.tolist() == ["ssb", "recruitment", "numbers"]
    assert inputs.data["last_age"][2] == second
    np.testing.assert_allclose(inputs.data["index_log_sd"][0], [np.sqrt(np.log(1.09)), 0, 0])


def test_surveys_named_in_a_column(frasyr):
    rows = [(year, name, value) for year in YEARS for name, value in (("north", 1.5), ("eggs", 2.5))]
    pd.DataFrame(rows, columns=["year", "survey", "value"]).to_csv(frasyr / "index.csv", index=False)
    assert start(frasyr).data["index"].isel(year=0).to_pandas().to_dict() == {"north": 1.5, "eggs": 2.5}


def test_landings_settle_the_unit_of_the_catches(frasyr):
    tonnes = (STOCK["catch_at_age"] * STOCK["catch_weight"]).sum(axis=1) * 10
    tonnes.to_csv(frasyr / "landings.csv", index_label="year")
    assert start(frasyr).spec.units.numbers == "ten_thousand"


def test_a_heading_settles_the_unit(frasyr):
    for file, title in (("caa.csv", "漁獲尾数（百万尾）"), ("waa.csv", "体重（ｇ）")):
        (frasyr / file).write_text(f"{title}\n{(frasyr / file).read_text()}", encoding="utf-8")
    units = start(frasyr).spec.units
    assert (units.numbers, units.weight) == ("million", "g")


def test_a_missing_m_is_a_guess_and_missing_weights_are_refused(frasyr, tmp_path):
    (frasyr / "M.csv").unlink()
    assert start(frasyr).spec.data.natural_mortality == "guess"
    for file in frasyr.glob("waa*"):
        file.unlink()
    with pytest.raises(InputError, match="no weights"):
        from_files(tmp_path / "other", frasyr)
    assert not (tmp_path / "other").exists()


def test_a_folder_with_two_stocks_needs_one_of_them_named(tmp_path):
    writers.write_frasyr_set(tmp_path / "in", STOCK, "a1_{}.csv")
    writers.write_frasyr_set(tmp_path / "in", random_stock(2), "b2_{}.csv")
    with pytest.raises(InputError, match=r"a1_caa\.csv, b2_caa\.csv"):
        start(tmp_path / "in")
    inputs = start(tmp_path / "in" / "b2_maa.csv")
    assert (inputs.spec.name, inputs.spec.data.natural_mortality.file) == ("b2", "b2_M.csv")


def test_a_lowestoft_index_file_and_content_codes(tmp_path):
    folder = tmp_path / "in"
    folder.mkdir()
    codes = {2: "catch_at_age", 3: "catch_weight", 4: "stock_weight", 5: "natural_mortality", 6: "maturity"}
    for code, name in codes.items():
        (folder / f"f{code}.txt").write_text(writers.lowestoft(STOCK[name], "Some fish", code))
    (folder / "old_cn.dat").write_text(writers.lowestoft(STOCK["survey"]))
    (folder / "stock.idx").write_text("Some fish\n1\n" + "".join(f"F{code}.TXT\n" for code in codes))
    given = start(folder / "stock.idx").spec.data
    assert {name: getattr(given, name).file for name in codes.values()} == {
        n: f"f{c}.txt" for c, n in codes.items()
    }


def test_an_empty_survey_is_left_out_with_a_warning(lowestoft, tmp_path):
    with (lowestoft / "survey.dat").open("a") as file:
        file.write(writers.lowestoft_fleet("Lost", STOCK["survey"] * np.nan))
    assert "'Lost' is left out" in from_files(tmp_path / "new", lowestoft).warnings[0]


def test_names_from_files_cannot_become_settings(frasyr, tmp_path):
    name = 'x"\n[sampler]\nseed = 9 # <b>'
    pd.DataFrame({name: 1.5, "other\\": 2.5}, YEARS).to_csv(frasyr / "index.csv", index_label="year")
    assert start(frasyr).data["index"][0].values.tolist() == [1.5, 2.5]
    assert "sampler" not in tomllib.loads((tmp_path / "new" / "assessment.toml").read_text(encoding="utf-8"))


def test_files_inside_the_folder_are_read_where_they_are(lowestoft, tmp_path):
    assert from_files(tmp_path, lowestoft).copied == []
    assert read(tmp_path).spec.data.catch_at_age.file == "in/cn.dat"


@pytest.mark.parametrize("name", ["assessment.toml", "sw.dat"])
def test_no_file_is_replaced(lowestoft, tmp_path, name):
    (tmp_path / "new").mkdir()
    (tmp_path / "new" / name).write_text("mine")
    before = contents(tmp_path)
    with pytest.raises(InputError, match="already"):
        from_files(tmp_path / "new", lowestoft)
    assert contents(tmp_path) == before


def test_bad_input_exits_2_with_file_place_cause_and_remedy(cli, frasyr, tmp_path):
    assert cli("init", "new", "--from", frasyr, cwd=tmp_path).returncode == 0
    checked = cli("check", "new", cwd=tmp_path)
    assert f"Years {YEARS[0]}-{YEARS[-1]}" in checked.stdout
    damaged = STOCK["catch_at_age"].T.copy()
    damaged.iloc[1, 2] = -999
    damaged.to_csv(tmp_path / "new" / "caa.csv")
    done = cli("run", "new", cwd=tmp_path)
    assert done.returncode == 2
    assert "caa.csv, row 3, column 4" in done.stderr
    assert "negative (found -999.0)\nRemedy: " in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "new" / "run").exists()
    assert cli("init", "other", cwd=tmp_path).returncode == 2


@pytest.mark.parametrize(
    ("text", "place", "remedy"),
    [
        ('format = 1\nname = "a\n', "line 2", "quotes"),
        ("format = 1\nname\u3000= 'a'\n", "line 2", "full-width"),
        ("format = " + "9" * 5000, "", "Correct"),
        ("#" * 1_000_001, "", "Keep only"),
    ],
    ids=["quote", "wide space", "huge number", "huge file"],
)
def test_a_bad_specification(tmp_path, text, place, remedy):
    (tmp_path / "assessment.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError) as caught:
        read(tmp_path)
    assert caught.value.place.startswith(place)
    assert remedy in caught.value.remedy


@pytest.mark.validate
@pytest.mark.parametrize(
    ("path", "years", "ages", "series"),
    [
        ("sam_nscod/inputs", (1963, 2015), (1, 6), 9),
        ("mgwg/CCGOMyt", (1985, 2016), (1, 6), 22),
        ("mgwg/GBhaddock/inputs", (1931, 2016), (1, 9), 22),
        ("frasyr/inputs/ex1_caa.csv", (1991, 2000), (0, 6), 1),
        ("frasyr/inputs/caa_pma.csv", (1982, 2011), (0, 3), 0),
        ("frasyr/inputs/all_dummy_data_estb.csv", (1991, 2000), (0, 3), 6),
    ],
)
def test_real_sets(peers, tmp_path, path, years, ages, series):
    from_files(tmp_path, peers / path)
    data = read(tmp_path).data
    assert tuple(data["year"].values[[0, -1]]) == years
    assert tuple(data["age"].values[[0, -1]]) == ages
    assert data.sizes["series"] == series


@pytest.mark.parametrize(
    ("title", "timing"),
    [
        ("Autumn survey in October", 9.5 / 12),
        ("Trawl survey (April to May)", 4 / 12),
        ("４～６月の調査", 4.5 / 12),
        ("Survey from December to February", 0),
        ("Survey revised March 2024", 0),
        ("調査（2024年3月末現在）", 0),
    ],
)
def test_a_surveys_month_in_its_title_gives_its_timing(frasyr, title, timing):
    years = STOCK["catch_at_age"].index
    rows = "".join(f"{year},{i + 5},{i + 3}\n" for i, year in enumerate(years))
    (frasyr / "acoustic_survey.csv").write_text(f"{title}\nyear,age 1,age 2\n{rows}", encoding="utf-8")
    assert start(frasyr).spec.indices["acoustic_survey"].timing == pytest.approx(timing, abs=1e-3)

"""Layouts and neighbours that could pass one table off as another."""

import numpy as np
import pytest
from files.workbooks import Down, save
from files.writers import lowestoft, random_stock, write_lowestoft_set
from openpyxl import load_workbook

from yearclass.data.age.landings import catch_in_tonnes
from yearclass.pipelines import InputError, read
from yearclass.pipelines.starter.start import from_files

YEARS = list(range(2011, 2019))
AGES = ["1歳", "2歳", "3歳以上"]
# Thousands over (age, year), grams by age, and an index.
CATCH = np.outer([30, 20, 10], [11, 14, 12, 18, 13, 17, 15, 16]).astype(float)
GRAMS = np.array([100.0, 200.0, 400.0])
CPUE = np.array([3.0, 5.0, 2.0, 8.0, 4.0, 9.0, 6.0, 7.0])
TONNES = GRAMS @ CATCH / 1e3


def wide(values, corner="年齢", years=YEARS):
    return [[corner, *years], *([age, *row] for age, row in zip(AGES, values, strict=True))]


def long(**columns):
    return [["年", *columns], *map(list, zip(YEARS, *columns.values(), strict=True))]


CATCHES = [["年齢別漁獲尾数（千尾）"], *wide(CATCH)]
WEIGHTS = np.repeat(GRAMS[:, None], len(YEARS), axis=1)
BIOLOGY = [
    ["年齢", "体重(g)", "成熟率", "M"],
    *([a, w, m, 0.3] for a, w, m in zip(AGES, GRAMS, [0, 1, 1], strict=True)),
]
STOCK = {"漁獲尾数": CATCHES, "生物": BIOLOGY}


@pytest.fixture
def start(tmp_path):
    def run(sheets, edit=None):
        path = tmp_path / "マアジ.xlsx"
        save(path, sheets)
        if edit:
            edit(book := load_workbook(path))
            book.save(path)
        return from_files(tmp_path / "new", path), read(tmp_path / "new").data

    return run


def by_fleet(*shares):
    rows = [
        [name if age == AGES[0] else Down, age, *numbers]
        for name, share in shares
        for age, *numbers in wide(CATCH * share)[1:]
    ]
    return [["（単位：千尾）"], ["漁法", "年齢", *YEARS], *rows]


def turned(rows):
    return [list(row) for row in zip(*rows, strict=True)]


def beside(left, right, gap):
    return [[*a, *[None] * gap, *b] for a, b in zip(left, right, strict=True)]


LAYOUTS = {
    "one header for titled groups": {
        "Sheet1": [
            ["年齢＼年", *YEARS],
            ["漁獲尾数（千尾）"],
            *wide(CATCH)[1:],
            ["平均体重（g）"],
            *wide(WEIGHTS)[1:],
        ]
    },
    "no empty row between tables": {
        "Sheet1": [*CATCHES, ["注）暫定値"], ["平均体重"], *wide(WEIGHTS), ["単位：g"]]
    },
    "a title again over later years": STOCK
    | {
        "漁獲尾数": [
            ["表1 漁獲尾数（千尾）2011-2014"],
            *wide(CATCH[:, :4], years=YEARS[:4]),
            [],
            ["表2 漁獲尾数（千尾）2015-2018"],
            *wide(CATCH[:, 4:], years=YEARS[4:]),
        ]
    },
    "a continued table": STOCK
    | {
        "漁獲尾数": [
            CATCHES[0],
            *wide(CATCH[:, :4], years=YEARS[:4]),
            [],
            ["（続き）"],
            *wide(CATCH[:, 4:], years=YEARS[4:]),
        ]
    },
    "a remark between rows": STOCK | {"漁獲尾数": [*CATCHES[:3], ["以下は成魚"], *CATCHES[3:]]},
    "fleets and their total": STOCK | {"漁獲尾数": by_fleet(("まき網", 0.7), ("定置網", 0.3), ("合計", 1))},
    "a table for each fleet and their total": STOCK
    | {
        "漁獲尾数": [
            row
            for name, share in (("まき網", 0.7), ("全漁業", 1), ("定置網", 0.3))
            for row in ([f"{name}の漁獲尾数（千尾）"], *wide(CATCH * share), [])
        ]
    },
    "tonnes at age beside numbers": STOCK
    | {"catch": [["Catch at age (tonnes)"], *wide(CATCH * WEIGHTS / 1e3)]},
    "a column of units": {
        "Sheet1": [
            ["項目", "単位", "年齢", *YEARS],
            *(
                [name, unit, *row]
                for name, unit, values in (("漁獲尾数", "千尾", CATCH), ("体重", "g", WEIGHTS))
                for row in wide(values)[1:]
            ),
        ]
    },
    "side by side without a gap": {
        "Sheet1": [
            ["漁獲尾数（千尾）", None, None, None, "体重（g）"],
            *beside(turned(wide(CATCH, "年")), turned(wide(WEIGHTS, "年")), 0),
        ]
    },
    "side by side with years across": {
        "Sheet1": [
            ["年齢", "漁獲尾数（千尾）", *[None] * 7, "体重（g）"],
            *beside(wide(CATCH, None), [row[1:] for row in wide(WEIGHTS)], 0),
        ]
    },
    "side by side with one column of years and a gap": {
        "Sheet1": [
            ["表3 コホート解析"],
            ["年", None, "漁獲尾数（千尾）", None, None, None, "体重（g）"],
            *beside([[Down, *AGES], *turned(wide(CATCH))[1:]], turned(wide(WEIGHTS)[1:]), 1),
        ]
    },
    "a table's number in a cell of its own": STOCK
    | {"漁獲尾数": [["表", 1, "年齢別漁獲尾数", "（千尾）"], *wide(CATCH)]},
    "catch weights in another unit": STOCK | {"漁獲物の体重": [["(kg)"], *wide(WEIGHTS / 1e3)]},
    "discards in another unit": STOCK
    | {
        "漁獲尾数": [["水揚尾数（千尾）"], *wide(CATCH * 0.8)],
        "投棄": [["投棄尾数（尾）"], *wide(CATCH * 200)],
    },
    "discards beside 漁獲尾数": STOCK
    | {"漁獲尾数": [CATCHES[0], *wide(CATCH * 0.8)], "投棄": [["投棄尾数（千尾）"], *wide(CATCH * 0.2)]},
    "discards within the total": STOCK | {"水揚尾数": wide(CATCH * 0.8), "投棄尾数": wide(CATCH * 0.2)},
    "discards with their own weights": {
        "Landings at age": [["(thousands)"], *wide(CATCH / 2)],
        "Discards at age": wide(CATCH / 2),
        "生物": BIOLOGY,
        "Landings weight": wide(WEIGHTS * 1.5),
        "Discard weight": wide(WEIGHTS / 2),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_the_whole_catch_is_read(start, layout):
    data = start(LAYOUTS[layout])[1]
    np.testing.assert_allclose(data["catch_at_age"], CATCH.T * 1e3)
    np.testing.assert_allclose(catch_in_tonnes(data), TONNES)


CV = np.linspace(0.1, 0.3, 8)
INDICES = {
    "a header of two rows": [
        ["年", "CPUE", None, None],
        [Down, "推定値", "CV", "下限"],
        *long(a=CPUE, b=CV, c=CPUE / 2)[1:],
    ],
    "a row of units": [["年", "CPUE", "CV"], [None, "kg/網", "%"], *long(a=CPUE, b=CV * 100)[1:]],
    "a standard error": long(CPUE=CPUE, 標準誤差=CPUE * CV),
    "limits without telling names": long(A=CPUE, cv=CV, B=CPUE * 0.6, C=CPUE * 1.5),
    "a nominal series": long(ノミナルCPUE=CPUE[::-1], 標準化CPUE=CPUE, CV=CV),
    "areas and their total": long(北部=CPUE - 1, 南部=CPUE * 0 + 1, 合計=CPUE, CV=CV),
    "a column that says what each row is": [
        ["項目", "年", "値"],
        *(
            [n, *row]
            for n, values in (("CPUE", CPUE), ("CV", CV), ("努力量", CPUE[::-1]))
            for row in long(a=values)[1:]
        ),
    ],
    "errors in a table of their own": [["産卵量"], *long(値=CPUE), [], ["産卵量の変動係数"], *long(値=CV)],
    "results beside the index": long(CPUE=CPUE, CV=CV, 推定親魚量=CPUE[::-1], VPA資源量=CPUE[::-1] * 3),
    "years of its own": beside(long(努力量=CPUE)[:1] + long(a=CPUE)[:0:-1], long(CPUE=CPUE, CV=CV), 0),
}


@pytest.mark.parametrize("layout", INDICES)
def test_one_index_with_its_error(start, layout):
    data = start(STOCK | {"指標値": INDICES[layout]})[1]
    np.testing.assert_allclose(data["index"], CPUE[:, None])
    np.testing.assert_allclose(data["index_log_sd"][:, 0], np.sqrt(np.log1p(CV**2)))


def test_fleets_without_a_total_are_refused(start):
    with pytest.raises(InputError, match=r"several tables could be catch_at_age.*まき網.*定置網"):
        start(STOCK | {"漁獲尾数": by_fleet(("まき網", 0.7), ("定置網", 0.3))})


def test_prefectures_without_a_total_settle_no_unit(start):
    started, data = start(STOCK | {"漁獲量": long(青森=TONNES * 0.1, 岩手=TONNES * 0.9)})
    assert data["landings"].isnull().all()
    assert any("none is their total" in warning for warning in started.warnings)


def test_prefectures_down_the_page(start):
    rows = [
        [y if n == "青森" else Down, n, t * s]
        for y, t in zip(YEARS, TONNES, strict=True)
        for n, s in (("青森", 0.1), ("岩手", 0.9), ("計", 1))
    ]
    np.testing.assert_allclose(
        start(STOCK | {"漁獲量": [["年", "県", "トン"], *rows]})[1]["landings"], TONNES
    )


def test_a_catch_merged_over_two_ages_is_refused(start):
    with pytest.raises(InputError, match="merged cell"):
        start(STOCK, lambda book: book["漁獲尾数"].merge_cells("B4:B5"))


def test_a_weight_merged_across_the_years_holds_for_them_all(start):
    sheets = {"漁獲尾数": CATCHES, "体重(g)": wide(WEIGHTS)}
    data = start(sheets, lambda book: book["体重(g)"].merge_cells("B2:I2"))[1]
    np.testing.assert_allclose(data["stock_weight"], WEIGHTS.T / 1e6)


def test_numbers_that_are_shown_in_thousands_are_warned_of(start):
    started, _ = start(STOCK, lambda book: setattr(book["漁獲尾数"]["B3"], "number_format", "#,##0,"))
    assert any("shown in thousands" in warning for warning in started.warnings)


def test_a_multiplier_that_is_not_understood_is_warned_of(start):
    started, _ = start(STOCK | {"漁獲尾数": [["漁獲尾数（103尾）"], *wide(CATCH)]})
    assert any("'103尾' is not understood" in warning for warning in started.warnings)


def test_another_stocks_weights_are_not_borrowed(start, tmp_path):
    save(tmp_path / "マサバ_体重.xlsx", {"Sheet1": wide(WEIGHTS)})
    with pytest.raises(InputError, match="no weights at age") as caught:
        start({"漁獲尾数": CATCHES})
    assert "マサバ_体重.xlsx" in caught.value.remedy


def test_an_unrecognised_catch_at_age_does_not_become_a_model_without_ages(start):
    with pytest.raises(InputError, match="no table of catch at age; by year and age there is '表1'"):
        start({"表1": wide(CATCH), "表2": long(漁獲量=TONNES, CPUE=CPUE)})


def test_a_survey_file_beside_a_lowestoft_index_file_is_used_and_stray_files_are_not(tmp_path):
    stock = random_stock(3)
    folder = write_lowestoft_set(tmp_path / "in", stock)
    (folder / "index.txt").write_text("Some fish\n1\ncn.dat\nsw.dat\nmo.dat\nnm.dat\n")
    (folder / "old_sw.dat").write_text(lowestoft(stock["stock_weight"] * 2))
    (folder / "catch_notes.txt").write_text("Revised in 2020, see page 3.\n")
    (folder / "index.bin").write_bytes(bytes(range(256)))
    from_files(tmp_path / "new", folder)
    data = read(tmp_path / "new").data
    np.testing.assert_allclose(data["index"], stock["survey"])
    np.testing.assert_allclose(data["stock_weight"] * 1e3, stock["stock_weight"])


def test_a_mature_age_that_never_has_a_stock_weight(stock):
    zero = {"stock_weight": [0, 0.2, 0, 0.8]}
    with pytest.raises(InputError, match="spawn and are caught, but weigh nothing"):
        stock({"data": zero})
    data = stock({"data": zero | {"catch_weight": [0.1, 0.3, 0.5, 0.9]}}).data
    np.testing.assert_allclose(data["stock_weight"][0] * 1e3, [0, 0.2, 0.5, 0.8])


def test_thousands_written_as_text_beside_stored_numbers(start):
    def written(mark):
        rows = [[v if v < 1000 else f"{v:,.0f}".replace(",", mark) for v in row] for row in CATCH * 2]
        return STOCK | {"漁獲尾数": [CATCHES[0], *wide(rows)]}

    with pytest.raises(InputError, match=r"'1\.080' may have a decimal mark or a thousands separator"):
        start(written("."))
    np.testing.assert_allclose(start(written(","))[1]["catch_at_age"], CATCH.T * 2e3)


def test_ages_as_numpy_writes_them_and_ages_on_the_right(table):
    assert table("age,1990,1991\n1.0e+00,5,6\n2.0e+00,7,8\n").values.tolist() == [[5, 7], [6, 8]]
    assert table("1990,1991,年齢＼年\n5,6,1歳\n7,8,2歳\n").values.tolist() == [[5, 7], [6, 8]]


def test_what_else_a_survey_measures_is_no_index(start):
    sheets = {
        "漁獲尾数": [["漁獲尾数（千尾、市場調査による）"], *wide(CATCH)],
        "Survey weights": [["(g)"], *wide(WEIGHTS)],
        "調査による成熟率": wide(WEIGHTS / 400),
        "Survey temperature": long(surface=CPUE + 10, bottom=CPUE),
        "Survey lengths": long(small=CPUE, large=CPUE[::-1]),
        "指標値": [["産卵量"], *long(値=CPUE), [], ["推定親魚量"], *long(値=TONNES)],
    }
    data = start(sheets)[1]
    np.testing.assert_allclose(data["index"], CPUE[:, None])
    np.testing.assert_allclose(data["maturity"], WEIGHTS.T / 400)


def test_a_title_gives_its_ages_to_the_series_below_it(start):
    data = start(STOCK | {"指標値": [["2歳魚以上のCPUE"], *long(北部=CPUE, 南部=CPUE[::-1])]})[1]
    assert data["first_age"].values.tolist() == [2, 2]


def test_a_surveys_estimated_abundance_is_an_index(start):
    data = start(STOCK | {"Spring survey": [["Estimated abundance at age"], *wide(CATCH / 7)]})[1]
    np.testing.assert_allclose(data["index"], CATCH.T / 7)


def test_catches_by_prefecture_and_a_cpue_with_its_standard_error(start):
    catches = [["県別漁獲量（千トン）"], *long(青森=TONNES / 1e4, 岩手=TONNES * 9e-4, 合計=TONNES / 1e3)]
    data = start({"漁獲量": catches, "CPUE": long(CPUE=CPUE, SE=CPUE * CV, 努力量=CPUE + 50)})[1]
    np.testing.assert_allclose(data["catch"], TONNES)
    np.testing.assert_allclose(data["index"], CPUE[:, None])
    np.testing.assert_allclose(data["index_log_sd"][:, 0], np.sqrt(np.log1p(CV**2)))

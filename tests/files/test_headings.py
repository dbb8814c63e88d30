"""What headings and names say: units, ages, and what a column holds."""

import math

import numpy as np
import pytest

from yearclass.data.readers.labels import year
from yearclass.data.readers.units import stated_unit
from yearclass.pipelines.starter.index_guesses import named_ages
from yearclass.pipelines.starter.index_series import auxiliary_kind
from yearclass.pipelines.starter.roles import role_of

UNITS = {
    "numbers": {
        1: ["漁獲尾数（尾）", "単位：尾", "Catch (individuals)"],
        1e2: ["（百尾）", "(hundreds)"],
        1e3: [
            "千尾",
            "（1000尾）",
            "(000s)",
            "('000 fish)",
            "(×1,000)",
            "x 1000",
            "Catch in Numbers (thousands)",
            "(1e3)",
            "(10**3)",
            "caa_thousands",
            "1000",
            "単位:千",
            "(1,000's)",
            "Numbers*10**-3",
        ],
        1e4: ["万尾", "(ten thousand fish)", "(10,000 fish)", "(tens of thousands)", "（1万尾）"],
        1e5: ["十万尾", "(100,000)", "(100 thousand)"],
        1e6: [
            "表2 漁獲尾数 1990-2020（百万尾）",
            "(10⁶)",
            "Table 10 million fish",
            "(mill.)",
            "(１００万尾)",
            "millions",
        ],
        1e7: ["千万尾", "(10 million)"],
        1e8: ["億尾", "(100 million fish)", "(hundred million)"],
        1e9: ["十億尾", "10億尾", "(billions)", "(thousand million)"],
        math.nan: ["(106尾)", "(500 fish)", "(10e3 fish)", "(千尾、百万尾)", "(lakh fish)"],
        None: [
            "年齢別漁獲尾数",
            "Catch in numbers",
            "千葉県の漁獲尾数",
            "1,000尾未満は0",
            "Catch (1)",
            "Catch (2023)",
            "fish per 1000 hooks",
            "Area 100",
            "cn 1 2",
        ],
    },
    "weight": {
        1e-6: ["体重（ｇ）", "weight_g", "(g/尾)", "1尾あたり体重(g)", "in grams"],
        1e-3: ["(kg)", "（㎏）", "Mean Weight in Catch (kilograms)"],
        1e-5: ["(10 g)"],
        0.45359237e-3: ["(lb)"],
        None: ["weight at age", "G. morhua weights"],
    },
    "biomass": {
        1: ["(t)", "（トン）", "(mt)", "Landings in tonnes", "landings_t", "2020 (t)"],
        1e3: ["千トン", "（1,000トン）", "(10^3 t)", "(kt)", "(1000t)", "thousand metric tons", "(×10³ t)"],
        1e4: ["万トン", "(10 kt)"],
        1e6: ["(Mt)", "百万トン"],
        None: ["漁獲量", "Total landings"],
    },
}


@pytest.mark.parametrize("kind", UNITS)
def test_units_and_multipliers(kind):
    expected = {heading: size for size, headings in UNITS[kind].items() for heading in headings}
    sizes = {heading: unit.size if (unit := stated_unit(kind, [heading])) else None for heading in expected}
    assert sizes == pytest.approx(expected, nan_ok=True)


def test_ages_in_a_name():
    expected = {
        (1, 3): [
            "1～3歳CPUE",
            "1歳〜3歳魚",
            "ages 1 to 3",
            "cpue_age1_3",
            "１－３歳",
            "1,2,3歳",
            "Age 1-3 index",
        ],
        (2, 6): [
            "2歳魚以上CPUE",
            "2歳以上",
            "age2plus",
            "CPUE 2+",
            "age 2 and older",
            "≧2歳",
            "2+歳",
            "ages 2-6+",
        ],
        (0, 0): ["当歳魚", "0-group index", "age-0 CPUE", "age_0", "YOY"],
        (0, 1): ["1歳以下", "2歳未満", "0・1歳魚"],
        (1, 1): ["2023年1歳魚", "6月の1歳魚", "1-year-old"],
        None: ["Q1 survey", "CPUE 1990-2020", "stage 2", "average 3", "4～6月CPUE"],
    }
    spans = {name: named_ages(name, np.arange(7)) for names in expected.values() for name in names}
    assert spans == {name: span for span, names in expected.items() for name in names}


def test_columns_that_are_no_index():
    no_index = [
        "LCI",
        "q975",
        "97.5%",
        "cpue_upper",
        "std.err",
        "SE(log)",
        "hooks",
        "n",
        "曳網回数",
        "Depth (m)",
    ]
    indices = [
        "IBTS Q1",
        "kg/tow",
        "catch per haul",
        "1網あたり漁獲量",
        "CPUE (n/1000 hooks)",
        "Spring",
        "標準化CPUE",
    ]
    assert [name for name in [*no_index, *indices] if auxiliary_kind(name)] == no_index


def test_roles_near_to_one_another():
    expected = {
        "catch_at_age": [
            "Catch at age including discards",
            "漁獲尾数（投棄を含む）",
            "Landings and discards at age",
            "総漁獲尾数",
            "catch.n",
        ],
        "landings_at_age": ["latage", "Landings at age", "Catch at age excluding discards", "landings.n"],
        "discards_at_age": ["datage", "年齢別投棄尾数", "Discard numbers"],
        "discard_weight": ["wdiscards", "Mean weight in discards"],
        "index": ["Survey abundance at age", "調査による推定資源尾数", "Catch per tow"],
        "unused": ["VPA abundance", "# future maturity at age", "将来予測の漁獲尾数", "年齢別漁獲量"],
        None: ["Depth (m)"],
    }
    assert {n: role_of(n)[0] for names in expected.values() for n in names} == {
        n: role for role, names in expected.items() for n in names
    }


def test_years():
    texts = [
        "2012漁期年",
        "2012年漁期",
        "平成24漁期年度",
        "2012-04-01",
        "2012/4/1",
        "2012年4月",
        "1/4/2012",
        "2012/13漁期年",
    ]
    assert [year(text) for text in texts] == [2012] * len(texts)
    assert year("2012年級") is None


def test_a_unit_that_begins_with_a_quotation_mark_is_not_quoted_with_the_same():
    assert stated_unit("numbers", ["Catch ('000)"]).quoted == '"\'000"'
    assert stated_unit("numbers", ["Catch (thousands)"]).quoted == "'thousands'"

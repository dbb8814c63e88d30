"""What a formula may say, and that nothing else is ever evaluated."""

import numpy as np
import pytest
from formulae.terms.call_resolver import LazyCall, LazyOperator

from yearclass.data.errors import InputError
from yearclass.data.hauls.formula import parse_formula


@pytest.mark.parametrize(
    "term",
    [
        "exec(depth)",
        "eval('1')",
        "open(depth)",
        "__import__('os')",
        "np.save(depth, depth)",
        "os.system(depth)",
        "log.__class__(depth)",
        "depth.tofile(depth)",
        "I(print(depth))",
        "{print(depth)}",
        "s(print(depth))",
        "s(depth, df=print(depth))",
        "field(x, print(y))",
        "offset(log(print(hours)))",
        "(1 | print(vessel))",
        "(print(depth) | vessel)",
        "area:print(depth)",
        "log(depth)(depth)",
        "`print`(depth)",
        "(print)(depth)",
        "log(depth, out=hours)",
        "log(out=hours)",
        "I(lambda: 1)",
        "I([x for x in depth])",
        "depth[print]",
        "I(depth); print(1)",
        # These would run out of time or memory.
        "I(depth * 9 ** 999999999)",
        "I(depth ** 9 ** 9)",
        "I('a' * 99999999999)",
        "s(depth, df=999999999)",
        "field(x, y, knots=999999)",
        "(a + b + c + d) ** 999999999",
        "*".join("abcdefghijklmnopqrstuvwxyz"),
        "`unclosed",
        "depth + " * 200 + "depth",
    ],
    ids=lambda term: term[:30],
)
def test_anything_off_the_whitelist_is_refused_before_evaluation(term, monkeypatch):
    for lazy in (LazyCall, LazyOperator):
        monkeypatch.setattr(lazy, "eval", lambda *arguments: pytest.fail("the formula was evaluated"))
    for formula in (f"catch ~ year + {term}", f"I({term}) ~ year"):
        if term != "*".join("abcdefghijklmnopqrstuvwxyz") or formula.startswith("catch"):
            with pytest.raises(InputError) as refusal:
                parse_formula(formula, "settings.toml")
            assert (refusal.value.file, refusal.value.place) == ("settings.toml", "formula")


@pytest.mark.parametrize(
    "formula",
    [
        "",
        "year + area",
        "catch ~ area",
        "catch ~ year area",
        "catch ~ year + 1 | vessel",
        "catch ~ year + I(year ** 2)",
        "catch ~ year + catch",
        "log(catch) ~ year",
        "catch / hours ~ year",
        "catch ~ year + offset(hours)",
        "catch ~ year + I(-depth ** 2)",
        "catch ~ year + depth ** 2",
        "catch ~ year + year:s(depth)",
        "catch ~ year + (depth | vessel)",
        "catch ~ year + cc(month)",
    ],
)
def test_a_formula_that_would_mean_something_unintended_is_refused(formula):
    with pytest.raises(InputError):
        parse_formula(formula)


def test_terms_are_expanded_with_the_year_first_and_the_field_last():
    formula = parse_formula(
        "catch ~ 0 + field(x, y) + area * year + s(log(depth)) + s(`sea temp`, 5) + (1|vessel)"
        " + offset(log(h))"
    )
    assert [(term.name, term.kind) for term in formula.terms] == [
        ("year", "fixed"),
        ("area", "fixed"),
        ("area:year", "fixed"),
        ("s(log(depth))", "spline"),
        ("s(sea temp, df=5)", "spline"),
        ("(1 | vessel)", "random"),
        ("field(x, y)", "field"),
    ]
    assert [offset.columns for offset in formula.offsets] == [("h",)]


def test_r_and_japanese_spellings_are_understood():
    formula = parse_formula("漁獲量 ～ as.factor(年) ＋ I（水深^2） + I((水深 + 1) * 2) + I(水深 + 1 * 2)")
    values = [list(term.expressions[0].stages({"水深": np.array([3.0])}))[-1] for term in formula.terms[1:]]
    assert (formula.year, np.concatenate(values).tolist()) == ("年", [9, 8, 5])

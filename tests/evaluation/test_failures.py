"""Procedures that cannot work in the loop."""

import sys

import pytest

from yearclass.pipelines import InputError, evaluate


def raise_key_error():
    raise KeyError("typo")


@pytest.mark.parametrize("fail", [raise_key_error, sys.exit, lambda: -1.0])
def test_a_procedure_that_always_fails_is_not_recommended(surveyed, fail):
    def works_on_real_data(data):
        return 1.0 if data.attrs["advice_year"] == 2022 else fail()

    functions = {"failing": works_on_real_data, "sound": lambda data: 0.5}
    study = evaluate(surveyed, settings={"procedures": ["lag"]}, functions=functions, replicates=2, workers=1)
    choice = study.tables["choice"].set_index("procedure")
    assert choice.loc["failing", "meets_goals"]
    assert not choice.loc["failing", "feasible"]
    assert choice["best"].idxmax() == "sound"
    assert "failing” failed in 91%" in " ".join(study.summary)


def test_a_type2_scale_before_the_index_is_refused(surveyed):
    with pytest.raises(InputError, match="scale_until"):
        evaluate(surveyed, settings={"procedures": ["type2"], "type2": {"scale_until": 1990}}, workers=1)

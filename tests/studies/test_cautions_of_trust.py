"""The warnings that say how far the intervals can be trusted."""

import numpy as np
import pytest
from stocks import simulated_stock

from yearclass.models.age.layout import rough_stock
from yearclass.models.diagnostics.cautions import cautions
from yearclass.pipelines import read


def codes(spec_format, last_f):
    spec, frames, _ = simulated_stock(1, 12, 4)
    inputs = read(spec, frames=frames, changes={"format": spec_format})
    stock = rough_stock(inputs.spec, inputs.data)
    stock["fbar"].values[:] = np.r_[np.ones(11), last_f]
    return {note.code for note in cautions(inputs.spec, inputs.data, {"bayes": stock})}


@pytest.mark.parametrize(("last_f", "warned"), [(0.49, True), (0.51, False)])
def test_a_fall_in_f_to_under_half_is_pointed_out(last_f, warned):
    assert ("steep_fall_in_f" in codes(2, last_f)) == warned


def test_advice_without_a_survival_anomaly_is_pointed_out():
    assert "no_survival_anomaly" in codes(1, 1.0) - codes(2, 1.0)

"""Our ticks and labels stand where matplotlib would put its own."""

import re

import numpy as np

from yearclass.reports.blocks import Picture
from yearclass.reports.page import _svg, composing
from yearclass.reports.plots import log_axis, panels, year_axis


def _figure():
    figure, (left, right) = panels(2)
    left.plot([1990, 2020], [-5, 1500])
    left.set(title="Title", ylabel="tonnes")
    year_axis(left)
    right.plot([0.01, 100], [0, 1])
    right.set_yticks([0, 1], ["a longer name", "$x$"])
    log_axis(right, "x")
    return figure


def _texts(svg):
    found = sorted(
        (text, float(x), float(y))
        for x, y, text in re.findall(r'<text.* x="(.*?)" y="(.*?)".*>(.*)</text>', svg)
    )
    return [text for text, *_ in found], np.array([place for _, *place in found])


def test_the_same_texts_within_half_a_point(monkeypatch):
    with composing("en"):
        ours = _svg(Picture("name", _figure(), ""), "").decode()
        monkeypatch.setattr("yearclass.reports.page.with_light_axes", lambda figure: figure)
        theirs = _svg(Picture("name", _figure(), ""), "").decode()
    (texts, places), (expected, expected_places) = _texts(ours), _texts(theirs)
    assert {"2000", "tonnes", "$x$"} <= set(expected)
    assert texts == expected
    np.testing.assert_allclose(places, expected_places, atol=0.5)


def test_a_factor_that_the_ticks_leave_out_is_in_the_label():
    with composing("en"):
        figure, (ax,) = panels()
        ax.plot([0, 1], [0, 3e9])
        ax.set_ylabel("fish")
        assert "fish\u2003(×1e9)" in _texts(_svg(Picture("name", figure, ""), "").decode())[0]

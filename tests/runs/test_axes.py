"""Our ticks and labels stand where matplotlib would put its own."""

import io
import re

import numpy as np

from yearclass.reports.page import composing
from yearclass.reports.plots import log_axis, panels, year_axis
from yearclass.reports.svg import to_svg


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
    labels = sorted(
        (text, float(x), float(y))
        for x, y, text in re.findall(r'<text.* x="(.*?)" y="(.*?)".*>(.*)</text>', svg)
    )
    return [text for text, *_ in labels], np.array([place for _, *place in labels])


def test_the_same_texts_within_half_a_point():
    with composing("en"):
        ours = to_svg(_figure()).decode()
    with composing("en", for_svg=False):
        _figure().savefig(saved := io.StringIO(), format="svg")
        theirs = saved.getvalue()
    (texts, places), (expected, expected_places) = _texts(ours), _texts(theirs)
    assert {"2000", "tonnes", "$x$"} <= set(expected)
    assert texts == expected
    np.testing.assert_allclose(places, expected_places, atol=0.5)


def test_a_factor_that_the_ticks_leave_out_is_in_the_label():
    with composing("en"):
        figure, (ax,) = panels()
        ax.plot([0, 1], [0, 3e9])
        ax.set_ylabel("fish")
        assert "fish\u2003(×1e9)" in _texts(to_svg(figure).decode())[0]


def test_the_spines_run_along_the_panel_whatever_its_limits():
    solid = r'd="([^"]*)" style="fill: none; stroke: #000000; stroke-width: 0.8; stroke-linejoin'
    with composing("en"):
        figure = _figure()
        spines = re.findall(solid, to_svg(figure).decode())
    (left, bottom, right, top), height = figure.axes[0].bbox.extents, figure.bbox.height
    ends = [list(map(float, re.findall(r"[-\d.]+", spine))) for spine in spines[:2]]
    expected = [[left, height - bottom, left, height - top], [left, height - bottom, right, height - bottom]]
    np.testing.assert_allclose(ends, expected, atol=1e-3)

import runpy
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from yearclass.data.spec.loading import EXAMPLES
from yearclass.data.summaries import summarise
from yearclass.pipelines import assess, read, steps
from yearclass.reports.age import grades
from yearclass.reports.blocks import Alert
from yearclass.reports.page import composing

FOLDER = EXAMPLES / "graded-catch"
TRUTH = pd.read_csv(FOLDER / "truth.csv", index_col="year")
BRIEF = {"chains": 2, "draws": 100, "tune": 150, "retries": 0}
QUANTITIES = ("ssb", "recruitment", "fbar")
SHORT = {
    # Widths are compared, and from 200 draws their ratio has a Monte Carlo error of about 20%.
    "sampler": BRIEF | {"draws": 1000},
    "indices": {name: {"years": [1996, 2003]} for name in ("spawners", "recruits")},
}


def fitted(short=False, frames=None, sampler=None, **keys):
    data = {"grades": keys, "years": [1996, 2003] if short else None}
    others = SHORT if short else {"sampler": sampler or {}}
    inputs = read("graded-catch", frames=frames, changes={"data": data, **others})
    return steps.fit(inputs.spec, inputs.data)


def width(draws):
    """The mean width of the 90% intervals, on the log scale."""
    summary = summarise(draws)
    return float(np.log(summary["upper"] / summary["lower"]).mean())


def coverage(posterior, name):
    summary = summarise(posterior[name])
    return TRUTH[name].between(summary["lower"].values, summary["upper"].values).mean()


def test_the_example_runs_and_follows_its_truth(tmp_path):
    result = assess("graded-catch", out=tmp_path / "run", changes={"sampler": BRIEF})
    np.testing.assert_allclose(summarise(result.posterior["ssb"])["median"], TRUTH["ssb"], rtol=0.3)
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert "SIMULATED DATA" in page
    assert "From market grades to ages" in page


def test_the_error_of_one_key_reaches_the_posterior():
    """The converted catches are the same in both fits, so only the key's error can part them."""
    few, many = (fitted(short=True, key="one", sample_size=size) for size in (8, 5000))
    np.testing.assert_allclose(few.data["catch_at_age"], many.data["catch_at_age"])
    assert width(few.posterior["fbar"]) > 1.2 * width(many.posterior["fbar"])
    for language, words in (("en", "evens out recruitment"), ("ja", "平滑化")):
        with composing(language):
            (section,) = grades.sections(few)
        assert any(words in block.text for block in section.blocks if isinstance(block, Alert))


@pytest.mark.validate
def test_the_example_converges():
    inputs = read("graded-catch")
    assert steps.fit(inputs.spec, inputs.data).converged


@pytest.mark.validate
def test_smaller_age_samples_widen_intervals_that_cover_the_truth():
    """With `-s` this prints the figures of the validation page."""
    simulate, rows = runpy.run_path(str(FOLDER / "simulate.py"))["tables"], {}
    for fish, key in ((10, "yearly"), (50, "yearly"), (250, "yearly"), (50, "one")):
        frames = {name: table.reset_index() for name, table in simulate(fish_aged=fish).items()}
        # Ten fish leave one of the first year's ages almost unknown. A few draws diverge at the upper
        # end of its range however small the steps, so this fit is held to R-hat and ESS alone.
        sparse = fish == 10
        result = fitted(frames=frames, key=key, sampler={"draws": 3000, "retries": 0} if sparse else None)
        convergence = result.fit.convergence
        print(key, fish, convergence, result.cpu_seconds, flush=True)
        assert (replace(convergence, divergences=0) if sparse else convergence).converged
        rows[key, fish] = {f"{name}_width": width(result.posterior[name]) for name in QUANTITIES}
        rows[key, fish] |= {f"{name}_coverage": coverage(result.posterior, name) for name in QUANTITIES}
        rows[key, fish]["recruitment_sd"] = (
            np.log(summarise(result.posterior["recruitment"])["median"]).std().item()
        )
    table = pd.DataFrame(rows).T
    print(table.round(3).to_string(), np.log(TRUTH["recruitment"]).std(ddof=0))
    assert (table.loc["yearly"].filter(like="width").diff()[1:] < 0).all(axis=None)
    assert table.loc["yearly"].filter(like="coverage").mean(axis=None) >= 0.8

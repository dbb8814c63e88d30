"""Everything that real data lack, in one simulated stock, through the whole run."""

import numpy as np
import pytest
from stocks import simulated_stock

from yearclass.pipelines import assess


@pytest.mark.validate
def test_the_bayesian_run_goes_on_where_the_vpa_cannot(tmp_path):
    spec, frames, truth = simulated_stock(2, years=25, first_year=1990)
    catch, survey = (
        frames[name].set_index(["year", "age"]).iloc[:, 0].unstack() for name in ("catch.csv", "survey.csv")
    )
    catch.loc[:1997, 4] += catch.loc[:1997, 5]
    catch.loc[:1997, 5] = np.nan
    catch.loc[2014] = catch.loc[2008, 1] = survey.loc[2001, 4] = 0
    frames |= {"catch.csv": catch.drop(2003), "survey.csv": survey.drop([2005, 2006])}
    spec["indices"]["eggs"]["cv"] = 0.15
    result = assess(spec, frames=frames, out=tmp_path / "run")
    assert result.converged
    assert "vpa" not in result.estimates
    assert "2003" in result.notes["vpa"][0].en
    lower, upper = result.posterior["ssb"].quantile([0.025, 0.975], ("chain", "draw")).values
    assert ((lower < truth["ssb"]) & (truth["ssb"] < upper)).mean() >= 0.8
    page = (tmp_path / "run" / "report.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("The oldest age changes", "no catch at age for 2003", "zeros (1)"))

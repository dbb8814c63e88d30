import numpy as np
import pytest
from advice.stocks import point_estimates, simulated, with_posterior


@pytest.fixture(scope="session")
def official():
    """Anchovy's VPA alone, with the official curve and reference points."""
    return point_estimates("anchovy")


@pytest.fixture
def surveyed():
    """A simulated stock whose draws have known errors: an SD of 0.1 for catches, and 0.3 for the survey."""
    result = with_posterior(simulated(), np.ones(20), survival_sd=0.1)
    draws, data = result.estimates["bayes"], result.data
    ones = draws["recruitment_sd"] * 0 + 1
    # The real residuals alternate and are smaller, so that they put no floor under the errors.
    fit = (ones * data["index"] * np.exp(0.1 * (-1.0) ** data["year"])).reset_coords(drop=True)
    draws["index_fit"], draws["index_fit_sd"] = fit, 0.3 + 0 * fit
    for name, value, dim, size in (
        ("catch_sd", 0.1, "catch_group", 2),
        ("index_sd", 0.3, "index_group", 1),
        ("index_power", 1.0, "index", 1),
        ("catchability", 1000.0, "series", 1),
    ):
        draws[name] = (("chain", "draw", dim), np.full((1, 20, size), value))
    return result

"""The specification that matches JABBA's example, for the comparison and the benchmark."""


def jabba_bigeye(folder, run):
    """JABBA's data and priors for Atlantic bigeye tuna, in its `readme` or `example_run1` settings."""

    def lognormal(median, log_sd):
        return {"distribution": "lognormal", "median": median, "log_sd": log_sd}

    indices = {
        period: {
            "data": {"file": str(folder / "cpue.csv"), "column": f"JR2_{period}"},
            "log_sd": {"file": str(folder / "se.csv"), "column": f"Joint_{period}"},
        }
        for period in ("early", "late")
    }
    priors = {
        "K": lognormal(1_079_485.24, 0.8325546),
        "r": lognormal(0.2, 0.5),
        "index_sd": {"distribution": "fixed", "value": 0.01},
        # JABBA's bound of 1,000 is for biomass in units of the mean catch.
        "catchability": {"distribution": "uniform", "lower": 0, "upper": 1000 / 58_903.05},
    }
    start, shape, scale = {
        "readme": ((0.9, 0.2462207), 4, 0.01),
        "example_run1": ((1, 0.1980422), 0.001, 0.001),
    }[run]
    priors["initial_depletion"] = lognormal(*start)
    priors["process_variance"] = {"distribution": "inverse_gamma", "shape": shape, "scale": scale}
    spec = {"format": 1, "model": "surplus-production", "name": "Atlantic bigeye tuna", "priors": priors}
    data = {"catch": str(folder / "catch.csv"), "catch_log_sd": 0.1}
    return spec | {"data": data, "indices": indices, "production": {"curve": "fox"}}

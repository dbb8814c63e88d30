"""A small simulated stock, on which the checks that refit the advice are cheap."""

from stocks import simulated_stock

from yearclass.pipelines import read, steps

CHEAP = {
    "vpa": {"peels": 0, "bootstrap": 0, "m_factors": [], "starts": 2},
    "management": {"runs": 400, "draws": 400, "betas": [], "closed_loop": {"replicates": 0}},
    "sampler": {"quick": True},
}


def small_stock(seed=1):
    """The specification, tables and truth of 16 years and 4 ages, with two indices."""
    spec, frames, truth = simulated_stock(seed, years=16, ages=4)
    del frames["predator.csv"]
    return steps.merged(spec, CHEAP), frames, truth


def assessed(spec, frames, *, bayes=False, **changes):
    return steps.run(read(spec, frames=frames, changes=changes), bayes=bayes)

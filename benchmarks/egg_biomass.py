"""CPU time of one fit of the egg-biomass model. Each scored year costs another."""

from yearclass.pipelines import read, steps


def measure() -> dict[str, float]:
    found = {}
    for name in ("anchovy-forecast", "anchovy-forecast-2021"):
        inputs = read(name)
        for stage, seconds in steps.fit(inputs.spec, inputs.data).cpu_seconds.items():
            found[f"{inputs.data.sizes['year']}_years_{stage}_cpu_seconds"] = seconds
    return found

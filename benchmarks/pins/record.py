"""Record a version's densities, tables or texts: python record.py PART REFERENCE OUT NAME...

This file uses only released names, so it also runs on an earlier commit that is first on PYTHONPATH.
"""

import html
import os
import pickle
import re
import shutil
import sys
import tempfile
import zlib
from pathlib import Path
from typing import Any

RELEASED = Path(os.environ.get("YEARCLASS_RELEASED", "../shared/released"))
FORMAT_1_RUNS = (
    "age-structured predation graded-catch surplus-production catch-effort egg-biomass larval-supply"
)
FORMAT_2_RUNS = "one-fleet quick fleets environment surplus-production"
STORED = {f"{name}-1": RELEASED / "996245a" / name for name in FORMAT_1_RUNS.split()} | {
    name: RELEASED / "9d371d3" / name for name in FORMAT_2_RUNS.split()
}
# The options that no stored run has, as changes to a stored specification.
VARIANTS: dict[str, tuple[str, dict[str, Any]]] = {
    "scaled-catches": (
        "one-fleet",
        {
            "errors": {"catch_scaling": [[2015, 2018]], "catch": "student_t"},
            "recruitment": {"curve": "ricker", "ar1": True},
            "mortality": {"mean": "estimated"},
            "stock": {"catch_equation": "baranov", "oldest_f_ratio": "estimated"},
        },
    ),
    "random-walk": ("one-fleet", {"recruitment": {"curve": "random_walk"}, "stock": {"plus_group": False}}),
    "predation": ("predation-1", {"format": 2, "recruitment": {"curve": "hockey_stick"}}),
}
# Each family's specifications of format 2, of which no run is stored.
UNSAMPLED = {name: RELEASED / "9d371d3" / name for name in ("egg-biomass", "catch-effort", "larval-supply")}
SMALL_STUDY = {"procedures": ["lag", "shortcut", "type2"], "betas": [0.8]}
EVALUATIONS: dict[str, dict[str, Any]] = {
    "one-fleet": {
        "truths": ["bayes", "vpa", "low_recruitment", "rising_m", "under_reporting"],
        "procedures": ["perfect", "lag", "shortcut", "type2", "one_over_two"],
        "index": "eggs",
    },
    "environment": {"procedures": ["shortcut", "type2", "vpa"], "index": "eggs", "risk_year": 2026},
    "predation-1": {"truths": ["bayes", "more_predators", "rising_m"], "procedures": ["shortcut"]},
    "surplus-production": {},
}
NAMES = {
    "densities": [*STORED, *VARIANTS, *UNSAMPLED],
    "tables": [*(name for name in STORED if name != "larval-supply-1"), *VARIANTS],
    "texts": [*STORED, *VARIANTS],
}


def inputs_of(name: str) -> Any:
    from yearclass.pipelines import read

    base, changes = VARIANTS.get(name, (name, {}))
    return read((STORED | UNSAMPLED)[base] / "spec", changes=changes)


def saved_run(name: str, reference: Path) -> Path:
    """A stored run, or one that the release makes the first time that it is needed."""
    from yearclass.pipelines import assess

    if name in STORED:
        return STORED[name] / "run"
    if not (run := reference / f"{name}-run").exists():
        assess(inputs_of(name), out=run, quick=True, draws=25, chains=2)
    return run


def densities(name: str, reference: Path) -> dict[str, Any]:
    """Each term of the log density, and the gradient, at two points that the release chose."""
    import numpy as np
    import pandas as pd
    import pytensor

    from yearclass.pipelines import build_model

    pytensor.config.cxx = ""
    model = build_model(inputs_of(name))
    if not (file := reference / f"{name}.points").exists():
        rng, start = np.random.default_rng(zlib.crc32(name.encode())), model.initial_point()
        points = [{key: x + sd * rng.normal(size=x.shape) for key, x in start.items()} for sd in (0.01, 0.05)]
        file.write_bytes(pickle.dumps(points))
    variables = [*model.basic_RVs, *model.potentials]
    terms = [term.sum() for term in model.logp(variables, sum=False)]
    outputs = [*terms, *pytensor.grad(sum(terms), model.value_vars)]
    mode = pytensor.compile.mode.Mode("py", None)
    evaluate = pytensor.function(model.value_vars, outputs, mode=mode, on_unused_input="ignore")
    labels = [f"logp {rv.name}" for rv in variables] + [f"gradient {x.name}" for x in model.value_vars]
    results = [
        evaluate(*(point[x.name] for x in model.value_vars)) for point in pickle.loads(file.read_bytes())
    ]
    return {
        label: pd.DataFrame({"value": np.ravel(values)})
        for label, values in zip(labels, zip(*results, strict=True), strict=True)
    }


def tables(name: str, reference: Path) -> dict[str, Any]:
    """The projection and closed-loop tables from a saved posterior, and a simulated stock."""
    from yearclass.pipelines import evaluate, load, project, simulate

    run = load(saved_run(name, reference))
    small = {"runs": 200, "closed_loop": {"replicates": 50}}
    projected = project(run, small)
    pinned = dict(projected.tables)
    pinned["warnings"] = [f"{note.code}: {note.en} {note.ja}" for note in projected.notes.get("advice", [])]
    if name in EVALUATIONS:
        study = evaluate(run, settings=SMALL_STUDY | EVALUATIONS[name], replicates=4, seed=1, workers=1)
        pinned["evaluation"] = study.tables["performance"]
    inputs, _ = simulate(run, seed=1)
    numeric = {key: values for key, values in inputs.data.items() if values.dtype.kind == "f" and values.ndim}
    return pinned | {f"simulated {key}": x.to_series().to_frame() for key, x in numeric.items()}


def texts(name: str, reference: Path) -> dict[str, Any]:
    """The lines of the report's text in both languages, with the figures left out."""
    from yearclass.pipelines import report

    pinned = {}
    with tempfile.TemporaryDirectory() as folder:
        run = shutil.copytree(saved_run(name, reference), Path(folder, "run"))
        for language in ("en", "ja"):
            page = report(run, lang=language).read_text(encoding="utf-8")
            page = re.sub(r"<(style|script|svg)\b.*?</\1>", "", page, flags=re.S)
            lines = html.unescape(re.sub(r"<[^>]*>", "\n", re.sub(r"</t[dh]>\s*<t[dh][^>]*>", " | ", page)))
            pinned[language] = [line.strip() for line in lines.splitlines() if line.strip()]
    return pinned


def main(part: str, reference: str, out: str, *names: str) -> None:
    record = {"densities": densities, "tables": tables, "texts": texts}[part]
    for name in names:
        Path(out, f"{name}.{part}").write_bytes(pickle.dumps(record(name, Path(reference))))


if __name__ == "__main__":
    main(*sys.argv[1:])

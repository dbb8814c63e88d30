"""From the outcomes of one stock's fits to rows of scores, and from those rows to tables."""

from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import peers
from fits import CUTS

from yearclass.data.statuses import SOUND
from yearclass.models.diagnostics.forecast import skill
from yearclass.pipelines.studies import refits
from yearclass.pipelines.studies.jobs import Outcome

YEARS_AHEAD = (3, 5)


def rows(folder: Path, stock: str, outcomes: Mapping[str, Outcome]) -> dict[str, pd.DataFrame]:
    found = {"fits": refits.fit_table(outcomes).assign(cpu_s=[o.cpu_seconds for o in outcomes.values()])}
    made = {name: outcome for name, outcome in outcomes.items() if not outcome.error}
    if "whole" in made:
        ssb = made["whole"].groups["bayes"]["ssb"].sel(statistic="median").to_series()
        ratio = (ssb / peers.sam_ssb(folder, stock)).dropna()
        figures = {"median": ratio.median(), "median_gap": (ratio - 1).abs().median(), "last": ratio.iloc[-1]}
        found["ssb"] = pd.DataFrame([figures | {"status": refits.status(made["whole"])}])
        found["projection"] = pd.DataFrame(_projections(made, ssb))
    if "blind" in made:
        cells = made["blind"].groups["cells"].to_dataframe().assign(status=refits.status(made["blind"]))
        if stock in peers.MGWG:
            cells = cells.merge(peers.sam_blind(folder, stock), how="outer")
            if not np.allclose(cells["observed"], cells["sam_observed"], atol=1e-6):
                raise ValueError(f"{stock}: the hidden values are not those that SAM predicted")
        found["blind"] = cells
    return {name: table for name, table in found.items() if len(table)}


def _projections(made: Mapping[str, Outcome], ssb: pd.Series) -> Iterator[dict[str, object]]:
    for cut in CUTS:
        if outcome := made.get(f"cut {cut}"):
            size = outcome.groups["projection"]["size"].sel(statistic=["lower", "median", "upper"])
            statuses = [refits.status(one) for one in (outcome, made["whole"])]
            status = next((s for s in statuses if s not in SOUND), statuses[0])
            for ahead in YEARS_AHEAD:
                year = int(size["year"][ahead - 1])
                bounds = size.sel(year=year).to_series().to_dict()
                yield {"cut": cut, "year": year, **bounds, "later_estimate": ssb[year], "status": status}


def summary(test: str, table: pd.DataFrame) -> pd.DataFrame:
    """By stock and model, and for the stocks of the working group together and for all."""
    if test in ("fits", "ssb"):
        return table
    groups = dict(list(table.groupby("stock", sort=False)))
    if len(mgwg := set(groups) & set(peers.MGWG)) > 1:
        groups[f"{len(mgwg)} MGWG stocks"] = table[table["stock"].isin(mgwg)]
    if (count := table["stock"].nunique()) > max(len(mgwg), 1):
        groups[f"all {count} stocks"] = table
    return pd.DataFrame(
        {"stock": stock, "model": model, **(_blind if test == "blind" else skill)(own), **_soundness(own)}
        for stock, part in groups.items()
        for model, own in part.groupby("model", sort=False)
    )


def _blind(cells: pd.DataFrame) -> dict[str, float]:
    names = {"crps": "crps", "covered": "coverage", "sam_crps": "sam_crps", "sam_covered": "sam_coverage"}
    # Each stock counts once, however many surveys it has.
    means = cells.reindex(columns=list(names)).astype(float).groupby(cells["stock"]).mean().mean(skipna=False)
    return {"values": len(cells), **means.rename(names).to_dict()}


def _soundness(rows: pd.DataFrame) -> dict[str, str]:
    return {"status": ", ".join(f"{n} {status}" for status, n in rows["status"].value_counts().items())}

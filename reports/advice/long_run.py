"""What the long run assumes, and how far the advice depends on what is assumed."""

import pandas as pd

from yearclass.data.advice_results import ProjectionAssumptions
from yearclass.data.results import Result
from yearclass.reports.advice import growth
from yearclass.reports.blocks import Block, Grid
from yearclass.reports.language import Message, join_sentences, tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import number, scale

_ANOMALIES = {
    "fade": Message(
        "Each draw's anomalies (autocorrelated process errors) in {processes} continue into the projection "
        "and decay at their estimated rate, while new ones arise. Their long-term mean is zero, and the "
        "reference points take them as zero."
    ),
    "end": Message(
        "The current anomalies in {processes} end immediately, while new ones arise. Their long-term mean "
        "is zero, and the reference points take them as zero."
    ),
    "last": Message(
        "The anomalies in {processes} vary permanently about their mean of the last three years, and the "
        "reference points take them at that mean."
    ),
}
_CASES = {
    "weights last_year": Message("Weights and maturity of the last year"),
    "weights recent": Message("Weights and maturity of the last 3 years"),
    "weights last_10_years": Message("Weights and maturity of the last 10 years"),
    "recruitment last_10_years": Message("Recruitment at the level of the last 10 years"),
    "recruitment all_years": Message("Recruitment at the level of all years"),
    "natural_mortality times_0.8": Message("Future M 20% lower"),
    "natural_mortality times_1.2": Message("Future M 20% higher"),
    "anomalies end": Message("Anomalies end immediately"),
    "anomalies fade": Message("Anomalies decay"),
    "anomalies last": Message("Anomalies last indefinitely"),
}


def long_run(result: Result, method: str) -> str:
    """The paragraph on what the reference points and the distant future assume."""
    assumed, settings, parts = ProjectionAssumptions.of(result, method), result.spec.management, []
    processes = [tr("survival")] if assumed.survival_anomaly else []
    processes += [tr("recruitment", context="process")] if assumed.recruitment_anomaly else []
    if processes:
        parts.append(_ANOMALIES[settings.anomalies](processes=tr(" and ").join(processes)))
    if not settings.extrapolate_curve and assumed.curve_source != "given":
        if assumed.curve == "mean":
            parts.append(tr("Below the lowest SSB of the series, recruitment declines in proportion to SSB."))
        elif assumed.doubt == "weak":
            parts.append(
                tr(
                    "The data do not determine the stock-recruit curve, so it is held constant above the "
                    "median past SSB."
                )
            )
        else:
            parts.append(
                tr(
                    "The stock-recruit curve is held constant above the highest SSB in the stock-recruit "
                    "data."
                )
            )
        if assumed.curve == "mean" or assumed.doubt == "weak":
            parts.append(
                tr(
                    "Above the highest observed SSB, recruitment is assumed to decline in inverse "
                    "proportion to SSB, which lowers any target or projection beyond that size."
                )
            )
    if assumed.survival_noise:
        statistic = tr("mean") if settings.survival_noise_in_targets else tr("median")
        parts.append(
            tr(
                "The reference points use the {statistic} of the yearly process error in survival.",
                statistic=statistic,
            )
        )
    if assumed.biology_noise and growth.is_modelled(result, method):
        parts.append(
            tr(
                "Values at age that are neither given nor modelled vary about their means as much as they "
                "have in the past."
            )
        )
    elif assumed.biology_noise:
        parts.append(
            tr(
                "Weights, maturity and selectivity that are not given vary about their means as much as "
                "they have in the past."
            )
        )
    return join_sentences(parts)


def sensitivity(result: Result) -> list[Block]:
    """The table of the advised catch and its targets under other assumptions about the future."""
    table = result.tables.get("advice_sensitivity")
    if table is None or table.empty:
        return []
    advice, cases = result.advice, table["assumption"] + " " + table["case"]
    divisor, unit = scale(max(row.mean for row in advice.values()), "t")
    columns = {}
    for method, rows in table.set_index(cases).groupby("method", sort=False):
        method_label = method_name(str(method))
        for heading, as_advised, values in (
            (
                tr("{method}: catch", method=method_label),
                number(advice[str(method)].mean / divisor),
                (rows["catch"] / divisor).map(number),
            ),
            (tr("target F"), "", rows["f_target_ratio"].map(_percent_change)),
            (tr("target SSB"), "", rows["ssb_target_ratio"].map(_percent_change)),
        ):
            columns[
                heading if as_advised else tr("{method}: {heading}", method=method_label, heading=heading)
            ] = pd.concat([pd.Series({"": as_advised}), values])
    frame = pd.DataFrame(columns).reindex(["", *(case for case in _CASES if case in set(cases))]).fillna("–")
    frame.insert(0, "", [_CASES[case]() if case else tr("Base case") for case in frame.index])
    caption = tr(
        "The advised catch ({unit}) and the change in the targets under other assumptions about the future. "
        "The model is not refitted, so a different M in all years would give different results",
        unit=unit,
    )
    caution = tr(
        "A lasting negative survival anomaly is treated as a higher M. That can raise the target F and the "
        "catch, although the stock is less productive."
    )
    return [
        Grid(frame.reset_index(drop=True), caption),
        *([caution] if "anomalies last" in set(cases) else []),
    ]


def _percent_change(ratio: float) -> str:
    return "–" if pd.isna(ratio) else f"{round(100 * (ratio - 1)):+d}%".replace("+0%", "0%")

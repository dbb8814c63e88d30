"""The page of a closed-loop evaluation."""

import pandas as pd

from yearclass.data.spec.evaluation import OperatingModelSettings
from yearclass.reports.advice.closed_loop import assumptions
from yearclass.reports.blocks import Block, Grid, Picture, Section
from yearclass.reports.evaluation import figures, verdict
from yearclass.reports.evaluation.results import EvaluationResult, case_name
from yearclass.reports.language import comma_separated, tr
from yearclass.reports.names import method_name
from yearclass.reports.numbers import number, scale
from yearclass.reports.page import Page
from yearclass.reports.run import caveats_of_fit


def evaluation_page(evaluation: EvaluationResult) -> Page:
    """The whole page, with the recommendation first."""
    (start, end), name, count = (
        evaluation.years,
        evaluation.results[0].spec.name,
        evaluation.settings.replicates,
    )
    design = tr(
        "Every procedure met the same {count:,} simulated futures of {first_year}–{last_year}. The truth "
        "that decides is “{truth}”.",
        count=count,
        first_year=start,
        last_year=end,
        truth=evaluation.truth_name(evaluation.first),
    )
    opening = [
        design,
        *verdict.recommendation(evaluation),
        *verdict.split(evaluation),
        *verdict.failures(evaluation),
    ]
    sections = [
        Section(tr("Recommendation"), [*opening]),
        Section(tr("Catch, risk and stability"), _performance(evaluation)),
        *_other_truths(evaluation),
        *_risk_source_section(evaluation),
        Section(tr("Sample paths"), [_path_picture(evaluation)]),
        Section(tr("What was assumed"), _assumptions(evaluation)),
    ]
    alerts = list(dict.fromkeys(caveat for result in evaluation.results for caveat in caveats_of_fit(result)))
    stamps = [tr("Simulated futures")]
    stamps += [tr("Not converged")] if any(result.converged is False for result in evaluation.results) else []
    stamps += [tr("Approximate")] if any(result.approximate for result in evaluation.results) else []
    title = tr("Management procedures: {name}", name=name)
    subtitle = tr("Simulate data, assess, set a quota, and fish, year after year")
    return Page(title, subtitle, sections, alerts, " · ".join(stamps), [title, *alerts, *opening])


def _with_error(value: float, error: float) -> str:
    return "–" if pd.isna(value) else f"{100 * value:.1f} ± {100 * error:.1f}".replace("-", "−")


def _percentages(cases: pd.DataFrame, measure: str) -> list[str]:
    return list(map(_with_error, cases[measure], cases[f"{measure}_error"], strict=True))


def _performance_tables(evaluation: EvaluationResult, truth: str) -> list[Block]:
    """The performance measures under one operating model, in two tables so that each fits the page."""
    cases, name = evaluation.cases[evaluation.cases["truth"] == truth], evaluation.truth_name(truth)
    divisor, unit = scale(evaluation.cases["mean_catch"].max(), evaluation.unit)
    catches = zip(cases["mean_catch"] / divisor, cases["mean_catch_error"] / divisor, strict=True)
    labels = {tr("Procedure"): list(map(case_name, cases["procedure"], cases["beta"], strict=True))}
    risks = labels | {
        tr("Mean catch"): [f"{number(mean)} ± {number(error, 2)}" for mean, error in catches],
        tr("Ever below limit"): _percentages(cases, "p_ever_below_limit"),
        tr("Worst year"): _percentages(cases, "risk3"),
        tr("Above target"): _percentages(cases, "p_above_target"),
    }
    fishing = labels | {
        tr("Change in catch"): _percentages(cases, "catch_variability"),
        tr("Years closed"): _percentages(cases, "p_closed"),
        tr("Years with F capped"): _percentages(cases, "p_capped"),
        tr("Failed fits"): _percentages(cases, "failed_fits"),
    }
    first = tr("{name}: catch in {unit} and chances in %, each ± its Monte Carlo error", name=name, unit=unit)
    second, folded = tr("{name}: stability, in %", name=name), truth != evaluation.first
    return [Grid(pd.DataFrame(risks), first, folded), Grid(pd.DataFrame(fishing), second, folded)]


def _performance(evaluation: EvaluationResult) -> list[Block]:
    caption = tr(
        "Bars are one Monte Carlo error each way. A line joins a procedure's values of β; a dotted one is a "
        "goal."
    )
    blocks: list[Block] = [
        *_performance_tables(evaluation, evaluation.first),
        Picture("trade_offs", figures.trade_offs(evaluation), caption),
    ]
    if "assessment_bias" in evaluation.cases and len(
        cases := evaluation.chosen.dropna(subset="assessment_bias")
    ):
        columns = {
            tr("Procedure"): list(map(case_name, cases["procedure"], cases["beta"], strict=True)),
            tr("Truth"): list(map(evaluation.truth_name, cases["truth"])),
            tr("Bias"): _percentages(cases, "assessment_bias"),
            tr("Mean size of the error"): _percentages(cases, "assessment_error"),
        }
        caption = tr("The refitted assessments' last spawning biomass: 100 × log(estimate / truth)")
        blocks.append(Grid(pd.DataFrame(columns), caption))
    return blocks


def _other_truths(evaluation: EvaluationResult) -> list[Section]:
    if len(evaluation.worlds) == 1:
        return []
    caption = tr("Each procedure at the β chosen on the first truth, with one Monte Carlo error each way.")
    blocks: list[Block] = [Picture("truths", figures.across_truths(evaluation), caption)]
    return [
        Section(
            tr("Other truths"),
            blocks
            + [
                grid
                for truth in list(evaluation.worlds)[1:]
                for grid in _performance_tables(evaluation, truth)
            ],
        )
    ]


def _risk_source_section(evaluation: EvaluationResult) -> list[Section]:
    headings = (
        tr("Perfect knowledge"),
        tr("+ lag"),
        tr("+ implementation"),
        tr("+ assessment"),
        tr("In all"),
    )
    columns = {
        case_name(str(procedure), beta): [  # type: ignore[arg-type]
            *map(_with_error, steps["value"], steps["standard_error"], strict=True),
            f"{100 * steps['value'].sum():.1f}",
        ]
        for (procedure, beta), steps in evaluation.tables["risk_split"].groupby(
            ["procedure", "beta"], sort=False
        )
    }
    text = tr(
        "Each step adds one thing to the last, on the same futures. The lag brings the cap on F with it. A "
        "refitted assessment also brings agreed reference points in place of each replicate's own, and "
        "where those are more cautious its part is negative."
    )
    caption = tr("The chance of ever being below the limit, in points")
    blocks: list[Block] = [text, Grid(pd.DataFrame({"": headings, **columns}), caption)]
    return [Section(tr("Where the risk comes from"), blocks)] if columns else []


def _path_picture(evaluation: EvaluationResult) -> Picture:
    caption = tr(
        "Medians and 90% bands, with the same {count} replicates in black in every panel. The dashed and "
        "dotted lines are the median target and limit.",
        count=figures.SAMPLES,
    )
    return Picture("paths", figures.sample_paths(evaluation), caption)


def _operating_model_description(world: OperatingModelSettings, methods: list[str]) -> str:
    total = sum(member.weight for member in world.members)
    members = [
        " ".join(
            filter(
                None, [member.run, method_name(method), f"{member.weight / total:.0%}" * (len(methods) > 1)]
            )
        )
        for member, method in zip(world.members, methods, strict=True)
    ]
    changes = [
        (world.recruitment != 1, tr("recruits × {factor:g}", factor=world.recruitment)),
        (world.regime is not None, tr("the curve of the regime “{regime}”", regime=world.regime)),
        (world.predators != 1, tr("predators × {factor:g}", factor=world.predators)),
        (world.m_change != 1, tr("M moves steadily to × {factor:g}", factor=world.m_change)),
        (world.reported != 1, tr("{share:.0%} of the catch is reported", share=world.reported)),
    ]
    return comma_separated([*members, *(text for changed, text in changes if changed)])


def _assumptions(evaluation: EvaluationResult) -> list[Block]:
    settings, procedures = evaluation.settings, set(evaluation.paths)
    blocks: list[Block] = [assumptions(evaluation.cycle)]
    if evaluation.sources:
        names = {"catch": tr("catches")}
        lags = comma_separated(f"{names.get(name, name)} {lag}" for name, lag in evaluation.sources.items())
        blocks.append(
            tr(
                "That error is the shortcut's. The procedures that read data get catches and indices with "
                "each replicate's own errors, and an index is never more precise than its real residuals "
                "were. Years from the last data to the quota: {lags}. After a failure the quota is "
                "{fallback:.0%} of the last.",
                lags=lags,
                fallback=settings.fallback,
            )
        )
    if procedures & {"vpa", "bayes"}:
        failure_factor = f"{evaluation.failure_factor:g}"
        text = tr(
            "A refitted assessment keeps the run's reference points and selectivity. It has failed if it "
            "finds no optimum, or a spawning biomass over {factor} times the greatest of the real "
            "assessment.",
            factor=failure_factor,
        )
        if "bayes" in procedures:
            text += (
                tr(" The Bayesian fits are by NUTS, and fail unless they converge.")
                if settings.sampler == "nuts"
                else tr(
                    " The Bayesian fits are APPROXIMATE, and are not tested one by one against the exact "
                    "posterior."
                )
            )
        blocks.append(text)
    columns = {
        tr("Truth"): list(map(evaluation.truth_name, evaluation.worlds)),
        tr("Made of"): [
            _operating_model_description(world, evaluation.methods[name])
            for name, world in evaluation.worlds.items()
        ],
    }
    caption = tr(
        "Changes begin in the advice year. Managers are not told of them, and the reference points stay"
    )
    return [*blocks, Grid(pd.DataFrame(columns), caption)]

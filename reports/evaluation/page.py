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
        "Every management procedure was tested on the same {count:,} replicates of "
        "{first_year}–{last_year}. The reference operating model is “{truth}”.",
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
        Section(tr("Performance measures"), _performance(evaluation)),
        *_other_truths(evaluation),
        *_risk_source_section(evaluation),
        Section(tr("Sample paths"), [_path_picture(evaluation)]),
        Section(tr("Assumptions"), _assumptions(evaluation)),
    ]
    alerts = list(dict.fromkeys(caveat for result in evaluation.results for caveat in caveats_of_fit(result)))
    stamps = [tr("Simulation")]
    stamps += [tr("Not converged")] if any(result.converged is False for result in evaluation.results) else []
    stamps += [tr("Approximate")] if any(result.approximate for result in evaluation.results) else []
    title = tr("Management procedures: {name}", name=name)
    subtitle = tr(
        "A management strategy evaluation, which simulates data collection, assessment, quota setting and "
        "fishing in each year"
    )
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
        tr("Highest yearly risk"): _percentages(cases, "risk3"),
        tr("Above target"): _percentages(cases, "p_above_target"),
    }
    fishing = labels | {
        tr("Change in catch"): _percentages(cases, "catch_variability"),
        tr("Years closed"): _percentages(cases, "p_closed"),
        tr("Years with F capped"): _percentages(cases, "p_capped"),
        tr("Failed fits"): _percentages(cases, "failed_fits"),
    }
    first = tr(
        "{name}: catch in {unit} and probabilities in %, each ± its Monte Carlo error", name=name, unit=unit
    )
    second, folded = tr("{name}: stability, in %", name=name), truth != evaluation.first
    return [Grid(pd.DataFrame(risks), first, folded), Grid(pd.DataFrame(fishing), second, folded)]


def _performance(evaluation: EvaluationResult) -> list[Block]:
    caption = tr(
        "Bars show one Monte Carlo error either way. Solid lines join a procedure's values of β, and dotted "
        "lines mark the goals."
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
            tr("Operating model"): list(map(evaluation.truth_name, cases["truth"])),
            tr("Bias"): _percentages(cases, "assessment_bias"),
            tr("Mean absolute error"): _percentages(cases, "assessment_error"),
        }
        caption = tr(
            "Errors in the terminal SSB of the refitted assessments, as 100 × log(estimate / true value)"
        )
        blocks.append(Grid(pd.DataFrame(columns), caption))
    return blocks


def _other_truths(evaluation: EvaluationResult) -> list[Section]:
    if len(evaluation.worlds) == 1:
        return []
    caption = tr(
        "Each procedure at the β chosen under the reference operating model. Bars show one Monte Carlo "
        "error either way."
    )
    blocks: list[Block] = [Picture("truths", figures.across_truths(evaluation), caption)]
    return [
        Section(
            tr("Robustness to other operating models"),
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
        tr("Total"),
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
        "Each step adds one source of error, on the same replicates. The cap on F is added together with "
        "the lag. A refitted assessment also uses fixed reference points in place of each replicate's true "
        "ones, so its contribution is negative where those are more cautious."
    )
    caption = tr("The probability of ever being below the limit, in percentage points")
    blocks: list[Block] = [text, Grid(pd.DataFrame({"": headings, **columns}), caption)]
    return [Section(tr("Sources of the risk"), blocks)] if columns else []


def _path_picture(evaluation: EvaluationResult) -> Picture:
    caption = tr(
        "Medians and 90% intervals. The black lines are the same {count} replicates in every panel. The "
        "dashed and dotted lines are the median target and limit.",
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
                "That assessment error applies to the shortcut procedure. Procedures that use data receive "
                "catches and indices with each replicate's own observation errors, and an index is never "
                "more precise than its real residuals were. The lag in years from the last data to the "
                "quota is {lags}. After a failed fit, the quota is {fallback:.0%} of the previous one.",
                lags=lags,
                fallback=settings.fallback,
            )
        )
    if procedures & {"vpa", "bayes"}:
        failure_factor = f"{evaluation.failure_factor:g}"
        text = tr(
            "A refitted assessment keeps the run's reference points and selectivity. It counts as failed if "
            "it finds no optimum, or if its SSB is over {factor} times the highest in the real assessment.",
            factor=failure_factor,
        )
        if "bayes" in procedures:
            text += (
                tr(" The Bayesian fits use NUTS, and count as failed unless they converge.")
                if settings.sampler == "nuts"
                else tr(
                    " The Bayesian fits are APPROXIMATE, and are not individually checked against the exact "
                    "posterior."
                )
            )
        blocks.append(text)
    columns = {
        tr("Operating model"): list(map(evaluation.truth_name, evaluation.worlds)),
        tr("Definition"): [
            _operating_model_description(world, evaluation.methods[name])
            for name, world in evaluation.worlds.items()
        ],
    }
    caption = tr(
        "Changes begin in the advice year. The manager does not know of them, and the reference points do "
        "not change"
    )
    return [*blocks, Grid(pd.DataFrame(columns), caption)]

"""The tables, figure data and warnings that accompany an age-structured projection."""

import pandas as pd

from yearclass.data.results import StepResults
from yearclass.models.management.age import figure_data, notes
from yearclass.models.management.age.growth_results import growth_findings
from yearclass.models.management.age.larval_tradeoff import tradeoff_table
from yearclass.models.management.age.projection import AgeProjectionSetup
from yearclass.models.management.age.releases import points_with_and_without_releases
from yearclass.models.management.age.sensitivity import sensitivity_table
from yearclass.models.management.age.stock_recruit import comparison_of_curves
from yearclass.models.management.age.variance import variance_table
from yearclass.models.management.tables import status_table


def age_findings(setup: AgeProjectionSetup, projection: pd.DataFrame) -> StepResults:
    """Give everything beyond the common tables of advice, from this method's rows of projection.csv."""
    tables = {
        "status": status_table(setup.method, setup.status, setup.estimate.years, setup.calendar.last_catch)
    }
    advised = projection.set_index(["scenario", "quantity", "year"])["mean"]
    catch = float(advised[setup.advised, "catch", setup.calendar.advice])
    tables["advice_sensitivity"] = sensitivity_table(setup, catch)
    if setup.stock.larvae:
        tables["larval_tradeoff"] = tradeoff_table(setup)
    if setup.stock.releases:
        tables["release_reference_points"] = points_with_and_without_releases(setup)
    if setup.method == "bayes":
        tables["forecast_variance"] = variance_table(setup)
    else:
        tables["recruitment_curves"] = comparison_of_curves(setup.estimate, setup.reference.choice)
    arrays = {
        f"status_{setup.method}": figure_data.status_arrays(setup),
        f"curves_{setup.method}": figure_data.curve_arrays(setup),
        f"paths_{setup.method}": figure_data.sample_paths(setup),
    }
    findings = StepResults(
        tables=tables, arrays=arrays, notes={"advice": notes.warnings(setup, projection, catch)}
    )
    if setup.stock.growth:
        findings.add(growth_findings(setup.estimate, setup.stock.growth))
    return findings

import pandas as pd
import pytest

from yearclass.data.source import Source
from yearclass.data.spec.base import Table
from yearclass.pipelines.steps import merged, read

YEARS, AGES = range(2000, 2010), range(1, 5)


@pytest.fixture
def table(tmp_path):
    """Save some text, and read it back by year and age, or by other labels."""

    def run(content, labels=("year", "age"), **keys):
        (tmp_path / "table.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return Source(tmp_path).array(Table(file="table.csv", **keys), labels)

    return run


@pytest.fixture
def catch():
    """Catches with a row for each year and a column for each age, to change and hand to `stock`."""
    rows = [[(1000.0 + 50 * (year % 7)) / age for age in AGES] for year in YEARS]
    return pd.DataFrame(rows, pd.Index(YEARS, name="year"), AGES)


@pytest.fixture
def stock(catch):
    """Read a small stock with some keys changed. A keyword with a DataFrame stands in for that file."""

    def run(changes=None, **frames):
        data = {"catch_at_age": "catch", "stock_weight": [0.1, 0.2, 0.4, 0.8], "maturity": [0, 0.5, 1, 1]}
        spec = {"format": 1, "name": "Test", "data": {**data, "natural_mortality": 0.3}}
        return read(merged(spec, changes or {}), frames={"catch": catch, **frames})

    return run

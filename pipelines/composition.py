"""The age composition of one sample of lengths, with its sampling error."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from yearclass.data.age.lengths.classes import LengthClasses
from yearclass.data.age.lengths.conversion import MOST_UNAGED
from yearclass.data.age.lengths.keys import key_of_aged_fish, nearest_aged_classes, tabulated
from yearclass.data.age.lengths.tables import SampleTable, read_sample_table
from yearclass.data.errors import InputError
from yearclass.data.notes import Note, NoteCode
from yearclass.data.source import Source
from yearclass.data.spec.base import Table


def age_composition(
    lengths: pd.DataFrame | str | Path,
    aged: pd.DataFrame | str | Path,
    *,
    effective_size: float | None = None,
    draws: int = 4000,
    seed: int = 1,
) -> xr.Dataset:
    """Estimate the proportions at age from a length frequency and an aged subsample.

    The draws hold the sampling error of both the lengths and the age-length key.

    Parameters
    ----------
    lengths : pandas.DataFrame, str or Path
        The columns `length` and `count`: all fish that were measured, including those that were aged.
    aged : pandas.DataFrame, str or Path
        The columns `length`, `age` and `count`. Either table may be a file, and without `count` it has a row
        for each fish.
    effective_size : float, optional
        The number of independent fish that the measured ones are worth, if they were sampled in clusters.
    draws : int, optional
        The number of draws.
    seed : int, optional
        The seed of the random numbers.

    Returns
    -------
    xarray.Dataset
        `proportion` over (draw, age), and the classical key's `estimate` by age.

    Raises
    ------
    InputError
        If a table is at fault, or most of the fish are in length classes without aged fish.

    Warns
    -----
    UserWarning
        If a length class has no aged fish, and so takes the key of the nearest class that has; or if it has
        more aged fish than measured ones.

    Examples
    --------
    >>> import pandas as pd
    >>> lengths = pd.DataFrame({"length": [20, 21], "count": [300, 100]})
    >>> aged = pd.DataFrame({"length": [20, 20, 21], "age": [1, 2, 2], "count": [8, 2, 10]})
    >>> composition = age_composition(lengths, aged)
    >>> composition["estimate"].values.round(2).tolist(), composition["proportion"].dims
    ([0.6, 0.4], ('draw', 'age'))
    """
    for name, value in (
        ("draws", draws),
        ("effective_size", 1 if effective_size is None else effective_size),
    ):
        if not 1 <= value < np.inf:
            raise InputError("the options", name, f"{value} is not a number of 1 or more", "Correct it.")
    measured_table, aged_table = _read(lengths, "lengths", ["length"]), _read(aged, "aged", ["length", "age"])
    classes, rows = LengthClasses.of(measured_table, aged_table), measured_table.rows.dropna()
    measured = np.bincount(classes.position(rows["length"]), rows["value"], len(classes.lower))
    if not measured.any():
        raise measured_table.error("", "no value is above zero", "Fill in the table.")
    key = key_of_aged_fish(tabulated(aged_table, classes).isel(season=0, drop=True))
    _check_classes(aged_table, classes, measured, key.size.values)

    # The fish of a class without aged fish count with the class whose key they borrow.
    shares = measured @ nearest_aged_classes(key.size.values > 0) / measured.sum()
    rng, is_used = np.random.default_rng(seed), shares > 0
    share_draws = rng.dirichlet(shares[is_used] * (effective_size or measured.sum()), draws)
    proportion = sum(
        share[:, None] * rng.dirichlet(concentration, draws)
        for share, concentration in zip(share_draws.T, key.concentration.values[is_used], strict=True)
    )
    variables = {"proportion": (("draw", "age"), proportion), "estimate": ("age", shares @ key.shares.values)}
    return xr.Dataset(variables, {"draw": np.arange(draws), "age": key.shares["age"].values})


def _read(given: pd.DataFrame | str | Path, name: str, labels: list[str]) -> SampleTable:
    if isinstance(given, str | Path):
        source, table = Source(Path()), Table(file=str(given))
    else:
        column = None
        if isinstance(given, pd.DataFrame) and {*labels, "count"} <= set(given.columns):
            for row, position in np.argwhere(given[labels].isna().to_numpy())[:1]:
                cause = f"the row has no {labels[position]}"
                raise InputError(name, f"row {row + 2}", cause, "Give it, or remove the row.")
            # A row number keeps apart rows with the same labels, whose counts are then added up.
            given, column = given[[*labels, "count"]].reset_index(drop=True), "count"
            given = given.assign(sample=[f"row {i + 2}" for i in range(len(given))])
        source, table = Source(Path(), {name: given}), Table(file=name, column=column)
    samples = read_sample_table(source, table, labels, ["sample"], of_fish=True)
    samples.refuse_fractions("Give numbers of fish, since they set the sampling error.")
    return samples


def _check_classes(
    aged_table: SampleTable, classes: LengthClasses, measured: np.ndarray, aged: np.ndarray
) -> None:
    def listed(is_chosen: np.ndarray) -> str:
        return ", ".join(f"{length:g}" for length in classes.lower[is_chosen])

    is_unaged = (measured > 0) & (aged == 0)
    if (share := measured[is_unaged].sum() / measured.sum()) > MOST_UNAGED:
        cause = f"{share:.0%} of the measured fish are in length classes without aged fish"
        raise aged_table.error("", cause, "Give both tables in one unit, or group the lengths more widely.")
    if share:
        note = Note(NoteCode.LENGTH_CLASSES_NOT_AGED, {"share": share, "lengths": listed(is_unaged)})
        warnings.warn(note.en, stacklevel=3)
    if (aged > measured).any():
        note = Note(NoteCode.MORE_AGED_THAN_MEASURED, {"lengths": listed(aged > measured)})
        warnings.warn(note.en, stacklevel=3)

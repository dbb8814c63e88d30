"""The lines in which `check` says how an age-structured data set was understood."""

from collections.abc import Iterator

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.frasyr_results import describe_frasyr_results
from yearclass.data.age.landings import catch_in_tonnes, landings_ratio
from yearclass.data.age.warnings import notes
from yearclass.data.readers.labels import spans
from yearclass.data.source import describe_unused
from yearclass.data.spec.age import AgeSpec
from yearclass.data.values import years_of

_QUANTITY_NAMES = {
    "ssb": "SSB",
    "exploitable_biomass": "exploitable biomass",
    "numbers_at_age": "numbers at age",
}


def describe(spec: AgeSpec, data: xr.Dataset) -> list[str]:
    """Describe a data set: a line for each fact, then the values that are not used, then the warnings.

    Parameters
    ----------
    spec : AgeSpec
        The specification.
    data : xarray.Dataset
        The data that `read` gave for it.

    Returns
    -------
    list of str
    """
    stock, units = AgeDataset(data), spec.units
    first, last = spec.stock.fbar_ages or (stock.ages[0], stock.ages[-1])
    plus = "+" if spec.stock.plus_group else " (no plus group)"
    return [
        f"Years {spans(stock.years)}, ages {spans(stock.ages)}{plus}",
        f"Units: numbers in {units.numbers}, weights in {units.weight}, biomass in {units.biomass}",
        *_describe_catch(spec, stock),
        *_describe_fleets(stock),
        *_describe_biology(spec, stock),
        f"Fbar: the unweighted mean of F over ages {first}-{last}",
        *(_describe_index(spec, name, stock) for name in spec.indices),
        *_describe_components(spec, stock),
        *describe_frasyr_results(data),
        *describe_unused(data),
        *(f"Warning: {note.en}" for note in notes(spec, data)),
    ]


def _describe_catch(spec: AgeSpec, stock: AgeDataset) -> Iterator[str]:
    data, catch, tonnes = stock.dataset, stock.catch_at_age, catch_in_tonnes(stock.dataset)
    has_ages = catch.notnull().any("age")
    n_missing = int((catch.isnull() & has_ages & (stock.age <= stock.oldest_age)).sum())
    counts = f"{int((catch > 0).sum())} above zero, {int((catch == 0).sum())} zero, {n_missing} missing"
    origin = f", from {data.sizes['grade']} grades" if "grade" in data.dims else ""
    origin = f", from {data.sizes['length']} length classes" if "length" in data.dims else origin
    yield f"Catch at age{origin}: {years_of(has_ages)}; {counts}"
    if stock.fish_measured is not None and stock.effective_fish_measured is not None:
        yield (
            f"Fish measured: {_range(stock.fish_measured)} a year, worth "
            f"{_range(stock.effective_fish_measured)} independent fish at a correlation of "
            f"{float(data['length_correlation']):.2f} within samples"
        )
    if (is_total_only := stock.has_total_only).any():
        totals = _range(stock.landings[is_total_only])
        yield f"A total catch but no ages: {spans(stock.years[is_total_only])}; {totals} t a year"
    if spec.data.catch_zeros == "observed" and stock.has_zero_catch.any():
        yield f"No fishing: {spans(stock.years[stock.has_zero_catch])}"
    if (is_later := stock.years > stock.years[has_ages.values | is_total_only][-1]).any():
        yield f"An index but no catch: {spans(stock.years[is_later])}"
    if tonnes.notnull().any():
        yield f"Catch × weight: {_range(tonnes)} t a year"
    if stock.discards is not None:
        yield f"Of this, discards: {_range(stock.discards.where(has_ages))} t a year"
    if (ratio := landings_ratio(data)).size and not data.attrs.get("raised_to_landings"):
        spread = f"range {_range(ratio)} over {ratio.size} years"
        yield f"Catch × weight / landings: median {_figure(float(ratio.median()))}, {spread}"
        if not data.attrs.get("catch_unit_stated", 1):
            yield "Catch × weight / landings is no check of units.numbers if that was chosen to match them"


def _describe_fleets(stock: AgeDataset) -> Iterator[str]:
    for name in stock.fleets:
        fleet = AgeDataset(stock.dataset.sel(fleet=name))
        catch, weight = fleet.fleet_catch_at_age, fleet.fleet_weight
        assert catch is not None and weight is not None
        yield (
            f"Fleet {name}: {years_of(catch > 0)}; age {spans(stock.ages[(catch > 0).any('year')])}; "
            f"{_figure(float(catch.sum()) / 1e3)} thousand fish and "
            f"{_figure(float((catch * weight).sum()))} t in all"
        )


def _describe_components(spec: AgeSpec, stock: AgeDataset) -> Iterator[str]:
    for name in stock.predators:
        yield f"Predator {name}: {_range(stock.predator_biomass.sel(predator=name))} t"
    for name, settings in spec.covariates.items():
        covariate = AgeDataset(stock.dataset.sel(covariate=name))
        values, mean, sd = covariate.covariate_values, covariate.covariate_mean, covariate.covariate_scale
        assert values is not None and mean is not None and sd is not None
        years = spans(values["covariate_year"].values[values.notnull()] - settings.lag)
        effect = f"acts on {settings.affects.replace('_', ' ')} with a lag of {settings.lag}"
        yield f"Covariate {name}: {effect}; {years}; mean {float(mean):.3g}, SD {float(sd):.3g}"
    if stock.larval_catch is not None:
        yield f"Larval catch: {_range(stock.larval_catch)} t a year"
    if stock.releases is not None:
        counted = "recruits" if stock.release_survival is None else "fish released"
        yield f"Hatchery {counted}: {_range(stock.releases / 1e3)} thousand a year"
    if stock.release_survival is not None:
        prior = spec.hatchery and spec.hatchery.survival_prior
        rate = f"estimated, with the prior {prior}" if prior else _range(stock.release_survival)
        yield f"Survival from release to recruitment: {rate}"


def _describe_biology(spec: AgeSpec, stock: AgeDataset) -> Iterator[str]:
    def by_age(title: str, values: xr.DataArray) -> str:
        remark = " (means over years)" if (values != values[0]).any() else ""
        return f"{title}, by age: {', '.join(map(_figure, values.mean('year').values))}{remark}"

    yield by_age("Stock weight, kg", stock.stock_weight * 1e3)
    if stock.catch_weight.equals(stock.stock_weight):
        reason = "" if spec.data.catch_weight else ", since none is given"
        yield f"Catch weight: the same as in the stock{reason}"
    else:
        yield by_age("Catch weight, kg", stock.catch_weight * 1e3)
    yield by_age("Maturity", stock.maturity)
    yield by_age("Natural mortality", stock.natural_mortality)
    f, m = float(stock.f_before_spawning.mean()), float(stock.m_before_spawning.mean())
    yield f"Spawning: after {f:.0%} of F and {m:.0%} of M" if f or m else "Spawning: at the start of the year"


def _describe_index(spec: AgeSpec, name: str, stock: AgeDataset) -> str:
    settings = spec.indices[name]
    survey = AgeDataset(stock.dataset.isel(series=stock.index_name.values == name))
    last_counted = int(survey.last_age.max())
    last_named = int(survey.first_age.max()) if settings.follows == "numbers_at_age" else last_counted
    is_plus = last_counted > last_named or (spec.stock.plus_group and last_counted == stock.ages[-1])
    parts = [
        f"follows {_QUANTITY_NAMES.get(settings.follows, settings.follows)}",
        f"age {spans(range(int(survey.first_age.min()), last_named + 1))}{'+' if is_plus else ''}",
        "at spawning" if settings.follows == "ssb" else f"at {float(survey.timing[0]):g} of the year",
        f"{int(survey.index.count())} values in {years_of(survey.index.notnull())}",
    ]
    if (known_sd := survey.index_log_sd.where(survey.index.notnull())).max() > 0:
        parts.append(f"known log SD {_range(known_sd)}")
    if settings.covariance_table:
        parts.append("errors correlated between years")
    if settings.absolute:
        parts.append("absolute")
    if settings.power != 1:
        parts.append(
            f"power {'estimated, at least 1' if settings.power == 'at_least_one' else settings.power}"
        )
    return f"Index {name}: {'; '.join(parts)}"


def _figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _range(values: xr.DataArray) -> str:
    return "-".join(dict.fromkeys([_figure(float(values.min())), _figure(float(values.max()))]))

"""The calendar of an age-structured stock's projection."""

from dataclasses import replace

import xarray as xr

from yearclass.data.age.dataset import AgeDataset
from yearclass.data.age.landings import reported_catch
from yearclass.data.spec.advice import ProjectionCalendar
from yearclass.data.spec.management import Management, years_of_stock


def calendar_of(management: Management, data: xr.Dataset) -> ProjectionCalendar:
    """Work out the years of the projection, with the catch of its first year if the landings give it."""
    calendar, stock = ProjectionCalendar.of(management, *years_of_stock(data)), AgeDataset(data)
    if calendar.first not in stock.years[stock.has_total_only] or calendar.first >= calendar.advice:
        return calendar
    return replace(calendar, first_catch=float(reported_catch(data).sel(year=calendar.first)))

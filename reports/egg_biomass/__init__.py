"""The report of a forecast from egg production and landings."""

__all__: list[str] = []

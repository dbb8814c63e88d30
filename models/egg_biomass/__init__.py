"""The state-space form of the forecast from egg production and landings."""

__all__: list[str] = []

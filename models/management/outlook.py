"""The earlier name of `projection`."""

from yearclass.models.management.projection import ProjectionSetup

__all__ = ["ProjectionSetup"]

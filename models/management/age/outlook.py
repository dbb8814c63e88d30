"""The earlier name of `projection`."""

from yearclass.models.management.age.projection import projection_setups

outlooks = projection_setups

"""The earlier name of `projection`."""

from yearclass.models.management.pooled.projection import projection_setups

outlooks = projection_setups

"""The `management` table of a specification."""

from yearclass.data.spec.base import Settings


class Management(Settings):
    pass

"""The `grades` table of a specification."""

from yearclass.data.spec.base import Settings


class Grades(Settings):
    pass

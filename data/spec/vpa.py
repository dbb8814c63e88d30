"""The `vpa` table of a specification."""

from yearclass.data.spec.base import Settings


class Vpa(Settings):
    pass

"""Files in, validated xarray out: specifications, readers, units and errors."""

from yearclass.data.errors import InputError

__all__ = ["InputError"]

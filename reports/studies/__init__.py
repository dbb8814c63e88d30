"""The pages of `compare` and `calibrate`."""

__all__: list[str] = []

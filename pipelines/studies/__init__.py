"""The parts of `diagnose`, `compare` and `calibrate`."""

__all__: list[str] = []

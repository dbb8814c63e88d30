"""The commands. Each imports its work inside its function, so that `--help` answers at once."""

__all__: list[str] = []

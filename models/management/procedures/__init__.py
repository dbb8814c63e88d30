"""Management procedures as they are practised, and the truths against which they are tried."""

__all__: list[str] = []

"""The state-space form of Suda's model of catch and effort."""

__all__: list[str] = []

"""The age-structured state-space model. Start reading at `model.build`."""

__all__: list[str] = []

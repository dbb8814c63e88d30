"""One module for each model family; see `yearclass.pipelines.family`."""

__all__: list[str] = []

"""One subclass of `yearclass.pipelines.family.Family` for each kind of assessment model."""

__all__: list[str] = []

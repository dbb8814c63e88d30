"""A first specification, from an example or from the files that a user already has."""

__all__: list[str] = []

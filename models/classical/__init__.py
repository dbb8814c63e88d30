"""Point-estimate methods, as their documents give them."""

__all__: list[str] = []

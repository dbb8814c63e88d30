"""Classical point-estimate methods, implemented as their source documents describe them."""

__all__: list[str] = []

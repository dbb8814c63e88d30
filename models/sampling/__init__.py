"""NUTS for any PyMC model, until it has converged."""

__all__: list[str] = []

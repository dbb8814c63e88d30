"""A PyTensor graph recorded as scalar operations, and replayed without compiling. See docs/tape.md."""

__all__: list[str] = []

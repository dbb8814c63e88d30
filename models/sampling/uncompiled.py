"""Settings under which PyTensor builds and evaluates graphs without a compiler."""

from collections.abc import Iterator
from contextlib import contextmanager

import pytensor

UNCOMPILED = pytensor.compile.mode.Mode("py", None)


@contextmanager
def without_compiler() -> Iterator[None]:
    """Keep PyTensor from starting a C compiler, and from noting the call stack of each variable.

    Noting the stack takes a quarter of the time to build a variable.
    """
    with pytensor.config.change_flags(cxx="", traceback__limit=0):
        yield

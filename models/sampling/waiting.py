"""Wait for nutpie's sampler, which runs in threads of its own."""

from collections.abc import Callable
from typing import Any


def wait_for_trace(running: Any, waiting: Callable[[], None]) -> Any:
    """Wait for nutpie's trace. Its own wait would return part of one after Ctrl-C, as if it were whole."""
    try:
        while True:
            try:
                return running.wait(timeout=0.2)
            except TimeoutError:
                waiting()
    except BaseException:
        running.cancel()
        raise

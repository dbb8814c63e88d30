"""The start of a local worker. The next one starts only once this is imported, so it imports little."""

import os
import signal
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection

SHARED: list[bytes] = []


def start(lifeline: Connection, shared: Sequence[bytes]) -> None:
    SHARED[:] = shared
    _end_with(lifeline)


def _end_with(lifeline: Connection) -> None:
    """End this worker, even in the middle of a fit, once the study stops or its process is killed."""

    def watch() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

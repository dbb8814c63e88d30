"""Set up a local worker process. This module imports little, so that workers start quickly."""

import math
import os
import signal
import threading
from collections.abc import Sequence
from multiprocessing.connection import Connection

from loky import process_executor

# The data that many jobs have in common, which this worker received once.
SHARED: list[bytes] = []


def start(lifeline: Connection, shared: Sequence[bytes]) -> None:
    """Keep the shared data, and end this worker, even during a fit, when the study closes `lifeline`.

    The pipe also closes if the study's process is killed, so no worker outlives it.
    """

    def exit_when_closed() -> None:
        try:
            lifeline.poll(None)
        finally:
            os._exit(1)

    SHARED[:] = shared
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=exit_when_closed, daemon=True).start()
    # loky would take the memory of importing PyMC for a leak, and restart the worker to import it again.
    process_executor._MAX_MEMORY_LEAK_SIZE = math.inf

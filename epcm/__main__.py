"""The `epcm` program: what a process of its own needs, and a library must not impose, before the command line runs."""

import os
import signal
import sys
import time
from contextlib import suppress

STALE_LOCK = 10.0  # seconds


def main() -> int:
    # A scheduler may ask for a checkpoint before there is anything to save, and unheeded that would end the job.
    signal.signal(signal.SIGUSR1, signal.SIG_IGN)
    _house_matplotlib()
    from epcm import cli

    return cli.main()


def _house_matplotlib() -> None:
    """It complains of a read-only home, and waits on every run for a lock that a killed one left."""
    from epcm import cache

    if "MPLCONFIGDIR" in os.environ:
        return
    folder = cache.directory() / "matplotlib"
    os.environ["MPLCONFIGDIR"] = str(folder)
    for lock in folder.glob("*.matplotlib-lock"):
        with suppress(OSError):
            if time.time() - lock.stat().st_mtime > STALE_LOCK:
                lock.unlink()


if __name__ == "__main__":
    sys.exit(main())

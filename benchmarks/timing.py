"""Run the command line in a process of its own, for its summary, its time and its memory."""

import json
import os
import subprocess
import tempfile
import time
from pathlib import Path
from typing import NamedTuple


class Timed(NamedTuple):
    summary: dict
    seconds: float
    megabytes: float  # the peak of the largest process


def timed_run(case, *settings, ranks=1, cache=None):
    launcher = ["mpiexec", "-n", str(ranks)] if ranks > 1 else []
    environment = os.environ | ({"EPCM_CACHE": str(cache)} if cache else {})
    with tempfile.TemporaryDirectory() as scratch, tempfile.TemporaryFile("w+") as log:
        line = [*launcher, "epcm", "run", str(case), "--out", scratch, *(f"--set={each}" for each in settings)]
        started = time.perf_counter()
        process = subprocess.Popen(line, env=environment, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - started, status
        if status:
            log.seek(0)
            raise RuntimeError(log.read())
        return Timed(json.loads((Path(scratch) / "summary.json").read_text()), seconds, usage.ru_maxrss / 1024)


def best_run(*arguments, tries=3, **options):
    return min((timed_run(*arguments, **options) for _ in range(tries)), key=lambda each: each.seconds)

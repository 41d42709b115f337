"""Time and peak memory of one command."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


class Cost(NamedTuple):
    seconds: float
    megabytes: float
    """The most that the process and its children hold together."""


def cost(*arguments: object, every: float = 0.25) -> Cost:
    """Runs in the working folder, and keeps what it compiles there.

    The memory is read `every` so many seconds. Reading it often takes time from the command.
    """
    caches = dict.fromkeys(("DENDRITIC_CIRCUITS_CACHE", "NUMBA_CACHE_DIR"), os.getcwd())
    variables = os.environ | caches
    call = [sys.executable, "-m", "dendritic_circuits", *map(str, arguments)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    started, peak = time.perf_counter(), 0
    process = subprocess.Popen(call, env=variables, **quiet)
    while process.poll() is None:
        with suppress(psutil.Error):
            parent = psutil.Process(process.pid)
            family = [parent, *parent.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        with suppress(subprocess.TimeoutExpired):
            process.wait(every)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, call)
    return Cost(time.perf_counter() - started, peak / 1e6)

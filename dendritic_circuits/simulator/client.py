"""Our end of the pipe to the process that imports Brian2."""

import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..support.errors import CircuitError
from ..support.processes import Chore, child

# The start is a third of a first build. Brian2 would import three packages that we do not need, of
# which Matplotlib also writes into the home folder. And what is imported never becomes garbage.
_START = f"""
import gc, sys
sys.modules.update(pylab=None, pytest=None, Cython=None)
gc.disable()
from {__package__}.worker import main
gc.freeze()
gc.enable()
main()
"""


class Worker:
    """A handle on a running `worker` process."""

    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process, self._log = process, log

    def call(self, request: str, *arguments: object, meanwhile: Chore = None) -> Any:
        """Call one of the worker's functions. Its errors are raised here."""
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((request, arguments), self._process.stdin)
            self._process.stdin.flush()
            if meanwhile:
                meanwhile()
            reply = pickle.load(self._process.stdout)  # From our own child alone.
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            last = self._log.read_text(errors="replace").strip().splitlines()[-1:]
            raise CircuitError(f"The Brian2 process ended early. {''.join(last)}".strip()) from None
        if isinstance(reply, BaseException):
            raise reply
        return reply


@contextmanager
def worker(folder: Path) -> Iterator[Worker]:
    """A fresh interpreter with Brian2 loaded. It needs no main guard, and works from threads."""
    command = [sys.executable, "-c", _START]
    # Brian2 reads preferences from the home folder. They would change results, unseen by the cache.
    # Its own probing of $CXX is of no use to us either.
    variables = {"HOME": str(folder), "USERPROFILE": str(folder), "CXX": "c++"}
    # Brian2 draws a cell's several noises in the order of a set, which follows the strings' hashes.
    variables["PYTHONHASHSEED"] = "0"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    log = folder / "worker.log"
    with (
        log.open("wb") as errors,
        child(command, folder, variables, stderr=errors, **pipes) as process,
    ):
        yield Worker(process, log)

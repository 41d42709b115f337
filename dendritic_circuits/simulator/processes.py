"""Child processes that never outlive the call that started them."""

import os
import pickle
import signal
import subprocess
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from ..errors import CircuitError


@contextmanager
def child(
    command: Sequence[str], folder: Path, **streams: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a process in `folder`, which also takes its temporary files.

    It has a session of its own: Ctrl-C reaches us alone, and we end it with all its children.
    """
    path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
    environment = os.environ | {"TMPDIR": str(folder), "PYTHONPATH": path, "MPLBACKEND": "agg"}
    process = subprocess.Popen(
        command, cwd=folder, env=environment, start_new_session=True, **streams
    )
    try:
        yield process
    finally:
        if process.poll() is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
        with suppress(BrokenPipeError):
            process.__exit__(None, None, None)


def execute(command: Sequence[str], folder: Path) -> tuple[int, str]:
    """Run a command to its end. Returns its exit status and all that it printed."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with child(command, folder, **streams) as process:
        output = process.communicate()[0]
    return process.returncode, output.decode(errors="replace").strip()


class Worker:
    """A handle on a running `worker` process."""

    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process, self._log = process, log

    def call(self, request: str, *arguments: object) -> Any:
        """Call one of the worker's functions. Its errors are raised here."""
        assert self._process.stdin and self._process.stdout
        try:
            pickle.dump((request, arguments), self._process.stdin)
            self._process.stdin.flush()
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
    command = [sys.executable, "-m", "dendritic_circuits.simulator.worker"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    log = folder / "worker.log"
    with log.open("wb") as errors, child(command, folder, stderr=errors, **pipes) as process:
        yield Worker(process, log)

"""Child processes that never outlive the call that started them."""

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

Chore = Callable[[], None] | None
"""Work to do while waiting for a child process."""


@contextmanager
def child(
    command: Sequence[str], folder: Path, variables: Mapping[str, str], **streams: Any
) -> Iterator[subprocess.Popen[bytes]]:
    """Start a process in `folder`, which also takes its temporary files.

    It has a session of its own: Ctrl-C reaches us alone, and we end it with all its children.
    """
    path = os.pathsep.join(str(Path(entry).resolve()) for entry in sys.path)
    environment = os.environ | {"TMPDIR": str(folder), "PYTHONPATH": path, "MPLBACKEND": "agg"}
    environment |= variables
    with ExitStack() as afterwards:
        with _interrupts_delayed():  # One inside Popen would leave a process that nobody knows.
            process = subprocess.Popen(
                command, cwd=folder, env=environment, start_new_session=True, **streams
            )
            afterwards.callback(_end, process)
        yield process


def _end(process: subprocess.Popen[bytes]) -> None:
    if process.poll() is None:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL) if os.name == "posix" else process.kill()
    with suppress(BrokenPipeError):
        process.__exit__(None, None, None)


@contextmanager
def _interrupts_delayed() -> Iterator[None]:
    """Ctrl-C and SIGTERM are handled when the block ends. Only the main thread ever gets them."""
    in_main = threading.current_thread() is threading.main_thread()
    numbers = [signal.SIGINT, signal.SIGTERM] if in_main else []
    handled = [number for number in numbers if callable(signal.getsignal(number))]
    caught: list[int] = []
    before = {n: signal.signal(n, lambda number, _: caught.append(number)) for n in handled}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def execute(command: Sequence[str], folder: Path) -> tuple[int, str]:
    """Run a command to its end. Returns its exit status and all that it printed."""
    streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with child(command, folder, {}, **streams) as process:
        output = process.communicate()[0]
    return process.returncode, output.decode(errors="replace").strip()

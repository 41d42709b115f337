"""Child processes that never outlive the call that started them."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any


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
    with child(command, folder, {}, **streams) as process:
        output = process.communicate()[0]
    return process.returncode, output.decode(errors="replace").strip()

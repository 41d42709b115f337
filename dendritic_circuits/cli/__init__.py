"""The command line. Commands import what they need when they run, so that --help is quick."""

import atexit
import gc
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import click

from ..support.errors import CircuitError, CircuitWarning, DivergedError
from . import in_vivo, inspecting, physiology, plasticity, running


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(package_name="dendritic-circuits")
def commands() -> None:
    """Simulate circuits of multi-compartment neurons that learn with local rules.

    MODEL is a name from `models`, or the path of a model file. Try: dendritic-circuits run cca
    """


for _command in (
    *(inspecting.models, inspecting.show, inspecting.check, inspecting.objective),
    *(running.run, running.experiment, running.transform, running.sweep, running.export),
    *(physiology.timescales, plasticity.plasticity, physiology.fit_recording, physiology.reduce),
    in_vivo.activity,
):
    commands.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> int:
    """Exit status: 0 success, 1 diverged or check failed, 2 bad input, 130 interrupted."""
    # A scheduler's SIGTERM gets the same checkpoint and clean-up as Ctrl-C.
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    # The libraries make many objects that last. Searching those for garbage, above all on the way
    # out, takes a tenth of a short command.
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000, *thresholds[1:])
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CircuitWarning)
            warnings.showwarning = _show_warning
            return int(commands.main(arguments, "dendritic-circuits", standalone_mode=False) or 0)
    except click.ClickException as error:
        error.show()
        return 2
    except (click.Abort, KeyboardInterrupt) as error:
        return _fail("Interrupted.", error.__cause__ or error, 130)
    except CircuitError as error:
        return _fail(f"Error: {error}", error, 1 if isinstance(error, DivergedError) else 2)
    except MemoryError as error:
        return _fail(
            "Error: out of memory. Use smaller data, a smaller morphology or fewer neurons.",
            error,
            2,
        )
    except OSError as error:
        return _fail(f"Error: {error}", error, 2)
    finally:
        signal.signal(signal.SIGTERM, before)
        gc.set_threshold(*thresholds)


def _fail(message: str, error: BaseException, status: int) -> int:
    click.echo(" ".join([message, *getattr(error, "__notes__", ())]), err=True)
    return status


def _show_warning(message: Any, *ignored: Any, **more: Any) -> None:
    click.echo(f"Warning: {message}", err=True)

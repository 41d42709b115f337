"""The process that imports Brian2. It answers requests from `client.Worker`."""

import os
import pickle
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import brian2
import numpy as np

from ..circuit.model import SIGNALS, Circuit
from ..support.arrays import Array
from ..support.errors import InputError
from .builder import build, monitors
from .chunk import Chunk, Recording, State
from .generation import generate


@contextmanager
def _explained() -> Iterator[None]:
    """Brian2's complaint about a model, as one message."""
    try:
        yield
    except OSError as error:
        raise InputError(f"Could not write the generated code: {error.strerror}.") from None
    except Exception as error:
        where = getattr(error, "_brian_objname", "")
        cause = error.__cause__ if where and error.__cause__ else error
        text = " ".join(str(cause).split()) or type(cause).__name__
        raise InputError(
            f"Brian2 rejects the model{f' in {where}' if where else ''}: {text}"
        ) from None


def check(circuit: Circuit) -> None:
    """Have Brian2 check all units and syntax."""
    objects = build(circuit, np.zeros((1, circuit.width + len(SIGNALS))), 1e-3)
    objects.network.run(0 * brian2.second, namespace={})


def simulate(circuit: Circuit, state: State, chunk: Chunk) -> tuple[State, Recording]:
    """Run one chunk of the plain form on the NumPy target."""
    objects = build(circuit, chunk.stimulus.table, chunk.dt)
    objects._assign({**chunk.constants(circuit), **state})
    recorders: Mapping[str, Any] = monitors(objects, circuit) if chunk.record else {}
    if circuit.noisy:

        def reseed() -> None:
            sample, step = divmod(int(objects.clock.timestep[:]) - chunk.first_step, chunk.steps)
            if not step:
                brian2.seed((chunk.seed + sample) % 2**32)

        objects.network.add(brian2.NetworkOperation(reseed, clock=objects.clock))
    objects.network.t_ = chunk.first_step * chunk.dt
    duration = len(chunk.stimulus) * chunk.steps * chunk.dt
    objects.network.run(duration * brian2.second, namespace={})
    if int(objects.clock.timestep[:]) != chunk.last_step:
        raise KeyboardInterrupt
    recording: dict[str, Array] = {}
    for key, monitor in recorders.items():
        name = key.split(".")[1]
        if name == "spikes":
            recording[key] = np.column_stack([monitor.i[:], monitor.t_[:]])
        else:
            recording[key] = np.array(getattr(monitor, f"{name}_")).T
    keys = (f"{part}.{name}" for part, name in circuit.state())
    return {key: np.array(objects._variable(key)[:]) for key in keys}, recording


def main() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # Whatever Brian2 prints must not reach the replies.
    brian2.prefs.codegen.target = "numpy"
    brian2.BrianLogger.log_level_error()
    warnings.simplefilter("ignore")
    requests: dict[str, Any] = {"check": check, "generate": generate, "simulate": simulate}
    while True:
        try:
            name, arguments = pickle.load(sys.stdin.buffer)  # From the parent process alone.
        except EOFError:
            return
        try:
            with _explained():
                reply = requests[name](*arguments)
        except (InputError, KeyboardInterrupt) as error:
            reply = error
        pickle.dump(reply, replies)
        replies.flush()

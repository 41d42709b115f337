"""The process that imports Brian2. It answers requests from `client.Worker`."""

import os
import pickle
import sys
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import brian2
import numpy as np
from brian2.codegen.generators.numpy_generator import NumpyCodeGenerator
from brian2.codegen.translation import get_identifiers_recursively
from brian2.equations.unitcheck import check_units_statements

from ..circuit.circuit import Circuit
from ..circuit.equations import Statement
from ..circuit.instant import spikes_interact
from ..circuit.model import SIGNALS
from ..support.arrays import Array
from ..support.errors import InputError
from .blueprint import OPENING
from .chunk import Chunk, Recording, State
from .network import Brian2Objects, build, monitors
from .standalone.source import generate


@contextmanager
def _explained() -> Iterator[None]:
    """Brian2's complaint about a model, as one message."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"Could not write the generated code: {error.strerror or error}."
        ) from None
    except Exception as error:
        where = getattr(error, "_brian_objname", "")
        cause = error.__cause__ if where and error.__cause__ else error
        if str(cause).startswith("Error generating code") and cause.__cause__:
            cause = cause.__cause__
        text = " ".join(str(cause).split()) or type(cause).__name__
        raise InputError(
            f"Brian2 rejects the model{f' in {where}' if where else ''}: {text}"
        ) from None


def check(circuit: Circuit) -> list[str]:
    """Have Brian2 check all units and syntax. Returns the faults in cells' initial values."""
    objects = build(circuit, np.zeros((1, circuit.width + len(SIGNALS))), np.zeros(1), 1e-3)
    objects.network.run(0 * brian2.second, namespace={})
    tables = {
        table.name: brian2.Function(table, arg_units=[1] * table.values.ndim, return_unit=1)
        for table in circuit.tables
    }
    for name, projection in circuit.projections.items():
        delays = [Statement("delay", own.delay) for own in projection.pathways if own.delay]
        if faults := _unit_faults(objects.synapses[name], [*projection.initial, *delays], tables):
            raise ValueError(faults[0])
    cells = circuit.populations.items()
    return [
        fault
        for name, p in cells
        for fault in _unit_faults(objects.groups[name], p.initial, tables)
    ]


def _unit_faults(owner: Any, statements: Sequence[Statement], tables: dict[str, Any]) -> list[str]:
    """We evaluate these statements ourselves, so a run would not show Brian2 their units."""
    faults = []
    for statement in statements:
        read = get_identifiers_recursively([statement.expression], owner.variables)
        known = owner.resolve_all(read, tables)
        known[statement.name] = owner.variables[
            "dt" if statement.name == "delay" else statement.name
        ]
        try:
            check_units_statements(str(statement), known)
        except brian2.DimensionMismatchError:
            faults.append(f"in {owner.name}, the units of '{statement}' do not agree.")
    return faults


class _Monitor(brian2.StateMonitor):
    """Records at every `every`th step from `origin`, or never."""

    every = origin = 0

    def run(self) -> None:
        if self.every and (int(self.clock.timestep[:]) - self.origin) % self.every == 0:
            super().run()


def _resend(objects: Brian2Objects, circuit: Circuit, chunk: Chunk) -> None:
    """Put the spikes of the steps before this chunk into the queues of delayed synapses."""
    if circuit.delayed:
        objects.network.run(0 * brian2.second, namespace={})
    for key, pathways in circuit.delayed.items():
        steps, cells = chunk.in_flight[key].T
        for projection, pathway in pathways:
            queue = getattr(objects.synapses[projection], pathway.name).queue
            for step in range(steps.min(initial=chunk.first_step), chunk.first_step):
                if np.any(steps == step):
                    queue.push(cells[steps == step].astype(np.int32))
                queue.advance()


def simulate(circuit: Circuit, state: State, chunk: Chunk) -> tuple[State, Recording]:
    """Run one chunk of the plain form on the NumPy target."""
    # Brian2's compiled targets take the synapses of a step's spikes in turn. NumPy would take them
    # all at once, which differs if one reads what another has changed.
    NumpyCodeGenerator._use_ufunc_at_vectorisation = not spikes_interact(circuit)
    tables = chunk.table(circuit), chunk.trains(circuit.width).intervals
    objects = build(circuit, *tables, chunk.dt, commands=chunk.command_table(circuit))
    objects._assign({**chunk.constants(circuit), **state})
    every_one = monitors(objects, circuit, _Monitor) if chunk.record else {}
    recorders = {key: every_one[key] for key in chunk.record}
    for key, monitor in recorders.items():
        if isinstance(monitor, _Monitor):
            monitor.every, monitor.origin = chunk.record[key], chunk.record_from
    _resend(objects, circuit, chunk)
    if circuit.noisy:

        def reseed() -> None:
            sample, step = divmod(int(objects.clock.timestep[:]) - chunk.first_step, chunk.steps)
            if not step:
                brian2.seed((chunk.seed + sample) % 2**32)

        first = {"when": OPENING, "order": -1}
        objects.network.add(brian2.NetworkOperation(reseed, clock=objects.clock, **first))
    objects.network.t_ = chunk.first_step * chunk.dt
    duration = len(chunk.stimulus) * chunk.steps * chunk.dt
    objects.network.run(duration * brian2.second, namespace={})
    if int(objects.clock.timestep[:]) != chunk.last_step:
        raise KeyboardInterrupt
    recording: dict[str, Array] = {}
    for key, monitor in recorders.items():
        name = key.split(".")[1]
        if key in circuit.events:
            recording[key] = np.column_stack([monitor.i[:], monitor.t_[:]])
        else:
            recording[key] = np.array(getattr(monitor, f"{name}_")).T
    keys = (f"{part}.{name}" for part, name in circuit.state())
    return {key: np.array(objects._variable(key)[:], ndmin=1) for key in keys}, recording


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

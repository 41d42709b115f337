"""Running a compiled circuit chunk by chunk, in one process."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...circuit.circuit import Circuit
from ...support.arrays import Array
from ...support.errors import CircuitError
from ...support.processes import Chore
from ..chunk import Chunk, Recording, State
from ..forms import Form
from .binary import compile_into
from .layout import grids, skeleton, wired_at_start
from .pipe import Pipe
from .traces import gathered, scattered, with_keepers

_AT_FIRST = {"lastspike": -1e4, "not_refractory": 1.0}
"""The variables that Brian2 does not start at zero."""


class Session:
    """A circuit on Brian2's C++ standalone device. `transfer` is the other end of what passes."""

    def __init__(self, circuit: Circuit, rows: int, folder: Path, form: Form) -> None:
        """`folder` is made, and `rows` is the most samples in a chunk."""
        self.circuit, self._folder = circuit, folder
        self._grids = grids(circuit) if form.own_loops else {}
        self._pipe: Pipe | None = None
        compile_into(folder, skeleton(circuit), rows, form)
        self._manifest = json.loads((folder / "manifest.json").read_text())

    def close(self) -> None:
        """End the process. A later chunk would start another."""
        if self._pipe:
            self._pipe.close()
        self._pipe = None

    def __call__(self, state: State, chunk: Chunk, meanwhile: Chore) -> tuple[State, Recording]:
        try:
            if not self._pipe:
                self._pipe = Pipe(self._folder)
                self._pipe.send(*self._wiring())
            self._pipe.send(*self._request(state, chunk))
            if meanwhile:
                meanwhile()
            return self._reply(self._pipe, chunk)
        except BaseException:
            self.close()  # It may be in the middle of a chunk.
            raise

    def _wiring(self) -> Iterator[Array]:
        circuit = self.circuit
        for projection in map(circuit.projections.__getitem__, wired_at_start(circuit)):
            cells = [np.asarray(own, np.int32) for own in projection.pairs or ()]
            yield from cells
            for own, population in zip(cells, (projection.source, projection.target)):
                yield np.bincount(own, minlength=circuit.sizes[population]).astype(np.int32)
            yield np.array(len(cells[0]), np.int32)
        for projection in circuit.projections.values():
            yield from (np.asarray(own.delays or [0], float) for own in projection.pathways)

    def _request(self, state: State, chunk: Chunk) -> Iterator[Array]:
        circuit, monitors = self.circuit, self._manifest["monitors"]
        timing = chunk.first_step, len(chunk.stimulus), chunk.steps
        yield np.array([*timing, chunk.seed % 2**32, chunk.record_from], np.int64)
        for steps in (chunk.record, chunk.first_recorded):
            least = (min((steps[k] for k in keys if k in steps), default=0) for keys in monitors)
            yield np.fromiter(least, np.int64)
        yield np.array(chunk.dt, float)
        tables = {
            "stimulus": lambda: chunk.table(circuit),
            "intervals": lambda: chunk.trains(circuit.width).intervals,
            "commands": lambda: chunk.command_table(circuit),
        }
        yield from (np.asarray(tables[name](), float) for name in self._manifest["tables"])
        given, variables = {**chunk.constants(circuit), **state}, self._manifest["variables"]
        if unknown := given.keys() - variables.keys():
            raise CircuitError(f"The circuit has no variable {min(unknown)}.")
        for key, dtype in variables.items():
            part, name = key.split(".")
            values = np.asarray(given.get(key, _AT_FIRST.get(name, 0)), dtype)
            yield self._grids[part].stored(values) if part in self._grids else values
        yield from (np.asarray(chunk.in_flight[key], np.int64) for key in circuit.delayed)

    def _reply(self, pipe: Pipe, chunk: Chunk) -> tuple[State, Recording]:
        types = self._manifest["variables"]
        state = {key: pipe.receive(types[key]) for key in self._manifest["state"]}
        recording = {}
        for key, dtypes in (own for keys in self._manifest["monitors"] for own in keys.items()):
            columns = [pipe.receive(dtype) for dtype in dtypes]
            if key in chunk.record and key in self.circuit.events:
                recording[key] = np.column_stack(columns)
            elif key in chunk.record:
                recording[key] = columns[0].reshape(-1, self.circuit.count(key.split(".")[0]))
        return self._usual(state), self._usual({key: recording[key] for key in chunk.record})

    def _usual(self, arrays: dict[str, Array]) -> dict[str, Array]:
        """With synapses in the order that all else knows."""
        found = ((key, self._grids.get(key.split(".")[0]), value) for key, value in arrays.items())
        return {key: grid.usual(value) if grid else value for key, grid, value in found}


class Compiled:
    """A circuit in one form. It turns a state into the one that the form's `Session` keeps."""

    def __init__(self, circuit: Circuit, rows: int, scratch: Path, form: Form) -> None:
        self._circuit, self._rows, self._scratch, self._form = circuit, rows, scratch, form
        self._usual = Session(with_keepers(circuit, form.shared), rows, scratch / "run", form)
        self._unshared: Session | None = None
        """For a state in which the synapses of one cell have different traces."""

    def close(self) -> None:
        for session in filter(None, (self._usual, self._unshared)):
            session.close()

    def __call__(self, state: State, chunk: Chunk, meanwhile: Chore) -> tuple[State, Recording]:
        circuit, shared = self._circuit, self._form.shared
        start = gathered(circuit, shared, state, chunk.values, chunk.first_step * chunk.dt)
        if start is not None:
            after, recording = self._usual(start, chunk, meanwhile)
            return scattered(circuit, shared, after, chunk.last_step * chunk.dt), recording
        if not self._unshared:
            form = replace(self._form, shared=())
            self._unshared = Session(circuit, self._rows, self._scratch / "unshared", form)
        return self._unshared(state, chunk, meanwhile)

"""Compiling a circuit once, and running the binary chunk by chunk."""

import json
import os
import platform
import shlex
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...circuit.circuit import Circuit
from ...support.arrays import Array
from ...support.errors import CircuitError, InputError
from ...support.processes import Chore, execute
from ..chunk import STARTED, Chunk, Recording, State
from ..client import worker
from ..forms import Form
from . import brian2_output, cache
from .layout import grids

FLAGS = ("-std=c++17", "-O3", "-ffast-math", "-fno-finite-math-only", "-fopenmp-simd", "-w", "-I.")


def vector_flags() -> list[str]:
    """Wider instructions, where this processor has them.

    They are part of a build's key, so one shared cache serves all nodes of a cluster.
    """
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        features = next((line.split() for line in lines if line.startswith("flags")), [])
        if all(f"avx512{part}" in features for part in ("f", "dq", "vl")):
            return ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"]
        if "avx2" in features and "fma" in features:
            return ["-mavx2", "-mfma"]
    return []


def compiler() -> list[str] | None:
    """The command in $CXX, or else the first C++ compiler on the PATH."""
    given = os.environ.get("CXX", "").strip()
    try:
        words = [given] if shutil.which(given) else shlex.split(given)
    except ValueError as error:
        raise InputError(f"Cannot read the compiler's command in CXX={given}: {error}.") from None
    for name, *options in [words] if words else [["g++"], ["clang++"], ["c++"]]:
        if path := shutil.which(name):
            return [os.path.abspath(path), *options]  # It is run in another folder.
    return None


class Standalone:
    """A circuit on Brian2's C++ standalone device, in a private folder."""

    def __init__(self, circuit: Circuit, rows: int, scratch: Path, form: Form) -> None:
        self.circuit, self.folder = circuit, scratch / "run"
        self._grids = grids(circuit) if form.dense else {}
        command, flags = compiler(), [*FLAGS, *vector_flags()]
        if not command:
            tried = os.environ.get("CXX", "").strip() or "g++, clang++, c++"
            raise InputError(
                f"No C++ compiler found (looked for {tried}). Install one, or use Brian2's much "
                "slower NumPy target with --target numpy, or the settled reference with --engine "
                "numpy."
            )

        def make(destination: Path) -> None:
            source = scratch / "source"
            with worker(scratch) as brian2:
                brian2.call("generate", circuit, rows, form, source)
            status, output = execute([*command, *flags, "all.cpp", "-o", "main"], source)
            if status:
                lines = [line for line in output.splitlines() if "error" in line.lower()]
                raise CircuitError(
                    f"{command[0]} failed with status {status}: {(lines or [output[-300:]])[0]}. "
                    "--target numpy needs no compiler."
                )
            destination.mkdir()
            for name in ("main", "manifest.json", brian2_output.TABLES):
                (source / name).rename(destination / name)
            shutil.rmtree(source)

        tools = command, flags, os.stat(command[0]).st_mtime, platform.platform()
        cache.fetch(cache.key_of(circuit, rows, form, tools), self.folder, make)
        self.manifest = json.loads((self.folder / "manifest.json").read_text())
        for name in ("in", "out"):
            (self.folder / name).mkdir()

    def __call__(self, state: State, chunk: Chunk, meanwhile: Chore) -> tuple[State, Recording]:
        stimulus = np.ascontiguousarray(chunk.table(self.circuit), dtype=float)
        self._write(brian2_output.table_file("stimulus"), stimulus.tobytes())
        control = chunk.first_step, len(stimulus), chunk.steps, chunk.dt, chunk.seed
        intervals = [
            min((chunk.record[key] for key in keys if key in chunk.record), default=0)
            for keys in self.manifest["monitors"]
        ]
        numbers = [*control, chunk.record_from, *intervals]
        for key in self.circuit.delayed:
            numbers += [len(chunk.in_flight[key]), *chunk.in_flight[key].ravel().tolist()]
        self._write("control.txt", " ".join(map(str, numbers)).encode())
        if self.circuit.players:
            trains = chunk.trains(self.circuit.width)
            self._write(brian2_output.table_file("intervals"), trains.intervals.tobytes())
        if self.circuit.electrodes:
            commands = chunk.command_table(self.circuit)
            self._write(brian2_output.table_file("commands"), commands.tobytes())
        arguments = []
        for key, value in {**chunk.constants(self.circuit), **state}.items():
            values = np.asarray(value, dtype=self.manifest["state"].get(key, ["", float])[1])
            if grid := self._grids.get(key.split(".")[0]):
                values = grid.stored(values)
            if np.isfinite(values).all() and np.all(values == values.flat[0]):
                arguments.append(f"{key}={values.flat[0].item() * 1!r}")
            else:
                self._write(f"in/{key}", values.tobytes())
                arguments.append(f"{key}=in/{key}")
        for old in (self.folder / "out").iterdir():
            old.unlink()
        command = [str(self.folder / "main"), brian2_output.RESULTS_OPTION, "out/", *arguments]
        status, output = execute(command, self.folder, meanwhile)
        # The binary reports bad arguments only by printing. Before it starts, the loader may warn.
        output = output.rpartition(STARTED)[2].strip()
        if status or output:
            raise CircuitError(f"The simulation failed with status {status}. {output[:300]}")
        after = {key: self._read(*file) for key, file in self.manifest["state"].items()}
        whole = all(
            len(values) >= max(np.size(state.get(key, 1)), 1) for key, values in after.items()
        )
        if not whole or self._read(*self.manifest["timestep"]).tolist() != [chunk.last_step]:
            raise CircuitError(f"The simulation left incomplete results. Is {self.folder} full?")
        return self._usual(after), self._usual({key: self._recorded(key) for key in chunk.record})

    def _usual(self, arrays: dict[str, Array]) -> dict[str, Array]:
        """With synapses in the order that all else knows."""
        found = ((key, self._grids.get(key.split(".")[0]), value) for key, value in arrays.items())
        return {key: grid.usual(value) if grid else value for key, grid, value in found}

    def _recorded(self, key: str) -> Array:
        arrays = [self._read(*file) for file in self.manifest["recorded"][key]]
        if key in self.circuit.events:
            return np.column_stack(arrays)
        return arrays[0].reshape(-1, self.circuit.count(key.split(".")[0]))

    def _write(self, name: str, content: bytes) -> None:
        path = self.folder / name
        path.unlink(missing_ok=True)  # Truncating instead makes some file systems flush to disk.
        path.write_bytes(content)

    def _read(self, name: str, dtype: str) -> Array:
        return np.fromfile(self.folder / "out" / name, dtype=dtype)

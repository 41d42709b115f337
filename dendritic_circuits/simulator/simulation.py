"""A running Brian2 simulation, on either target."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np

from ..circuit.model import Circuit
from ..support.errors import InputError
from ..support.limits import check_memory
from .chunk import Chunk, Recording, State
from .client import worker
from .samples import Samples
from .standalone import Standalone

TARGETS = ("standalone", "numpy")
Step = Callable[[State, Chunk], tuple[State, Recording]]


def chunk_rows(width: int) -> int:
    """Samples in one chunk: at most 8 MB of stimulus."""
    return int(np.clip(2**20 // width, 16, 8192))


@contextmanager
def _scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="dendritic-circuits-") as name:
        try:
            yield Path(name)
        except OSError as error:
            if not error.errno:
                raise
            raise InputError(f"{error.filename or name}: {error.strerror}.") from None


@contextmanager
def simulator(circuit: Circuit, target: str, factor: bool = True) -> Iterator[Step]:
    """A function that advances a state through a chunk. All its files go when the block ends."""
    with ExitStack() as stack:
        scratch = stack.enter_context(_scratch())
        if target == "standalone":
            yield Standalone(circuit, chunk_rows(circuit.width), scratch, factor)
        else:
            yield partial(stack.enter_context(worker(scratch)).call, "simulate", circuit)


def check_units(circuit: Circuit) -> None:
    """Raise an InputError if Brian2 would not accept the circuit."""
    with _scratch() as scratch, worker(scratch) as brian2:
        brian2.call("check", circuit)


def check_recording(circuit: Circuit, steps: float) -> None:
    """Refuse a recording that would not fit in memory."""
    traces = sum(circuit.sizes[name] * len(kept) for name, kept in circuit.recordable().items())
    check_memory(f"Recording {traces} traces for {steps:,.0f} steps", 32 * traces * steps)


class Simulation:
    """A state and a clock, advanced by a simulator. `values` and `state` may be changed freely."""

    def __init__(
        self, step: Step, circuit: Circuit, values: Mapping[str, float], state: State, time: float
    ) -> None:
        self._step, self.circuit = step, circuit
        self.values, self.state = dict(values), dict(state)
        self.timestep = round(time / values["dt"])

    def present(self, stimulus: Samples, seed: int = 0, record: bool = False) -> Recording:
        """Hold each row for one dwell. Spike times are returned from the start of this call."""
        start, rows = self.timestep * self.values["dt"], chunk_rows(self.circuit.width)
        parts = []
        for first in range(0, len(stimulus), rows):
            piece = stimulus.part(first, first + rows)
            chunk = Chunk(piece, self.values, self.timestep, seed + first, record)
            self.state, recording = self._step(self.state, chunk)
            self.timestep = chunk.last_step
            parts.append(recording)
        joined = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return {k: v - [0, start] if k.endswith(".spikes") else v for k, v in joined.items()}

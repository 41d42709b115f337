"""A running Brian2 simulation, on either target."""

import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..circuit.circuit import Circuit
from ..support.arrays import Array
from ..support.errors import InputError
from ..support.limits import check_memory
from ..support.processes import Chore
from .chunk import MAX_COMMANDS, MAX_SPIKES, Chunk, Recording, State, Waveform
from .client import worker
from .forms import Form, fast_form
from .samples import Samples
from .standalone.session import Compiled

IN_FLIGHT = "_in_flight"
"""After an event's key, in a state: pairs of cell and age in seconds, which a delay may hold."""
RECENT_RATE, RECENT = "recent_firing_rate", 0.5
"""In a state: each cell's spikes, filtered over so many seconds."""
_FADED = 40 * RECENT
"""A spike of this age adds nothing to that rate."""
TARGETS = ("standalone", "numpy")
Step = Callable[[State, Chunk, Chore], tuple[State, Recording]]


def kept_outside_brian2(circuit: Circuit) -> set[str]:
    """The keys of a state that are no variables of Brian2's."""
    rates = {f"{name}.{RECENT_RATE}" for name in circuit.firing}
    return rates | {key + IN_FLIGHT for key in circuit.delayed}


def nearest_step(time: float, dt: float) -> int:
    """After a change of dt the time may lie between two steps. Halfway counts as the later one."""
    return int(time / dt + 0.5001)


def chunk_rows(circuit: Circuit) -> int:
    """Samples in one chunk: at most 8 MB of stimulus."""
    return int(np.clip(2**20 // (circuit.width + 2), 16, 2**17))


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
def simulator(circuit: Circuit, target: str, form: Form | None = None) -> Iterator[Step]:
    """A function that advances a state through a chunk. All its files go when the block ends.

    `form` is that of a standalone build, by default the fast one.
    """
    with ExitStack() as stack:
        scratch = stack.enter_context(_scratch())
        if target == "standalone":
            compiled = Compiled(circuit, chunk_rows(circuit), scratch, form or fast_form(circuit))
            yield stack.enter_context(closing(compiled))
        else:
            brian2 = stack.enter_context(worker(scratch))
            yield lambda state, chunk, chore: brian2.call(
                "simulate", circuit, state, chunk, meanwhile=chore
            )


def check_units(circuit: Circuit) -> list[str]:
    """Raise an InputError if Brian2 would not accept the circuit. Returns lesser faults."""
    with _scratch() as scratch, worker(scratch) as brian2:
        return brian2.call("check", circuit)


def check_recording(circuit: Circuit, steps: float) -> None:
    """Refuse traces that would not fit in memory."""
    traces = sum(circuit.sizes[name] * len(kept) for name, kept in circuit.voltages().items())
    check_memory(f"Recording {traces} traces for {steps:,.0f} steps", 32 * traces * steps)


class Simulation:
    """A state and a clock, advanced by a simulator. `values` and `state` may be changed freely."""

    def __init__(
        self, step: Step, circuit: Circuit, values: Mapping[str, float], state: State, time: float
    ) -> None:
        self._step, self.circuit = step, circuit
        self.values, self.state = dict(values), dict(state)
        self.timestep = nearest_step(time, values["dt"])

    def present(
        self,
        stimulus: Samples,
        seed: int = 0,
        record: bool | Mapping[str, int] = False,
        since: int = 0,
        waveforms: Mapping[str, Waveform] | None = None,
        cut: int = 0,
        meanwhile: Chore = None,
    ) -> Recording:
        """Hold each row for one dwell. Spike times are returned from the start of this call.

        `record` is True for `circuit.traces` at every step, or else the steps between two records
        of each key. They count from `since` steps before this call, and so do the `waveforms` of
        electrodes. The last row ends `cut` steps early. `meanwhile` is called while Brian2 works.
        """
        if isinstance(record, bool):
            record = dict.fromkeys(self.circuit.traces() if record else (), 1)
        start, origin = self.timestep * self.values["dt"], self.timestep - since
        parts, first, waveforms = [], 0, waveforms or {}
        most, whole = self._most_rows(waveforms), len(stimulus) - bool(cut)
        while first < len(stimulus):
            piece = _first_chunk(stimulus, first, min(most, whole - first) or 1)
            chunk = Chunk(piece, self.values, self.timestep, seed + first, record, origin)
            chunk = replace(chunk, cut=cut) if first == whole else chunk
            commands = {
                key: waveform.at(np.arange(chunk.first_step, chunk.last_step) - origin)
                for key, waveform in waveforms.items()
            }
            parts.append(self._advance(replace(chunk, commands=commands), meanwhile))
            meanwhile = None
            first += len(piece)
        pieces = {key: [part[key] for part in parts] for key in record}
        joined = {key: np.concatenate(own) if own[1:] else own[0] for key, own in pieces.items()}
        events = self.circuit.events
        return {key: rows - [0, start] if key in events else rows for key, rows in joined.items()}

    def _most_rows(self, waveforms: Mapping[str, Waveform]) -> int:
        steps = round(self.values["dwell"] / self.values["dt"])
        per_row = steps * sum(waveform.width for waveform in waveforms.values())
        if per_row >= MAX_COMMANDS:
            raise InputError(
                f"The electrodes need {per_row:,} values in one sample; the limit is "
                f"{MAX_COMMANDS:,}. Lower dwell, or give all cells the same waveform."
            )
        return min(chunk_rows(self.circuit), (MAX_COMMANDS - 1) // max(per_row, 1))

    def _advance(self, chunk: Chunk, meanwhile: Chore) -> Recording:
        """Brian2's queues end with a chunk, so delayed spikes are kept and sent again."""
        delayed, dt, in_flight = self.circuit.delayed, chunk.dt, {}
        for key in delayed:
            cells, ages = self.state.get(key + IN_FLIGHT, np.zeros(0)).reshape(-1, 2).T
            steps = chunk.first_step - np.maximum(np.round(ages / dt), 1)
            in_flight[key] = np.unique(np.column_stack([steps, cells]).astype(int), axis=0)
        firing, before = self.circuit.firing, self.state
        spikes = (f"{name}.spikes" for name in firing)
        record = dict.fromkeys([*delayed, *spikes], 1) | dict(chunk.record)
        remembered = max([_FADED, *map(self._longest_delay, delayed)])
        recent = chunk.last_step - int(remembered / dt) - 2
        first_recorded = dict.fromkeys(record.keys() - chunk.record.keys(), recent)
        chunk = replace(chunk, record=record, first_recorded=first_recorded, in_flight=in_flight)
        outside = kept_outside_brian2(self.circuit)
        state = {key: value for key, value in before.items() if key not in outside}
        self.state, recording = self._step(state, chunk, meanwhile)
        for key in chunk.commands:
            if tuple(key.split(".")) in self.circuit.constants:  # A current ends with its waveform.
                self.state[key] = before.get(key, np.zeros_like(self.state[key]))
        for name in firing:
            key, size = f"{name}.{RECENT_RATE}", self.circuit.sizes[name]
            earlier = before.get(key, np.zeros(size))
            self.state[key] = _recent_rate(earlier, recording[f"{name}.spikes"], chunk)
        self.timestep = chunk.last_step
        for key, earlier in in_flight.items():
            cells, times = recording[key].T
            cells = np.concatenate([earlier[:, 1], cells])
            ages = dt * (self.timestep - np.concatenate([earlier[:, 0], np.round(times / dt)]))
            on_their_way = ages <= self._longest_delay(key) + dt
            self.state[key + IN_FLIGHT] = np.column_stack([cells, ages])[on_their_way].ravel()
        return recording

    def _longest_delay(self, key: str) -> float:
        return max(np.max(pathway.delays) for _, pathway in self.circuit.delayed[key])


def _recent_rate(earlier: Array, spikes: Array, chunk: Chunk) -> Array:
    start, end = chunk.first_step * chunk.dt, chunk.last_step * chunk.dt
    cells, times = spikes[spikes[:, 1] > end - _FADED].T
    added = np.bincount(cells.astype(int), np.exp((times - end) / RECENT) / RECENT, len(earlier))
    return earlier * np.exp((start - end) / RECENT) + added


def _first_chunk(stimulus: Samples, first: int, rows: int) -> Samples:
    piece = stimulus.part(first, first + rows)
    if len(piece.spikes) < MAX_SPIKES:
        return piece
    if not (fitting := piece.spikes[MAX_SPIKES - 1, 0]):
        raise InputError(f"One row has over {MAX_SPIKES:,} spikes. Raise --sampling-rate.")
    return piece.part(0, fitting)

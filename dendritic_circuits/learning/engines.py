"""The engines behind one interface: present samples and return the new state."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from ..circuit.rewrites.subsets import SUMMED, subset
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation, chunk_rows
from ..support.arrays import Array
from .apparatus import Apparatus
from .reference.as_engine import Engine, reference_engine

Keep = Callable[[str, Array, Array], None]
"""("part.variable", times, values)"""

RECORDED_AT_A_TIME = 2**21
"""Values that a chunk may record, which bounds the memory."""


@contextmanager
def open_engine(
    apparatus: Apparatus,
    keep: Keep = lambda *record: None,
    spikes: Iterable[str] = (),
    meanwhile: Callable[[Samples, int], None] | None = None,
) -> Iterator[Engine]:
    """`keep` is handed what the phase records, and these further `spikes`, chunk by chunk.

    `meanwhile` is handed each chunk and the count of samples before it, while Brian2 works on it.
    """
    if not apparatus.choices.simulated:
        yield reference_engine(apparatus, compiled=apparatus.choices.engine == "numba")
        return
    dt, every = apparatus.values["dt"], _record_steps(apparatus) | dict.fromkeys(spikes, 1)
    steps, values, trials = (
        round(apparatus.seconds_per_sample / dt),
        apparatus.values,
        apparatus.trials,
    )
    values = {**values, "dwell": trials.row_steps * dt} if trials else values
    wanted = [*apparatus.choices.phase.intervals, *spikes]
    kept_until = 0
    with apparatus.simulating() as step:

        def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
            nonlocal kept_until
            simulation = Simulation(step, apparatus.circuit, values, state, time)
            since = (samples - apparatus.choices.phase.start) * steps
            cut = apparatus.choices.phase.steps_cut(samples + len(stimulus))
            seed, waveforms = noise_seed(apparatus, samples), apparatus.waveforms
            chore = partial(meanwhile, stimulus, samples) if meanwhile else None
            played = stimulus
            if trials:  # Each of a trial's rows takes a seed.
                played, start = trials.with_gaps(stimulus), apparatus.choices.phase.start
                seed = noise_seed(
                    apparatus, (start + 1) * 2**24 + (samples - start) * trials.rows_per_trial
                )
            recording = simulation.present(played, seed, every, since, waveforms, cut, chore)
            for key in dict.fromkeys(wanted) if samples >= kept_until else ():
                name = subset(key).name
                if name in apparatus.circuit.events:
                    times, rows = time + recording[name][:, 1], recording[name][:, :1]
                else:
                    rows, gap = recording[name], every[name]
                    times = time + dt * (-since % gap + gap * np.arange(len(rows)))
                keep(key, *_chosen(apparatus, key, times, rows))
            kept_until = max(kept_until, samples + len(stimulus))  # A runaway is played twice.
            return simulation.state

        yield advance


def _chosen(apparatus: Apparatus, key: str, times: Array, values: Array) -> tuple[Array, Array]:
    """What a record keeps of the values of all cells."""
    chosen = subset(key)
    if key.endswith(SUMMED):
        return times, values.sum(axis=1, keepdims=True)
    if chosen.is_whole:
        return times, values
    cells = chosen.cells(apparatus.circuit.count(chosen.part))
    if chosen.name not in apparatus.circuit.events:
        return times, values[:, cells.start : cells.stop]
    among = (values[:, 0] >= cells.start) & (values[:, 0] < cells.stop)
    return times[among], values[among]


def _record_steps(apparatus: Apparatus) -> dict[str, int]:
    intervals, dt = apparatus.choices.phase.intervals, apparatus.values["dt"]
    return {subset(key).name: max(round(seconds / dt), 1) for key, seconds in intervals.items()}


def noise_seed(apparatus: Apparatus, samples: int) -> int:
    """The seed of one presentation's noise. The next one's is one more."""
    return int(np.random.default_rng([apparatus.choices.seed, 3]).integers(2**32)) + samples


def rows_at_a_time(apparatus: Apparatus) -> int:
    """Few enough presentations to take seconds, so that little is lost to an interrupt."""
    rows, choices = chunk_rows(apparatus.bare), apparatus.choices
    if not choices.simulated:
        return min(rows, 8192) * (4 if choices.engine == "numba" else 1)
    circuit, budget = apparatus.bare, 25_000
    if choices.target == "standalone":  # A cell takes about as long as a hundred synapses.
        work = sum(circuit.sizes.values()) + sum(map(circuit.count, circuit.projections)) // 100
        budget = min(8_000_000, 2_000_000_000 // work)
    for key, every in _record_steps(apparatus).items():
        values = apparatus.circuit.count(key.split(".")[0]) * len(choices.phase.intervals)
        budget = min(budget, RECORDED_AT_A_TIME * every // values)
    rows = max(rows // apparatus.trials.rows_per_trial, 1) if apparatus.trials else rows
    return int(np.clip(budget * apparatus.values["dt"] / apparatus.seconds_per_sample, 1, rows))

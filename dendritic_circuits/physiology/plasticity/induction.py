"""Running pairing protocols, all at once, each on its own copy of a cell and a synapse."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.equations import inline, names
from ...circuit.model import SOMA, SPIKES, Population
from ...circuit.rewrites.electrodes import NEVER, spike_voltage, with_electrodes
from ...circuit.wiring import declared
from ...learning.apparatus import Apparatus
from ...learning.waveforms import Formula, Pulses
from ...simulator.chunk import Waveform
from ...simulator.samples import Samples
from ...simulator.simulation import Simulation, Step, simulator
from ...support.arrays import Array
from ...support.errors import InputError
from .isolated import CELL, INPUT, SYNAPSE, at_rest, isolated
from .pairings import Pairing

BEFORE, AFTER = 0.5, 5.0
"""The seconds of rest before the first spike, and from the last until the weight is read."""


class Induced(NamedTuple):
    changes: Array
    """Relative, for each protocol."""
    spike_errors: Array
    """The furthest that a spike of the cell was from its time, in seconds. Infinite if their
    number was wrong."""


@contextmanager
def prepared(
    apparatus: Apparatus, synapse: str, pairings: Sequence[Pairing], weight: float | None
) -> Iterator["Induction"]:
    own = apparatus.plain.projections[synapse]
    source, target = (apparatus.plain.populations[name] for name in (own.source, own.target))
    if not target.fires and not (target.threshold and apparatus.model.activity == SPIKES):
        raise InputError(
            f"Pairing needs a cell that fires, but '{target.name}' of {apparatus.model.name} has "
            "no threshold at its soma. Try cca-column."
        )
    if not source.threshold:
        raise InputError(f"'{synapse}' comes from '{source.name}', which does not fire.")
    alone = isolated(apparatus, synapse, len(pairings))
    keys = [f"{INPUT}.{SPIKES}", f"{CELL}.{SPIKES}"]
    if any(pairing.clamp_mv is not None for pairing in pairings):
        keys.append(f"{CELL}.{soma_of(target)}")
    quiet = {name: _only_when_told(cell) for name, cell in alone.populations.items()}
    circuit = declared(with_electrodes(replace(alone, populations=quiet), keys), apparatus.units)
    with simulator(circuit, apparatus.choices.target) as step:
        yield Induction(alone, circuit, step, pairings, weight)


def soma_of(cell: Population) -> str:
    """The voltage to clamp: v_soma, or what the threshold reads. Empty if there is none."""
    voltages = [e.name for e in cell.equations if e.kind == "differential" and e.unit == "volt"]
    wanted = [SOMA, "v", *sorted(names(inline(cell.threshold, cell.equations)))]
    return next((name for name in wanted if name in voltages), "")


def _only_when_told(cell: Population) -> Population:
    return cell if spike_voltage(cell) else replace(cell, threshold=NEVER)


class Induction:
    def __init__(
        self,
        alone: Circuit,
        circuit: Circuit,
        step: Step,
        pairings: Sequence[Pairing],
        weight: float | None,
    ) -> None:
        self._alone, self._circuit, self._step = alone, circuit, step
        self.pairings, self._weight = pairings, weight

    def weight(self, values: Mapping[str, float]) -> float:
        """That with which the synapse starts."""
        return float(at_rest(self._alone, values, self._weight)[f"{SYNAPSE}.w"][0])

    def run(self, values: Mapping[str, float]) -> Induced:
        """With these parameters, in SI units."""
        pre = [BEFORE + own.times(own.pre_ms) for own in self.pairings]
        post = [BEFORE + own.times(own.post_ms) for own in self.pairings]
        waveforms = self._waveforms(pre, post, values)
        last = [np.concatenate(both).max() + AFTER for both in zip(pre, post)]
        ends = np.array([math.ceil(seconds / values["dwell"]) for seconds in last])
        state, key = at_rest(self._alone, values, self._weight), f"{CELL}.{SPIKES}"
        simulation = Simulation(self._step, self._circuit, values, state, 0.0)
        weights, spikes, done = np.zeros(len(ends)), [], 0
        for end in np.unique(ends).tolist():
            samples = Samples.of(np.zeros((end - done, 0)), eta=values["learning_rate"])
            since = simulation.timestep
            fired = simulation.present(samples, done, {key: 1}, since, waveforms)[key]
            spikes.append(fired + [0, since * values["dt"]])
            weights[ends == end], done = simulation.state[f"{SYNAPSE}.w"][ends == end], end
        cells, times = np.vstack(spikes).T
        errors = [
            _furthest(times[cells == copy], own, values["dt"]) for copy, own in enumerate(post)
        ]
        return Induced(weights / state[f"{SYNAPSE}.w"] - 1, np.array(errors))

    def _waveforms(
        self, pre: list[Array], post: list[Array], values: Mapping[str, float]
    ) -> dict[str, Waveform]:
        found: list[Waveform] = []
        for trains in (pre, post):
            steps = [np.round(own / values["dt"]).astype(int) for own in trains]
            if any(np.any(np.diff(own) < 1) for own in steps):
                raise InputError("Two spikes of one cell fall into the same step. Lower dt.")
            found.append(Pulses(steps))
        held = ["" if own.clamp_mv is None else f"{own.clamp_mv}*mV" for own in self.pairings]
        found.append(Formula("clamp_mv", held, len(held), values))
        return dict(zip(self._circuit.electrodes, found))


def _furthest(fired: Array, wanted: Array, dt: float) -> float:
    # Without a reset or a refractory period, one spike crosses the threshold in several steps.
    onsets = fired if len(fired) == len(wanted) else fired[np.diff(fired, prepend=-1) > 1.5 * dt]
    return float(np.abs(onsets - wanted).max(initial=0)) if len(onsets) == len(wanted) else np.inf

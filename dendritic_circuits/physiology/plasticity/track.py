"""Laps of a circular track: place-tuned inputs, and copies of one cell that get plateaus."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.equations import parse_statements
from ...circuit.initial import initial_values
from ...circuit.model import SOMA, Population
from ...circuit.rewrites.electrodes import with_electrodes
from ...circuit.rewrites.switches import with_switches
from ...circuit.weights import as_list
from ...circuit.wiring import declared
from ...learning.apparatus import Apparatus
from ...learning.waveforms import Formula, Pulses
from ...simulator.chunk import State
from ...simulator.forms import PLAIN
from ...simulator.samples import Samples
from ...simulator.simulation import Simulation, Step, simulator
from ...support.arrays import Array
from ...support.errors import InputError
from .isolated import CELL, INPUT, SYNAPSE, as_one, lone_cell

LAP, LAPS = 12.0, 5
"""The seconds of a lap, and how many have a plateau. It begins in their middle."""
INPUTS, INPUT_WIDTH = 60, 0.6
"""How many, and the s.d. of the field of each in seconds. Its rate runs from 0 to 1."""
FIELD_HEIGHT, FIELD_WIDTH = 7.4e-3, 1.2
"""Of a cell's earlier field: its ramp in volts, and the s.d. of its weights in seconds."""
PLATEAU_HEIGHT, PLATEAU_LENGTH = 30e-3, 0.3
"""The volts by which a step of current would raise a passive distal dendrite, and its seconds."""
PROBE, INTERVAL = 1e-12, 0.05
"""The amps with which resistances are measured, and the seconds between two recorded voltages."""
SETTLING = 0.99
"""The seconds at each end of a lap that are not reported: the soma is still returning to rest."""
NEEDED = (SOMA, "I_soma", "v_distal", "I_distal")
LEARNS = f"{SYNAPSE}_learns"


class Condition(NamedTuple):
    field: float | None = None
    """The centre of the cell's field, in seconds from the plateau. None in a silent cell."""
    held: float = 0.0
    """The volts by which a steady current moves the soma during the induction."""
    plateau: bool = True


class Ramps(NamedTuple):
    times: Array
    """The times in seconds from the onset of the plateau."""
    before: Array
    """The soma's voltage above that of a silent cell, as (conditions, times)."""
    change: Array


class Gains(NamedTuple):
    """Volts at rest, and for one unit of the field's weights and of each current."""

    rest: Array
    field: float
    soma: float
    distal: float


@contextmanager
def on_track(
    apparatus: Apparatus, synapse: str, conditions: Sequence[Condition]
) -> Iterator["Track"]:
    whole, own = apparatus.plain, apparatus.plain.projections[synapse]
    source, cell = whole.populations[own.source], whole.populations[own.target]
    if missing := [name for name in NEEDED if name not in cell.variables]:
        raise InputError(f"Plateaus need {', '.join(missing)}, which '{cell.name}' does not have.")
    if not source.is_input or own.needs_spikes:
        raise InputError(f"Plateaus need synapses that read an input's rate. '{synapse}' does not.")
    own = as_one(own, ("j", "N_post", "N_outgoing"))
    own = replace(own, pathways=tuple(replace(pathway, delays=()) for pathway in own.pathways))
    alone = Circuit(
        {INPUT: _place_tuned(source), CELL: lone_cell(cell, CELL)},
        {SYNAPSE: replace(own, name=SYNAPSE, source=INPUT, target=CELL, pairs=None)},
        {INPUT: INPUTS, CELL: len(conditions)},
        {},
        CELL,
        tables=whole.tables,
    )
    circuit = with_switches(with_electrodes(alone, [f"{CELL}.I_distal"]), (), [SYNAPSE])
    circuit = declared(circuit, apparatus.units | {LEARNS: "1", "track_lap": "second"})
    with simulator(circuit, apparatus.choices.target, PLAIN) as step:
        yield Track(alone, circuit, step, conditions)


def _place_tuned(source: Population) -> Population:
    code = f"""
    track_distance = ((t/track_lap - i/N + 1.5) % 1 - 0.5)*track_lap
    {source.name} = exp(-0.5*(track_distance/({INPUT_WIDTH}*second))**2)
    """
    return replace(source, name=INPUT, before_sample=(), each_step=parse_statements(code))


class Track:
    def __init__(
        self, alone: Circuit, circuit: Circuit, step: Step, conditions: Sequence[Condition]
    ) -> None:
        self._alone, self._circuit, self._step = alone, circuit, step
        self.conditions = conditions

    def run(self, values: Mapping[str, float]) -> Ramps:
        """A lap to measure, the induction, and another to measure. `values` are in SI units."""
        lap = values["dwell"] * math.ceil(LAP / values["dwell"])
        values = {**values, "track_lap": lap, LEARNS: 0.0}
        state = initial_values(
            self._alone, values, None, {f"{SYNAPSE}.w": np.zeros(self._alone.count(SYNAPSE))}
        )
        state.pop(f"{CELL}.bias", None)
        gains = self._gains(values, state)
        fields = [_field(own.field, lap) * FIELD_HEIGHT / gains.field for own in self.conditions]
        simulation = self._started(values, state, np.array(fields))
        before = _measured(simulation)[SOMA]
        self._induce(simulation, gains)
        change = _measured(simulation)[SOMA] - before
        times = np.arange(before.shape[1]) * _steps(INTERVAL, values) * values["dt"] - lap / 2
        settled = np.abs(times) <= lap / 2 - SETTLING
        return Ramps(times[settled], (before - gains.rest)[:, settled], change[:, settled])

    def _started(self, values: Mapping[str, float], state: State, added: Array) -> Simulation:
        """With these weights added, as (cells, inputs)."""
        weights = state[f"{SYNAPSE}.w"] + as_list(
            self._alone, self._alone.projections[SYNAPSE], added
        )
        return Simulation(self._step, self._circuit, values, state | {f"{SYNAPSE}.w": weights}, 0.0)

    def _gains(self, values: Mapping[str, float], state: State) -> Gains:
        """The first cell is left alone, and each of the next three gets one small stimulus."""
        only = np.eye(len(self.conditions))
        small = 0.01 * (abs(state[f"{SYNAPSE}.w"].mean()) or 1.0)
        currents = {f"{CELL}.I_soma": PROBE * only[2], f"{CELL}.I_distal": PROBE * only[3]}
        field = small * np.outer(only[1], _field(0.0, values["track_lap"]))
        found = _measured(self._started(values, state | currents, field))
        soma, distal = (found[name] - found[name][0] for name in (SOMA, "v_distal"))
        middle = soma.shape[1] // 2
        rises = soma[1, middle] / small, soma[2, middle] / PROBE, distal[3, middle] / PROBE
        if not min(rises) > 0:
            raise InputError("The cell is not depolarised by these synapses, or by its electrodes.")
        return Gains(found[SOMA][0], *rises)

    def _induce(self, simulation: Simulation, gains: Gains) -> None:
        values, key = simulation.values, f"{CELL}.I_distal"
        lap, count = _steps(values["track_lap"], values), len(self.conditions)
        onsets = lap // 2 + lap * np.arange(LAPS)
        plateaus = Pulses(
            [onsets if own.plateau else onsets[:0] for own in self.conditions],
            _steps(PLATEAU_LENGTH, values),
            Formula(key, [f"{PLATEAU_HEIGHT / gains.distal}*amp"], count, values),
            Formula(key, ["0*amp"], count, values),
        )
        values[LEARNS] = 1.0
        simulation.state[f"{CELL}.I_soma"] = (
            np.array([c.held for c in self.conditions]) / gains.soma
        )
        simulation.present(_laps(LAPS, values, values["learning_rate"]), waveforms={key: plateaus})
        values[LEARNS] = 0.0
        simulation.state[f"{CELL}.I_soma"] = np.zeros(count)


def _field(centre: float | None, lap: float) -> Array:
    """The shape of its weights."""
    if centre is None:
        return np.zeros(INPUTS)
    distances = (np.arange(INPUTS) * lap / INPUTS - centre) % lap - lap / 2
    return np.exp(-0.5 * (distances / FIELD_WIDTH) ** 2)


def _measured(simulation: Simulation) -> dict[str, Array]:
    """Voltages in a lap without learning, as (cells, times)."""
    keys = {name: f"{CELL}.{name}" for name in (SOMA, "v_distal")}
    record = dict.fromkeys(keys.values(), _steps(INTERVAL, simulation.values))
    recorded = simulation.present(_laps(1, simulation.values, 0.0), record=record)
    return {name: recorded[key].T for name, key in keys.items()}


def _laps(count: int, values: Mapping[str, float], eta: float) -> Samples:
    rows = count * round(values["track_lap"] / values["dwell"])
    return Samples.of(np.zeros((rows, 0)), eta=eta)


def _steps(seconds: float, values: Mapping[str, float]) -> int:
    return max(round(seconds / values["dt"]), 1)

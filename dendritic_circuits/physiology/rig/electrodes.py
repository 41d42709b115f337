"""One cell of a circuit as in a slice: no synapses, no background current, and electrodes."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.description.spread import typical
from ...circuit.equations import names, parse_equations
from ...circuit.initial import initial_values
from ...circuit.model import SOMA, SPIKES, Population
from ...circuit.wiring import declared
from ...learning.apparatus import Apparatus
from ...simulator.chunk import Recording
from ...simulator.samples import Samples
from ...simulator.simulation import Simulation, Step, simulator
from ...support.arrays import Array

COPIES = 40
"""The number of copies of the cell.

Each gets a stimulus of its own, so one simulation is a series of trials.
"""
ONSET = 0.4
"""Of every stimulus, in seconds. Until then the cell comes to rest."""
BEFORE = 0.06
"""The seconds before it that are recorded."""
FINER = 8
"""The circuit's time step over the rig's."""
SPIKE_HEIGHT = -20e-3

_STIMULI = f"""
rig_time = t - {ONSET}*second : second
rig_pulsing = int(rig_time >= 0*ms and rig_time < rig_count*rig_period
    and rig_time % rig_period < 2*ms) : 1
rig_since = clip(rig_time - rig_delay, 0*ms, inf*ms) : second
rig_shape = (exp(-rig_since/(8*ms)) - exp(-rig_since/(2*ms)))/0.4725 : 1
rig_pulse : amp (constant)
rig_count : 1 (constant)
rig_period : second (constant)
rig_epsp : amp (constant)
rig_delay : second (constant)
"""
_SHAPED = {"soma": " + rig_pulse*rig_pulsing", "distal": " + rig_epsp*rig_shape"}


class Trials(NamedTuple):
    voltages: Recording
    """By site, as (times, trials)."""
    spikes: list[Array]
    """Their times in each trial, from the onset."""


def sites(population: Population) -> list[str]:
    """The compartments that have a voltage v_NAME and an electrode I_NAME."""
    voltages = (name.removeprefix("v_") for name in population.variables if name.startswith("v_"))
    return [site for site in voltages if f"I_{site}" in population.variables]


def is_coupled(population: Population) -> bool:
    """Whether current flows from the soma into a dendrite."""
    found = sites(population)
    reads = (names(population.variables[f"v_{s}"].expression) for s in found if s != "soma")
    return "soma" in found and any(SOMA in read for read in reads)


def in_slice(cell: Population) -> Population:
    """Without background noise, and with the mean of each parameter that is `varied`."""
    quiet = {name: "(0/sqrt(second))" for name in cell.reads if name.split("_")[0] == "xi"}
    return replace(typical(cell), equations=tuple(e.substituted(quiet) for e in cell.equations))


@contextmanager
def patched(apparatus: Apparatus) -> Iterator["Patch"]:
    """The first cell of the output population, with all the parameters that it learns with."""
    cell = in_slice(apparatus.bare.populations[apparatus.model.output])
    equations = cell.variables
    for site in sites(cell):
        text = f"I_{site} = rig_step_{site}*int(rig_time >= 0*ms){_SHAPED.get(site, '')} : amp"
        equations |= {
            e.name: e for e in parse_equations(f"{text}\nrig_step_{site} : amp (constant)")
        }
    wired = replace(cell, equations=(*equations.values(), *parse_equations(_STIMULI)))
    alone = Circuit({cell.name: wired}, {}, {cell.name: COPIES}, {}, cell.name)
    circuit = declared(alone, apparatus.units)
    with simulator(circuit, apparatus.choices.target) as step:
        yield Patch(apparatus, circuit, step)


class Patch:
    def __init__(self, apparatus: Apparatus, circuit: Circuit, step: Step) -> None:
        self._circuit, self._step, self._name = circuit, step, circuit.output
        self.cell = in_slice(apparatus.bare.populations[self._name])
        self.dt = apparatus.values["dt"] / FINER
        self._values = {**apparatus.values, "dt": self.dt}
        bare = replace(
            apparatus.bare, populations={**apparatus.bare.populations, self._name: self.cell}
        )
        start = initial_values(bare, apparatus.values, apparatus.choices.seed, {})
        own = {key: v[0] for key, v in start.items() if key.startswith(f"{self._name}.")}
        own.pop(f"{self._name}.bias", None)
        self._rest = {key: np.full(COPIES, value) for key, value in own.items()}

    def record(self, seconds: float, **stimuli: Array | float) -> Trials:
        """What each stimulus gives, from just before the onset. All is in SI units.

        `step_SITE` is a current that lasts. `pulse` is one of 2 ms into the soma, given `count`
        times with a `period`. `epsp` is the peak of a current into the distal dendrite, which
        starts after `delay`, rises with 2 ms and decays with 8 ms.
        """
        given = {"count": 1.0, "period": 1.0, **stimuli}
        trials = max(np.size(value) for value in given.values())
        state = {f"{self._name}.rig_{key}": np.resize(v, COPIES) * 1.0 for key, v in given.items()}
        steps = round((ONSET + seconds) / self.dt)
        values = {**self._values, "dwell": steps * self.dt}
        simulation = Simulation(self._step, self._circuit, values, self._rest | state, 0.0)
        keys = {site: f"{self._name}.v_{site}" for site in sites(self.cell)}
        wanted = [*keys.values(), *([f"{self._name}.{SPIKES}"] if self.cell.fires else [])]
        recorded = simulation.present(Samples.of(np.zeros((1, 0))), record=dict.fromkeys(wanted, 1))
        first = round((ONSET - BEFORE) / self.dt)
        voltages = {site: recorded[key][first:, :trials] for site, key in keys.items()}
        if not self.cell.fires:
            return Trials(voltages, [self._crossings(soma) for soma in voltages["soma"].T])
        cells, times = recorded[f"{self._name}.{SPIKES}"].T
        trains = (times[(cells == trial) & (times >= ONSET - BEFORE)] for trial in range(trials))
        # Without a reset or a refractory period, one spike crosses the threshold in several steps.
        onsets = (own[np.diff(own, prepend=-np.inf) > 1.5 * self.dt] for own in trains)
        return Trials(voltages, [own - ONSET for own in onsets])

    def _crossings(self, soma: Array) -> Array:
        """The spikes of a soma that has no threshold, and makes them with its own currents."""
        return self.times(soma)[1:][(soma[1:] > SPIKE_HEIGHT) & (soma[:-1] <= SPIKE_HEIGHT)]

    def times(self, trace: Array) -> Array:
        """Those of a recording, in seconds from the onset."""
        return self.dt * np.arange(len(trace)) - BEFORE

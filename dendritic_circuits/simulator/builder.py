"""The general builder: any Circuit as NeuronGroups and Synapses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import brian2
import numpy as np

from ..circuit.equations import Statement
from ..circuit.model import SOMA, Circuit, Population, Projection
from ..circuit.wiring import STEP
from ..support.arrays import Array

OPENING, CLOSING = "before_start", "after_end"
"""The slots of the schedule that hold the code for the start and the end of a sample."""

_LAST_STEP = f"int(int(({STEP} + 1.5)/dwell_steps) > int(({STEP} + 0.5)/dwell_steps))"


@dataclass
class Brian2Objects:
    """Ordinary Brian2 objects, by the names in the model file."""

    network: Any
    groups: dict[str, Any] = field(default_factory=dict)
    synapses: dict[str, Any] = field(default_factory=dict)
    stimulus: Any = None
    """The TimedArray: a row for each sample, with the inputs, the learning rate and δ."""
    clock: Any = None

    def _variable(self, key: str) -> Any:
        part, name = key.split(".")
        return (self.groups | self.synapses)[part].state(name, use_units=False)

    def _assign(self, values: Mapping[str, Any]) -> None:
        for key, value in values.items():
            self._variable(key)[:] = value


def build(circuit: Circuit, stimulus: Array, dt: float, driven: bool = False) -> Brian2Objects:
    """Create the objects, on one clock, with every name and order fixed.

    In each step the summed inputs come first, then the synapses, then the neurons, so that all
    read the same instant. If `driven`, the caller runs the OPENING and CLOSING slots once a
    sample. Otherwise they run in every step and the closing code tests the time itself.
    """
    clock = brian2.Clock(dt * brian2.second, name="circuit_clock")
    table = brian2.TimedArray(stimulus, dt=brian2.second, name="stimulus")
    objects = Brian2Objects(brian2.Network(name="circuit"), stimulus=table, clock=clock)
    common = {"clock": clock, "method": "euler", "namespace": {"stimulus": table}}
    for index, population in enumerate(circuit.populations.values()):
        group = _group(population, circuit.sizes[population.name], 1000 + index, common)
        _schedule(group, "opening", population.before_sample, OPENING)
        _schedule(group, "closing", _closing(population, driven), CLOSING)
        if population.rectified:
            floor = Statement(SOMA, f"clip({SOMA}, 0*volt, inf*volt)")
            _schedule(group, "rectifier", [floor], "after_groups")
        objects.groups[population.name] = group
    for index, projection in enumerate(circuit.projections.values()):
        synapses = _synapses(projection, circuit, objects, 500 + index, common)
        for name, equation in projection.sums.items():
            updater = synapses.summed_updaters[equation.name]
            updater.order = index
            if name.endswith("_at_onset"):
                updater.when, updater.order = OPENING, 2000 + index
        _schedule(synapses, "closing", _closing(projection, driven), CLOSING)
        objects.synapses[projection.name] = synapses
    objects.network.add(*objects.groups.values(), *objects.synapses.values())
    return objects


def monitors(objects: Brian2Objects, circuit: Circuit) -> dict[str, Any]:
    """A monitor for each "population.variable" that is a voltage, and each "population.spikes"."""
    found: dict[str, Any] = {}
    for name, variables in circuit.recordable().items():
        group = objects.groups[name]
        if variables:
            monitor = brian2.StateMonitor(group, variables, record=True, name=f"{name}_monitor")
            found |= {f"{name}.{variable}": monitor for variable in variables}
        if circuit.populations[name].threshold:
            found[f"{name}.spikes"] = brian2.SpikeMonitor(group, name=f"{name}_spike_monitor")
    objects.network.add(*set(found.values()))
    return found


def _group(population: Population, size: int, order: int, common: dict[str, Any]) -> Any:
    return brian2.NeuronGroup(
        size,
        "\n".join(map(str, population.equations)),
        threshold=population.threshold or None,
        reset="\n".join(map(str, population.reset)) or None,
        refractory=population.refractory or False,
        name=population.name,
        order=order,
        **common,
    )


def _synapses(
    projection: Projection,
    circuit: Circuit,
    objects: Brian2Objects,
    order: int,
    common: dict[str, Any],
) -> Any:
    parts = objects.groups | objects.synapses
    equations = (
        replace(e, flags=("clock-driven",)) if e.kind == "differential" else e
        for e in projection.equations
    )
    synapses = brian2.Synapses(
        parts[projection.source],
        parts[projection.target],
        "\n".join(map(str, equations)),
        on_pre="\n".join(map(str, projection.on_spike)) or None,
        name=projection.name,
        order=order,
        **common,
    )
    if projection.pairs:
        sources, targets = map(np.array, projection.pairs)
    else:
        shape = circuit.sizes[projection.source], circuit.sizes[projection.target]
        sources, targets = np.indices(shape).reshape(2, -1)
    synapses.connect(i=sources, j=targets)
    return synapses


def _closing(part: Population | Projection, driven: bool) -> Sequence[Statement]:
    statements = part.after_sample
    if driven or not statements:
        return statements
    return [Statement("last_step", _LAST_STEP)] + [
        s
        if s.name not in part.variables
        else Statement(s.name, f"last_step*({s.expression}) + (1 - last_step)*{s.name}")
        for s in statements
    ]


def _schedule(owner: Any, role: str, statements: Sequence[Statement], when: str) -> None:
    if statements:
        code = "\n".join(map(str, statements))
        owner.run_regularly(code, when=when, order=owner.order, name=f"{owner.name}_{role}")

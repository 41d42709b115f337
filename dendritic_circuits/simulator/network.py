"""The general builder: any Circuit as NeuronGroups and Synapses."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import brian2
import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.equations import Statement
from ..circuit.instant import order_of_sums
from ..circuit.model import Population, Projection
from ..circuit.rewrites import code
from ..circuit.wiring import STEP
from ..support.arrays import Array
from .standalone.layout import Grid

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


def build(
    circuit: Circuit,
    stimulus: Array,
    intervals: Array,
    dt: float,
    closed_once: bool = False,
    unique: bool = False,
    layout: Mapping[str, Grid] | None = None,
    commands: Array | None = None,
) -> Brian2Objects:
    """Create the objects, on one clock, with every name and order fixed.

    In each step the stimulus comes first, then what is constant over dt, the summed inputs, the
    synapses and the neurons, so that all read the same instant. If `closed_once`, the caller runs
    the CLOSING slot in a sample's last step alone. Otherwise that code tests the time itself.
    If `unique`, Brian2 numbers any name that another of its objects has already.
    `layout` gives synapses another order than source by source. `commands` is for electrodes.
    """
    mark, sums = "*" * unique, order_of_sums(circuit)
    clock = brian2.Clock(dt * brian2.second, name=f"circuit_clock{mark}")
    tables = {"stimulus": stimulus} | ({"intervals": intervals} if circuit.players else {})
    tables |= {} if commands is None else {"commands": commands}
    arrays = {n: brian2.TimedArray(v, dt=brian2.second, name=n + mark) for n, v in tables.items()}
    network = brian2.Network(name=f"circuit{mark}")
    objects = Brian2Objects(network, stimulus=arrays["stimulus"], clock=clock)
    common = {"clock": clock, "method": "euler", "namespace": arrays}
    for index, population in enumerate(circuit.populations.values()):
        own = {"order": 1000 + index, "name": population.name + mark}
        group = _group(population, circuit.sizes[population.name], common | own)
        _schedule(group, "opening", population.before_sample, OPENING, order=index)
        _schedule(group, "electrodes", population.each_step, OPENING, order=100 + index)
        if group.subexpression_updater:  # Before those of synapses, which may read them.
            group.subexpression_updater.order = 250 + index
        _schedule(group, "closing", _closing(population, closed_once), CLOSING)
        if population.rectified:
            _schedule(group, "rectifier", [code.RECTIFIER], "after_groups")
        objects.groups[population.name] = group
    for index, projection in enumerate(circuit.projections.values()):
        own = {"order": 500 + index, "name": projection.name + mark}
        grid = (layout or {}).get(projection.name)
        synapses = _synapses(projection, circuit, objects, common | own, grid)
        closing = code.bounded(projection, _closing(projection, closed_once))
        _schedule(synapses, "closing", closing, CLOSING)
        if projection.bounds and projection.stepped_weight:
            _schedule(synapses, "bounds", [code.clipping(projection)], "after_groups")
        objects.synapses[projection.name] = synapses
    for index, (name, variable) in enumerate(sums):
        objects.synapses[name].summed_updaters[f"{variable}_post"].order = index
    objects.network.add(*objects.groups.values(), *objects.synapses.values())
    return objects


def monitors(
    objects: Brian2Objects, circuit: Circuit, kind: type = brian2.StateMonitor
) -> dict[str, Any]:
    """The monitor of each key in `circuit.traces` and `circuit.recorded`.

    A population's voltages share one, which compiles faster. They all record once the summed
    inputs are known and before anything is updated.
    """
    parts, found = objects.groups | objects.synapses, dict[str, Any]()
    wanted = [
        (part, [name for name in voltages if f"{part}.{name}" not in circuit.recorded])
        for part, voltages in circuit.voltages().items()
    ]
    wanted += [(part, [name]) for part, name in (key.split(".") for key in circuit.recorded)]
    for index, (part, variables) in enumerate(wanted):
        if variables:
            every_one = np.arange(circuit.count(part))
            options = {"when": "groups", "order": 499, "name": f"{part}_monitor{index}"}
            monitor = kind(parts[part], variables, record=every_one, **options)
            found |= {f"{part}.{variable}": monitor for variable in variables}
    for name, population in circuit.populations.items():
        if population.threshold:
            found[f"{name}.spikes"] = brian2.SpikeMonitor(parts[name], name=f"{name}_spike_monitor")
    objects.network.add(*set(found.values()))
    return found


def _group(population: Population, size: int, common: dict[str, Any]) -> Any:
    return brian2.NeuronGroup(
        size,
        "\n".join(map(str, population.equations)),
        threshold=population.threshold or None,
        reset="\n".join(map(str, population.reset)) or None,
        refractory=population.refractory or False,
        **common,
    )


def _synapses(
    projection: Projection,
    circuit: Circuit,
    objects: Brian2Objects,
    common: dict[str, Any],
    grid: Grid | None,
) -> Any:
    parts = objects.groups | objects.synapses
    synapses = brian2.Synapses(
        parts[projection.source],
        parts[projection.target],
        "\n".join(map(str, code.synapse_equations(projection))),
        on_pre=_spike_code(projection, projection.on_spike),
        on_post=_spike_code(projection, projection.on_post),
        **common,
    )
    if projection.pairs:
        sources, targets = map(np.array, projection.pairs)
    else:
        shape = circuit.sizes[projection.source], circuit.sizes[projection.target]
        sources, targets = (grid or Grid(*shape, by_target=False)).pairs()
    synapses.connect(i=sources, j=targets)
    if any(projection.delays):
        synapses.pre.delay = np.array(projection.delays) * brian2.second
    return synapses


def _spike_code(projection: Projection, statements: Sequence[Statement]) -> str | None:
    return "\n".join(map(str, code.spike_code(projection, statements))) or None


def _closing(part: Population | Projection, once: bool) -> Sequence[Statement]:
    return part.after_sample if once else code.in_last_step(part, _LAST_STEP)


def _schedule(
    owner: Any, role: str, statements: Sequence[Statement], when: str, order: int | None = None
) -> None:
    if statements:
        lines, order = "\n".join(map(str, statements)), owner.order if order is None else order
        owner.run_regularly(lines, when=when, order=order, name=f"{owner.name}_{role}")

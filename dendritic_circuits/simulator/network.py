"""The general builder: any Circuit as NeuronGroups and Synapses, from its blueprint."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import brian2
import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.evaluation import CONSTANTS, evaluate
from ..circuit.model import SPIKE
from ..circuit.rewrites.code import CHOICE
from ..support.arrays import Array
from .blueprint import CHOICE_IN, MONITORING, Call, Create, Lines, Named, Set, blueprint
from .standalone.layout import Grid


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
    """Create the objects, on one clock. `closed_once` and `layout` are those of `blueprint`.

    `unique` is for the user's own process, where Brian2 must number any name that another of its
    objects has already. `commands` is the table of the electrodes.
    """
    mark = "*" if unique else ""
    clock = brian2.Clock(dt * brian2.second, name=f"circuit_clock{mark}")
    tables = {"stimulus": stimulus} | ({"intervals": intervals} if circuit.players else {})
    tables |= {} if commands is None else {"commands": commands}
    arrays = {n: brian2.TimedArray(v, dt=brian2.second, name=n + mark) for n, v in tables.items()}
    namespace, parts = arrays | {CHOICE: _choice()}, dict[str, Any]()

    def given(value: Any) -> Any:
        if isinstance(value, Named):
            return parts[value.part]
        if isinstance(value, dict):
            return {key: given(own) for key, own in value.items()}
        return str(value) if isinstance(value, Lines) else value

    for step in blueprint(circuit, closed_once, layout):
        if isinstance(step, Set):
            helper = getattr(parts[step.part], step.helper)
            setattr(helper[step.key] if step.key else helper, step.attribute, step.value)
            continue
        arguments, options = map(given, step.arguments), given(dict(step.options))
        if "name" in options:
            options["name"] += mark
        if isinstance(step, Create):
            kind = getattr(brian2, step.kind)
            parts[step.part] = kind(*arguments, clock=clock, namespace=namespace, **options)
        elif isinstance(step, Call):
            made = getattr(parts[step.part], step.method)(*arguments, **options)
            if step.due and unique:
                _skip_unless(step.due, made)
    return Brian2Objects(
        brian2.Network(*parts.values(), name=f"circuit{mark}"),
        {name: parts[name] for name in circuit.populations},
        {name: parts[name] for name in circuit.projections},
        arrays["stimulus"],
        clock,
    )


def _skip_unless(due: str, runner: Any) -> None:
    """Brian2's Cython target stops at a division by zero, even if its result would not be used."""
    run, variables = runner.run, runner.group.variables

    def value(name: str) -> Any:
        return variables[name].get_value() if name in variables else CONSTANTS[name]

    def run_if_due() -> None:
        if evaluate(due, value):
            run()

    runner.run = run_if_due


def _choice() -> Any:
    function = brian2.Function(
        lambda first, a, b: np.where(first, a, b),
        arg_units=[1, None, "a"],
        arg_names=["first", "a", "b"],
        arg_types=["boolean", "any", "any"],
        return_unit=lambda first, a, b: a,
    )
    function.implementations.add_implementation("numpy", np.where)
    for target, code in CHOICE_IN.items():
        function.implementations.add_implementation(target, code)
    return function


def monitors(
    objects: Brian2Objects, circuit: Circuit, kind: type = brian2.StateMonitor
) -> dict[str, Any]:
    """The monitor of each key in `circuit.traces`, `circuit.events` and `circuit.recorded`.

    A population's voltages share one, which compiles faster.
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
            options = MONITORING | {"name": f"{part}_monitor{index}"}
            monitor = kind(parts[part], variables, record=every_one, **options)
            found |= {f"{part}.{variable}": monitor for variable in variables}
    for key, (name, event) in circuit.events.items():
        own_name = f"{name}_{event}_monitor"
        if event == SPIKE:
            found[key] = brian2.SpikeMonitor(parts[name], name=own_name)
        else:
            found[key] = brian2.EventMonitor(parts[name], event, name=own_name)
    objects.network.add(*set(found.values()))
    return found

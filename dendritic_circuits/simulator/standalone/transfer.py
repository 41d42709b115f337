"""The C++ with which a binary takes its arrays from the `pipe`, and gives its results back.

`session.Session` sends and expects them in the same order, which it finds in the manifest.
"""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.model import Key
from ..network import Brian2Objects
from . import brian2_output
from .brian2_output import array_of
from .layout import wired_at_start


def manifest(objects: Brian2Objects, circuit: Circuit, recorders: Mapping[str, Any]) -> Any:
    """The key and the type of each array that passes, and the keys that each monitor records."""
    parts = objects.groups | objects.synapses

    return {
        "tables": tables(circuit),
        "variables": {
            f"{p}.{v}": _type(parts[p].variables[v]) for p, v in _stored(objects, circuit)
        },
        "state": [".".join(key) for key in circuit.state()],
        "monitors": [
            {key: list(map(_type, _columns(circuit, key, one))) for key in keys}
            for one, keys in by_monitor(recorders).items()
        ],
    }


def _type(variable: Any) -> str:
    return np.dtype(variable.dtype).name


def by_monitor(recorders: Mapping[str, Any]) -> dict[Any, list[str]]:
    return {one: [key for key in recorders if recorders[key] is one] for one in recorders.values()}


def _stored(objects: Brian2Objects, circuit: Circuit) -> list[Key]:
    """Every variable that has an array. Each request sets them all, so none leaves a trace."""
    found = [
        (part, name)
        for part, owner in (objects.groups | objects.synapses).items()
        for name in sorted(owner.equations.diff_eq_names | owner.equations.parameter_names)
        if not name.startswith("_")
    ]
    return list(dict.fromkeys(found + circuit.state()))


def _columns(circuit: Circuit, key: str, monitor: Any) -> list[Any]:
    names = ("i", "t") if key in circuit.events else (key.split(".")[1],)
    return [monitor.variables[name] for name in names]


def tables(circuit: Circuit) -> list[str]:
    """The TimedArrays that a circuit reads."""
    reads = {name for part in circuit.parts() for name in part.running_reads}
    return [name for name in ("stimulus", "intervals", "commands") if name in reads]


def wiring(objects: Brian2Objects, circuit: Circuit) -> Iterator[str]:
    """Take the synapses and the delays."""
    for name in wired_at_start(circuit):
        variables = objects.synapses[name].variables
        for own in brian2_output.WIRING:
            yield f"piped::receive({array_of(variables[own])});"
        yield f"piped::receive({array_of(variables['N'])}, 1);"
    for name, projection in circuit.projections.items():
        for pathway in projection.pathways:
            delays = getattr(objects.synapses[name], pathway.name).variables["delay"]
            yield f"piped::receive({array_of(delays)});"


def request(
    objects: Brian2Objects, circuit: Circuit, recorders: Mapping[str, Any]
) -> Iterator[str]:
    """Take the tables and the variables, and empty the monitors."""
    for name in tables(circuit):
        yield "piped::receive({}, {}, false);".format(*brian2_output.table_array(name))
    for part, name in _stored(objects, circuit):
        data, size = _extent(objects, part, name)
        if data.endswith(".data()"):
            yield f"{data.removesuffix('.data()')}.resize({size});"
        yield f"piped::receive({data}, {size});"
    for monitor in by_monitor(recorders):
        for name in monitor.variables.keys() & {"t", "i"}:
            yield f"{array_of(monitor.variables[name])}.clear();"
        yield f"{array_of(monitor.variables['N'])}[0] = 0;"


def reply(objects: Brian2Objects, circuit: Circuit, recorders: Mapping[str, Any]) -> Iterator[str]:
    """Give the state and the records."""
    for part, name in circuit.state():
        yield "piped::send({}, {});".format(*_extent(objects, part, name))
    for monitor, keys in by_monitor(recorders).items():
        rows = f"{array_of(monitor.variables['t'])}.size()"
        for key in keys:
            for column in map(array_of, _columns(circuit, key, monitor)):
                if key in circuit.events:
                    yield f"piped::send({column}.data(), {rows});"
                else:
                    yield f"piped::send({column}, {rows}, {circuit.count(key.split('.')[0])});"
    yield "fflush(piped::replies);"


def _extent(objects: Brian2Objects, part: str, name: str) -> tuple[str, str]:
    """C++ for the start of a variable's values, and for their count."""
    variables = (objects.groups | objects.synapses)[part].variables
    variable = variables[name]
    if variable.dynamic:
        return f"{array_of(variable)}.data()", f"{array_of(variables['N'])}[0]"
    return array_of(variable), str(variable.size)

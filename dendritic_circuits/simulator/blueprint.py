"""The plain network, as a list of the steps that make it in Brian2. It defines what a model means.

`network.build` carries the steps out, and `export` writes them as a script. Every order is fixed:
in each time step the stimulus comes first, then what is constant over dt, the summed inputs, the
synapses and the neurons, so that all read the same instant. This module does not import Brian2.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.equations import Equation, Statement
from ..circuit.instant import order_of_sums
from ..circuit.model import SPIKE, Part, Population, Projection
from ..circuit.rewrites import code
from ..support.arrays import Array
from .standalone.layout import Grid

OPENING, CLOSING = "before_start", "after_end"
"""The slots of the schedule that hold the code for the start and the end of a sample."""
MONITORING: dict[str, Any] = {"when": "groups", "order": 499}
"""Monitors record once the summed inputs are known, and before anything is updated."""

CHOICE_IN = {
    "cpp": f"inline double {code.CHOICE}(bool yes, double a, double b) {{ return yes ? a : b; }}",
    "cython": f"cdef double {code.CHOICE}(bint yes, double a, double b): return a if yes else b",
}
"""The function `code.CHOICE` for Brian2's compiled targets. For NumPy it is `where`."""

_LAST_STEP = "(t_in_timesteps + 1 - origin_step) % dwell_steps == 0"
_ELECTRODES, _HELD, _SYNAPSES, _CELLS, _ROUTINES = 100, 250, 500, 1000, 2000
"""Where the orders of each kind begin."""


class Lines(NamedTuple):
    """Equations or statements, which Brian2 takes as one string."""

    items: Sequence[Equation | Statement]

    def __str__(self) -> str:
        return "\n".join(map(str, self.items))


class Named(NamedTuple):
    """Stands for a group that an earlier step has made."""

    part: str


class Create(NamedTuple):
    """part = kind(*arguments, **options)"""

    part: str
    kind: str
    arguments: Sequence[Any]
    options: Mapping[str, Any]


class Call(NamedTuple):
    """part.method(*arguments, **options)"""

    part: str
    method: str
    arguments: Sequence[Any]
    options: Mapping[str, Any]
    due: str = ""
    """For code that changes nothing in most steps, the condition under which it does."""


class Set(NamedTuple):
    """part.helper[key].attribute = value, where the key may be absent."""

    part: str
    helper: str
    key: str | None
    attribute: str
    value: int | Array


Step = Create | Call | Set


def blueprint(
    circuit: Circuit, closed_once: bool = False, layout: Mapping[str, Grid] | None = None
) -> Iterator[Step]:
    """The steps for the populations, and then those for the projections.

    If `closed_once`, the caller runs the CLOSING slot in a sample's last step alone. Otherwise that
    code tests the time itself. `layout` is for a compiled circuit, which is given its delays when
    it starts. It puts the synapses that it names in another order than source by source.
    """
    for index, population in enumerate(circuit.populations.values()):
        yield from _group(population, circuit.sizes[population.name], index)
        yield from _timed_code(population, _CELLS + index, closed_once)
    sums = order_of_sums(circuit)
    for index, (name, projection) in enumerate(circuit.projections.items()):
        yield from _synapses(projection, index)
        yield from _connections(projection, (layout or {}).get(name), delays=layout is None)
        for order, (owner, summed) in enumerate(sums):
            if owner == name:
                yield Set(name, "summed_updaters", summed, "order", order)
        yield from _timed_code(projection, _SYNAPSES + index, closed_once)


def _common(part: Part, order: int) -> dict[str, Any]:
    return {"method": part.method, "order": order, "name": part.name}


def _group(cells: Population, size: int, index: int) -> Iterator[Step]:
    options: dict[str, Any] = {
        "threshold": cells.threshold,
        "reset": Lines(cells.reset) if cells.threshold else None,
        "refractory": cells.refractory,
        "events": {event.name: event.condition for event in cells.events},
    }
    options = {key: value for key, value in options.items() if value}
    arguments = size, Lines(code.equations(cells))
    yield Create(cells.name, "NeuronGroup", arguments, options | _common(cells, _CELLS + index))
    for place, event in enumerate(cells.events):
        if event.code:
            yield Call(
                cells.name, "run_on_event", (event.name, Lines(event.code)), {"order": place}
            )
    yield from _regularly(cells, "opening", cells.before_sample, OPENING, index)
    yield from _regularly(cells, "electrodes", cells.each_step, OPENING, _ELECTRODES + index)
    if any("constant over dt" in equation.flags for equation in cells.equations):
        # Before those of synapses, which may read them.
        yield Set(cells.name, "subexpression_updater", None, "order", _HELD + index)
    if cells.rectified:
        yield from _regularly(cells, "rectifier", [code.RECTIFIER], "after_groups", _CELLS + index)


def _synapses(projection: Projection, index: int) -> Iterator[Step]:
    options: dict[str, Any] = {}
    for side in ("pre", "post"):
        pathways = (own for own in projection.pathways if own.side == side)
        codes = {own.name: Lines(code.spike_code(projection, own.code)) for own in pathways}
        if codes:
            options[f"on_{side}"] = codes[side] if codes.keys() == {side} else codes
    if events := {own.name: own.event for own in projection.pathways if own.event != SPIKE}:
        options["on_event"] = events
    order = _SYNAPSES + index
    ends = Named(projection.source), Named(projection.target)
    arguments = *ends, Lines(code.equations(projection))
    yield Create(projection.name, "Synapses", arguments, options | _common(projection, order))
    if projection.bounds and projection.stepped_weight:
        bounds = [code.clipping(projection)]
        yield from _regularly(projection, "bounds", bounds, "after_groups", order)


def _connections(projection: Projection, grid: Grid | None, delays: bool) -> Iterator[Step]:
    pairs = projection.pairs or (grid.pairs() if grid else ())
    yield Call(projection.name, "connect", (), dict(zip("ij", map(np.array, pairs))))
    for pathway in projection.pathways:
        if delays and any(pathway.delays):
            yield Set(projection.name, pathway.name, None, "delay_", np.array(pathway.delays))


def _timed_code(part: Part, order: int, closed_once: bool) -> Iterator[Step]:
    """Its routines, and what it does as a sample ends."""
    for place, routine in enumerate(part.routines):
        # It calls no function, as Brian2 could then not use it to set a shared variable.
        due = routine.interval and f"(t + dt/2) % ({routine.interval}) < dt"
        statements, own_order = code.bounded(part, routine.code), _ROUTINES + 100 * order + place
        yield from _regularly(part, f"routine{place + 1}", statements, routine.when, own_order, due)
    closing, due = code.bounded(part, part.after_sample), "" if closed_once else _LAST_STEP
    yield from _regularly(part, "closing", closing, CLOSING, order, due)


def _regularly(
    part: Part, role: str, statements: Sequence[Statement], when: str, order: int, due: str = ""
) -> Iterator[Step]:
    if due:
        statements = code.in_some_steps(statements, due, {*part.variables, "lastspike"})
    if statements:
        options = {"when": when, "order": order, "name": f"{part.name}_{role}"}
        yield Call(part.name, "run_regularly", (Lines(statements),), options, due)

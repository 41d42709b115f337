"""Traces that are the same in all the synapses of a cell, kept once for that cell.

A trace of presynaptic spikes gets the same increments at the same times in every synapse of one
source. So does one of postsynaptic spikes in the synapses of one target, and so do the vesicles of
short-term plasticity. Such variables move into a further projection, which has one synapse for each
cell. There they decay in every step, by Brian2's exact solution. The real synapses only read them.

This is exact if nothing that differs between synapses reaches them. `shared_traces` tests that for
the equations, and `gathered` for the values in a state.
"""

import ast
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.equations import Code, Equation, Statement, inline, names, parse
from ...circuit.evaluation import CONSTANTS, evaluate
from ...circuit.instant import read_by
from ...circuit.model import Projection
from ...support.arrays import Array
from ..chunk import State

_ROUNDING = 1e-11
"""The share of a trace's greatest value by which the synapses of one cell may differ."""
_BLOCK = 2**16
"""Synapses that are compared at a time, which saves memory."""


class Traces(NamedTuple):
    """The variables of a projection that are kept for each cell on one of its sides."""

    projection: str
    side: str
    variables: tuple[str, ...]

    @property
    def keeper(self) -> str:
        """The name of the projection that holds them."""
        return f"{self.projection}_{self.side}_traces"


def borrowed(variable: str) -> str:
    """The name by which the real synapses read a trace."""
    return f"{variable}_of_its_cell"


def shared_traces(circuit: Circuit, changing: Collection[str]) -> tuple[Traces, ...]:
    """All that can be shared. `changing` are the parameters that an experiment changes."""
    found = []
    for name, projection in circuit.projections.items():
        unfit = _unfit(circuit, projection, changing)
        sides = {side: _of_one_side(circuit, projection, side, unfit) for side in ("pre", "post")}
        lazy = set(_event_driven(projection))
        if lazy - {*sides["pre"], *sides["post"]}:  # They all count from one `lastupdate`.
            sides = {side: _of_one_side(circuit, projection, side, unfit | lazy) for side in sides}
        found += [Traces(name, side, own) for side, own in sides.items() if own]
    taken = {name for part in circuit.parts() for name in (part.name, *part.variables, *part.reads)}
    new = {name for own in found for name in (own.keeper, *map(borrowed, own.variables))}
    return () if new & taken else tuple(found)


def _event_driven(projection: Projection) -> dict[str, Equation]:
    return {name: e for name, e in projection.variables.items() if "event-driven" in e.flags}


def _unfit(circuit: Circuit, projection: Projection, changing: Collection[str]) -> set[str]:
    """The variables that cannot be shared, whatever the spike code does with them."""
    name, own = projection.name, projection.variables
    if any(other.target == name for other in circuit.projections.values()):
        return set(own)
    elsewhere = replace(projection, pathways=(), initial=())
    texts = [e.expression for e in projection.all_sums.values()]
    texts += [*elsewhere.conditions, *projection.bounds]
    texts += [f"{s.name} + ({s.expression})" for s in elsewhere.statements]
    texts += [e.expression for e in own.values() if "constant over dt" in e.flags]
    texts += [key.split(".")[1] for key in circuit.recorded if key.startswith(f"{name}.")]
    read = {key for text in texts for key in read_by(circuit, projection, text)}
    for equation in (e for e in own.values() if e.kind == "differential"):
        read |= read_by(circuit, projection, equation.expression) - {(name, equation.name)}
    unfit = {"w", *projection.plastic, *(variable for part, variable in read if part == name)}
    unfit |= {e.name for e in own.values() if e.kind == "subexpression" or "shared" in e.flags}
    lazy, steady = _event_driven(projection), _common(circuit, projection, constant=True)
    for variable in (e.name for e in own.values() if e.kind == "differential"):
        rate = inline(own[variable].expression, projection.equations)
        decays = names(rate) - {variable} <= steady - {*changing} and _linear(parse(rate), variable)
        if variable not in lazy or not decays:
            unfit.add(variable)
    if "lastupdate" not in own and any("lastupdate" in n for n in (projection.reads, *texts)):
        unfit |= set(lazy)
    return unfit


def _common(circuit: Circuit, projection: Projection, constant: bool = False) -> set[str]:
    """The names that have one value for all synapses. If `constant`, also at all times."""
    cells = circuit.part(projection.target).variables
    supplied = (e for e in cells.values() if e.supplied and ("constant" in e.flags or not constant))
    found = {e.name for e in supplied} | (CONSTANTS.keys() - cells.keys())
    return (found if constant else found | {"t", "dt"}) - projection.variables.keys()


def _linear(node: ast.expr, variable: str) -> bool:
    def has(side: ast.expr) -> bool:
        return variable in names(ast.unparse(side))

    match node:
        case ast.BinOp(left, ast.Add() | ast.Sub(), right):
            return _linear(left, variable) and _linear(right, variable)
        case ast.BinOp(left, ast.Mult() | ast.Div(), right) if not has(right):
            return _linear(left, variable)
        case ast.BinOp(left, ast.Mult(), right) if not has(left):
            return _linear(right, variable)
        case ast.UnaryOp(ast.USub() | ast.UAdd(), operand):
            return _linear(operand, variable)
    return isinstance(node, ast.Name) or not has(node)


def _of_one_side(
    circuit: Circuit, projection: Projection, side: str, unfit: set[str]
) -> tuple[str, ...]:
    """The variables that only the spikes of one side change, and in all synapses alike."""
    chosen, common = set[str](), _common(circuit, projection)
    for pathway in projection.pathways:
        chosen |= {statement.name for statement in pathway.code}
    chosen &= projection.variables.keys() - unfit
    for pathway in projection.pathways:
        if pathway.side != side or len(pathway.delays) > 1:
            chosen -= {statement.name for statement in pathway.code}
    while True:
        differing = set[str]()
        for pathway in projection.pathways:
            code = _written_out(projection, pathway.code)
            differing |= {
                own.name for own in _sorted(circuit, projection, code, chosen | common)[1]
            }
        if not chosen & differing:
            return tuple(sorted(chosen))
        chosen -= differing


def _sorted(
    circuit: Circuit, projection: Projection, code: Code, known: set[str]
) -> tuple[Code, Code]:
    """The statements that do the same in all synapses of a cell, and the others.

    The former read only what is `known`, and set that or a temporary value.
    """
    alike, others, known = [], [], set(known)
    for statement in code:
        part, name = projection.owner(statement.name)
        temporary = name not in {*circuit.part(part).variables, "lastspike", "not_refractory"}
        if names(statement.expression) <= known and (temporary or statement.name in known):
            alike.append(statement)
            known.add(statement.name)
        else:
            others.append(statement)
            known.discard(statement.name)
    return tuple(alike), tuple(others)


def _written_out(projection: Projection, code: Code) -> Code:
    """With each of the projection's subexpressions in the place of its name."""
    equations = [e for e in projection.equations if "constant over dt" not in e.flags]
    return tuple(replace(own, expression=inline(own.expression, equations)) for own in code)


def with_keepers(circuit: Circuit, shared: Iterable[Traces]) -> Circuit:
    """The circuit in the form above. `source` lets the synapses read what is `borrowed`."""
    projections = dict(circuit.projections)
    for traces in shared:
        whole = circuit.projections[traces.projection]
        projections[traces.keeper] = _keeper(circuit, whole, traces)
        projections[whole.name] = _without(projections[whole.name], traces.variables)
    return replace(circuit, projections=projections)


def _keeper(circuit: Circuit, whole: Projection, traces: Traces) -> Projection:
    known, pathways = {*traces.variables, *_common(circuit, whole)}, []
    for pathway in whole.pathways:
        code, _ = _sorted(circuit, whole, _written_out(whole, pathway.code), known)
        if any(statement.name in traces.variables for statement in code):
            pathways.append(replace(pathway, code=code))
    equations = (
        replace(e, expression=inline(e.expression, whole.equations), flags=())
        for e in map(whole.variables.__getitem__, traces.variables)
    )
    cells = tuple(range(circuit.sizes[whole.sender(pathways[0])]))
    first = (0,) * len(cells)
    return Projection(
        traces.keeper,
        whole.source,
        whole.target,
        tuple(equations),
        pathways=tuple(pathways),
        pairs=(cells, first) if traces.side == "pre" else (first, cells),
        method="exact",
    )


def _without(projection: Projection, variables: tuple[str, ...]) -> Projection:
    """Its spike code works on copies, and so sees each trace as it would have been at that line."""
    pathways = []
    for pathway in projection.pathways:
        code = _written_out(projection, pathway.code)
        read = {name for statement in code for name in names(statement.expression)}
        copies = (Statement(name, borrowed(name)) for name in variables if name in read)
        pathways.append(replace(pathway, code=(*copies, *code)))
    kept = (
        equation
        for equation in projection.equations
        if not {equation.name, *names(inline(equation.expression, projection.equations))}
        & {*variables}
    )
    return replace(projection, equations=tuple(kept), pathways=tuple(pathways))


def up_to_date(
    projection: Projection,
    traces: Collection[str],
    state: State,
    values: Mapping[str, float],
    time: float,
) -> State:
    """Those of its shared `traces` that are event-driven, as they are at `time`."""
    found, last = {}, state.get(f"{projection.name}.lastupdate", np.zeros(1))
    since = time - (last if np.ptp(last) else np.ravel(last)[:1])
    for name in _event_driven(projection).keys() & traces:
        key = f"{projection.name}.{name}"
        rate = inline(projection.variables[name].expression, projection.equations)
        at_zero, at_one = (
            evaluate(rate, {**CONSTANTS, **values, name: value}.__getitem__) for value in (0.0, 1.0)
        )
        found[key], slope = state.get(key, np.zeros(1)), at_one - at_zero
        if np.any(since):
            acting = np.expm1(slope * since) / slope if slope else since
            found[key] = found[key] + (at_zero + slope * found[key]) * acting
    return found


def gathered(
    circuit: Circuit, shared: Iterable[Traces], state: State, values: Mapping[str, float], t: float
) -> State | None:
    """The state for `with_keepers`. None if the synapses of a cell have different traces."""
    found = dict(state)
    for traces in shared:
        projection = circuit.projections[traces.projection]
        cells, count = _cells(circuit, traces)
        if updated := up_to_date(projection, traces.variables, state, values, t):
            found.pop(f"{projection.name}.lastupdate", None)
        for name in traces.variables:
            key, kept = f"{projection.name}.{name}", np.zeros(count)
            present = np.broadcast_to((state | updated).get(key, 0.0), cells.shape)
            kept[cells] = present
            stored = found.pop(key, 0.0)
            scale = max(np.abs(kept).max(), np.max(stored) * 1.0, -1.0 * np.min(stored))
            for some in (slice(first, first + _BLOCK) for first in range(0, len(cells), _BLOCK)):
                if np.any(np.abs(kept[cells[some]] - present[some]) > _ROUNDING * scale):
                    return None
            found[f"{traces.keeper}.{name}"] = kept
    return found


def scattered(circuit: Circuit, shared: Iterable[Traces], state: State, time: float) -> State:
    """The inverse of `gathered`: each synapse has its own traces, last updated at `time`."""
    found = dict(state)
    for traces in shared:
        projection, (cells, _) = circuit.projections[traces.projection], _cells(circuit, traces)
        for name in traces.variables:
            found[f"{projection.name}.{name}"] = found.pop(f"{traces.keeper}.{name}")[cells]
        if _event_driven(projection).keys() & traces.variables:
            found[f"{projection.name}.lastupdate"] = np.broadcast_to(time, len(cells))
    return found


def _cells(circuit: Circuit, traces: Traces) -> tuple[Array, int]:
    """For each synapse, the cell that keeps its traces, and the number of such cells."""
    projection, end = circuit.projections[traces.projection], ("pre", "post").index(traces.side)
    sizes = circuit.sizes[projection.source], circuit.sizes[projection.target]
    if projection.pairs:
        return np.asarray(projection.pairs[end]), sizes[end]
    return np.indices(sizes, np.int32)[end].ravel(), sizes[end]

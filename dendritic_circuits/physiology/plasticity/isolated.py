"""One cell and one of its synapses, as in a slice. There is a copy for each protocol."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.equations import Equation, Statement, has_factor, inline
from ...circuit.initial import initial_values
from ...circuit.model import Model, Pathway, Population, Projection
from ...learning.apparatus import Apparatus
from ...learning.choices import Choices
from ...learning.schedule import Load, with_schedule
from ...simulator.chunk import State
from ...support.errors import InputError, choose
from ..rig.electrodes import in_slice

INPUT, CELL, SYNAPSE = "presynaptic", "cell", "synapse"
Part = TypeVar("Part", Population, Projection)
_ONE = {"i": "0", "j": "0", "N": "1", "N_pre": "1", "N_post": "1"}
_ONE |= {"N_incoming": "1", "N_outgoing": "1"}


def chosen_synapse(model: Model, name: str | None) -> str:
    """By default one from an input onto the output's cells, and if it can a proximal one."""
    plastic = [p for p in model.projections.values() if "w" in p.plastic]
    if not plastic:
        raise InputError(f"{model.name} has no synapse whose weight learns.")
    if name is not None:
        return choose("plastic synapse", name, [p.name for p in plastic])

    def suits(own: Projection) -> tuple[bool, ...]:
        proximal = "proximal" in (own.compartment, own.name)
        return own.target == model.output, own.source in model.inputs, proximal

    return max(plastic, key=suits).name


def with_one_synapse(choices: Choices, name: str) -> Apparatus:
    """The model without its other projections. η is constant, as for inputs of unit size."""
    model = choices.model
    projection = replace(model.projections[name], condition="", probability="")
    choices = replace(choices, model=replace(model, projections={name: projection}))
    choices = replace(choices, settled=with_schedule(choices.parameters, Load(1.0, 1.0)))
    return Apparatus(choices, tuple(model.populations[x].columns or 1 for x in model.inputs))


def isolated(apparatus: Apparatus, name: str, copies: int) -> Circuit:
    """Without noise, spread or other input, and with the cells' slow variables held."""
    whole, own = apparatus.plain, apparatus.plain.projections[name]
    ends = {INPUT: own.source, CELL: own.target}
    cells = {role: lone_cell(whole.populations[part], role) for role, part in ends.items()}
    each = tuple(range(copies))
    synapse = replace(
        as_one(own),
        name=SYNAPSE,
        source=INPUT,
        target=CELL,
        pairs=(each, each),
    )
    pathways = (_with_median_delay(pathway, copies) for pathway in synapse.pathways)
    synapse = replace(synapse, pathways=tuple(pathways))
    sizes = dict.fromkeys(cells, copies)
    return Circuit(cells, {SYNAPSE: synapse}, sizes, {}, CELL, tables=whole.tables)


def _with_median_delay(pathway: Pathway, copies: int) -> Pathway:
    if not pathway.delays:
        return pathway
    return replace(pathway, delays=(sorted(pathway.delays)[len(pathway.delays) // 2],))


def lone_cell(cell: Population, name: str) -> Population:
    return replace(as_one(_held(in_slice(cell))), name=name)


def slow_variables(cell: Population) -> list[str]:
    """Those that change in proportion to η, such as running means and homeostatic gains."""
    rates = {e.name: e.expression for e in cell.equations if e.kind == "differential"}
    found = [name for name, rate in rates.items() if _with_eta(rate, cell)]
    found += [s.name for code in cell.running_code for s in code if _with_eta(s.step, cell)]
    return list(dict.fromkeys(found))


def _with_eta(change: str, cell: Population) -> bool:
    return bool(change) and has_factor(inline(change, cell.equations), "eta")


def _held(cell: Population) -> Population:
    def still(own: Equation) -> Equation:
        slow = own.kind == "differential" and _with_eta(own.expression, cell)
        return Equation("variable", own.name, unit=own.unit) if slow else own

    def quick(statements: Sequence[Statement]) -> tuple[Statement, ...]:
        return tuple(own for own in statements if not _with_eta(own.step, cell))

    return replace(cell, equations=tuple(map(still, cell.equations))).with_code(quick)


def as_one(part: Part, which: Sequence[str] = tuple(_ONE)) -> Part:
    """Each copy takes itself for the first and only one, in these indices and counts."""
    return part.substituted({name: _ONE[name] for name in which})


def at_rest(circuit: Circuit, values: Mapping[str, float], weight: float | None) -> State:
    """The files' initial values, with the mean of whatever they draw, and without `bias`."""
    key = f"{SYNAPSE}.w"
    state = initial_values(circuit, values, None, {key: np.ones(circuit.count(SYNAPSE))})
    state.pop(f"{CELL}.bias", None)
    if weight is None and not np.all(state[key]):
        if circuit.projections[SYNAPSE].variables["w"].unit != "1":
            raise InputError(
                "The synapse starts at 0, so it has no relative change. Give --weight."
            )
        weight = 1.0
    return state if weight is None else state | {key: np.full_like(state[key], weight)}

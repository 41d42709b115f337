"""The sections of a model file that describe cells and synapses."""

from dataclasses import replace
from typing import Any

import numpy as np

from ...support.errors import InputError, choose
from ..equations import (
    Code,
    Equation,
    Statement,
    inline,
    names,
    parse,
    parse_equations,
    parse_statements,
    without_temporaries,
)
from ..model import EULER, SPIKE, SPIKES, Event, Pathway, Population, Projection, Routine
from ..units import UNITS, quantity
from .files import Table, context
from .spread import log_normal, with_factors
from .vocabulary import METHODS, SLOTS, refuse_unsupported, unsupported

CELL_KEYS = (
    *("equations", "initial", "threshold", "reset", "refractory", "method", "events"),
    *("run_on_event", "run_regularly"),
)
POPULATION_KEYS = ("rectified", "size", "varied", "spread", "factors", "stands_for")
SYNAPSE_KEYS = (
    *("source", "target", "matrix", "receptor", "equations", "initial", "bounds"),
    *("condition", "probability", "on_pre", "on_post", "on_event", "delay", "compartment"),
    *("after_sample", "method", "run_regularly"),
)
MATRICES = ("W", "V", "M", "P", "P.T")
RECEPTORS = ("AMPA", "NMDA", "GABA-A")


def read_population(name: str, values: Any, is_input: bool) -> Population:
    own = ("columns",) if is_input else POPULATION_KEYS
    table = _section(values, (*CELL_KEYS, "after_sample", *own))
    cell = read_cell(name, table, is_input)
    held = [Equation("variable", name)] if is_input else []
    cell = replace(
        cell,
        equations=(*held, *cell.equations),
        is_input=is_input,
        rectified=table.get("rectified", bool, False),
        after_sample=_code(table, "after_sample"),
        size=_expression("size", table.values.get("size", "k")),
        columns=table.get("columns", int, 0),
        stands_for=table.get("stands_for", str, ""),
    )
    varied = table.get("varied", list, [])
    if bool(varied) != ("spread" in table.values):
        raise InputError("'varied' and 'spread' go together: the parameters, and by how much.")
    if varied:
        draw = log_normal(_expression("spread", values["spread"]))
        cell = with_factors(cell, dict.fromkeys(map(str, varied), draw), "varied")
    if draws := {name: _expression("factors", draw) for name, draw in table.items("factors")}:
        cell = with_factors(cell, draws, "factors")
    return cell


def read_cell(name: str, table: Table, is_input: bool = False) -> Population:
    """The parts of a population that are arguments or methods of a NeuronGroup."""
    threshold, refractory = (table.get(key, str, "").strip() for key in ("threshold", "refractory"))
    if threshold:
        parse(threshold)
    if refractory and not _is_expression(refractory):  # It may be written as in "2 ms".
        refractory = _expression("refractory", refractory, "second")
    # An input that plays spike trains gets its threshold later.
    if not threshold and (table.get("reset", str, "") or (refractory and not is_input)):
        raise InputError("'reset' and 'refractory' need a 'threshold'.")
    return Population(
        name,
        parse_equations(table.get("equations", str, "")),
        initial=_code(table, "initial"),
        threshold=threshold,
        reset=_code(table, "reset"),
        refractory=refractory,
        method=_method(table),
        events=_events(table),
        routines=_routines(table),
    )


def read_projection(
    name: str, values: Any, populations: dict[str, Population], projections: list[str]
) -> Projection:
    table = _section(values, SYNAPSE_KEYS)
    if name in populations:
        raise InputError("a population has this name already.")
    for end in (table.get("source", str), table.get("target", str)):
        if "[" in end:
            raise unsupported("A subgroup", "Write a condition, as in condition = 'i < 80'.")
        if end in projections and end not in populations:
            raise unsupported("A synapse on a synapse", "Add it to the network of `build`.")
    cells = [key for key, population in populations.items() if not population.is_input]
    receptor, matrix = table.get("receptor", str, ""), table.get("matrix", str, "")
    rules = {
        key: _expression(key, table.values[key]) if key in table.values else ""
        for key in ("condition", "probability")
    }
    projection = Projection(
        name,
        choose("source", table.get("source", str), populations),
        choose("target", table.get("target", str), cells),
        parse_equations(table.get("equations", str, "")),
        matrix and choose("matrix", matrix, MATRICES),
        receptor and choose("receptor", receptor, RECEPTORS),
        after_sample=_code(table, "after_sample"),
        pathways=_pathways(table),
        initial=_code(table, "initial"),
        condition=rules["condition"],
        probability=rules["probability"],
        compartment=table.get("compartment", str, ""),
        method=_method(table),
        routines=_routines(table),
    )
    return replace(projection, bounds=_bounds(table, projection), plastic=_plastic(projection))


def _section(values: Any, keys: tuple[str, ...]) -> Table:
    refuse_unsupported(Table(values).values)
    return Table(values, keys)


def _code(table: Table, key: str) -> Code:
    return parse_statements(table.get(key, str, ""))


def _method(table: Table) -> str:
    method = table.get("method", str, EULER)
    if method.startswith("gsl") or method == "independent":
        raise unsupported(f"The method '{method}'", f"Choose one of {', '.join(METHODS)}.")
    return choose("method", method, METHODS)


def _events(table: Table) -> tuple[Event, ...]:
    conditions, codes = (Table(table.get(key, dict, {})) for key in ("events", "run_on_event"))
    if {SPIKE, SPIKES} & {*conditions.values, *codes.values}:
        raise InputError("the spike is written as 'threshold' and 'reset', not among the events.")
    for name in codes.values:
        choose("event", name, conditions.values)
    events = []
    for name in conditions.values:
        parse(condition := conditions.get(name, str).strip())
        events.append(Event(name, condition, _code(codes, name)))
    return tuple(events)


def _routines(table: Table) -> tuple[Routine, ...]:
    """`run_regularly` is statements, or a table with them as its `code`, or a list of either."""
    given, routines = table.values.get("run_regularly", []), []
    for own in given if isinstance(given, list) else [given]:
        with context("run_regularly"):
            keys = Table({"code": own} if isinstance(own, str) else own, ("code", "dt", "when"))
            interval = _expression("dt", keys.values["dt"], "second") if "dt" in keys.values else ""
            when = choose("slot", keys.get("when", str, "start"), SLOTS)
            if code := parse_statements(keys.get("code", str)):
                routines.append(Routine(code, interval, when))
    return tuple(routines)


def _pathways(table: Table) -> tuple[Pathway, ...]:
    """As in Brian2, the keys hold one value, or a table with one for each pathway's name."""
    found: dict[str, Pathway] = {}
    for side in ("pre", "post"):
        given = table.values.get(f"on_{side}", "")
        if not isinstance(given, str | dict):
            raise InputError(f"'on_{side}' must be text.")
        codes = Table(given if isinstance(given, dict) else {side: given})
        for name in (name for name in codes.values if _code(codes, name)):
            if name in found:
                raise InputError(f"on_pre and on_post both have a pathway '{name}'.")
            found[name] = Pathway(name, side, _code(codes, name))
    events = table.values.get("on_event", {})
    if events and not found:
        raise InputError("'on_event' says what 'on_pre' or 'on_post' answers, but it has neither.")
    events = Table(events if isinstance(events, dict) else dict.fromkeys(found, events))
    for name in events.values:
        found[name] = replace(found[choose("pathway", name, found)], event=events.get(name, str))
    delays = table.values.get("delay", {})
    if not isinstance(delays, dict):
        if "pre" not in found:
            raise InputError(
                "'delay' is that of 'on_pre'. For another pathway write delay.post or delay.NAME. "
                "To delay a summed input, set the parameter PROJECTION_delay."
            )
        delays = {"pre": delays}
    for name, delay in delays.items():
        pathway = found[choose("pathway", name, found)]
        found[name] = replace(pathway, delay=_expression("delay", delay, "second"))
    return tuple(found.values())


def _is_expression(text: str) -> bool:
    try:
        parse(text)
    except InputError:
        return False
    return True


def _expression(key: str, value: object, unit: str = "1") -> str:
    """A number, a quantity such as "2 ms" or an expression, as an expression."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"'{key}' must be a number, or an expression in quotes.")
    text = str(value).strip()
    try:
        number = quantity(key, value)
    except InputError:
        parse(text)
        return text
    if _is_expression(text) and not names(text) <= {*UNITS, "min", "h", "inf"}:
        return text  # In "2*m", m is a parameter.
    # Zero and infinity are the same in any unit, so it may be left out.
    unit = unit if number.unit == "1" and abs(number.value) in (0, np.inf) else number.unit
    return f"{number.value:.15g}" if unit == "1" else f"{number.value:.15g}*{unit}"


def _bounds(table: Table, projection: Projection) -> tuple[str, ...]:
    bounds = table.get("bounds", list, [])
    if bounds and (len(bounds) != 2 or "w" not in projection.variables):
        raise InputError("'bounds' is the least and the greatest weight 'w', as in [0, inf].")
    return tuple(_expression("bounds", bound, projection.variables["w"].unit) for bound in bounds)


def _plastic(projection: Projection) -> tuple[str, ...]:
    changes: list[Equation | Statement] = [
        equation for equation in projection.equations if equation.kind == "differential"
    ]
    for code in projection.running_code:
        changes += without_temporaries(code, projection.variables)
    learning = {
        change.name
        for change in changes
        if change.name == "w" or "eta" in names(inline(change.expression, projection.equations))
    }
    return tuple(name for name in projection.variables if name in learning)

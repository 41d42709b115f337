"""From the text of a model file to a checked Model."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from ...support.errors import InputError, choose
from ...theory.rules import RULES
from ..equations import Equation, Statement, inline, names, parse, parse_equations, parse_statements
from ..model import FITTABLE, SOMA, SPIKES, Broadcast, Caution, Model, Population, Projection
from ..parameters import defaults, settable, updated
from ..units import Quantity, quantity
from .files import Table, context
from .locality import check_model
from .lookups import read_lookup
from .spread import with_spread
from .stacks import LAYER_KEYS, STACK_KEYS, read_layer, stacked
from .tasks import read_task

_KEYS = (
    *("format", "summary", "task", "reference", "demo", "output", "stops", "neurons", "cutoff"),
    *("parameters", "inputs", "populations", "projections", "broadcasts", "sources", "activity"),
    *("prepare", "cautions", "fitted", "tables", "slice"),
)
CELL_KEYS = ("equations", "initial", "threshold", "reset", "refractory")
_SYNAPSE_KEYS = (
    *("source", "target", "matrix", "receptor", "equations", "initial", "bounds"),
    *("condition", "probability", "on_pre", "on_post", "delay", "compartment"),
    "after_sample",
)
MATRICES = ("W", "V", "M", "P", "P.T")
RECEPTORS = ("AMPA", "NMDA", "GABA-A")
FORMAT = 1


@lru_cache(maxsize=64)
def parse_model(name: str, text: str) -> Model:
    """Read a model and check all but its units, which need Brian2."""
    with context(f"Model {name}"):
        top = Table.parse(text, (*_KEYS, "layers"))
        check_format(top)
        if "layers" in top.values:
            return _stack(name, text, Table(top.values, STACK_KEYS))
        populations, projections, broadcasts = {}, {}, []
        for section in ("inputs", "populations"):
            for key, values in top.items(section):
                with context(f"[{section}.{key}]"):
                    if key in populations:
                        raise InputError("an input has this name already.")
                    populations[key] = _population(key, values, is_input=section == "inputs")
        for key, values in top.items("projections"):
            with context(f"[projections.{key}]"):
                projections[key] = _projection(key, values, populations)
        for key, values in top.items("broadcasts"):
            with context(f"[broadcasts.{key}]"):
                table = Table(values, ("source", "sum"))
                parse(table.get("sum", str))
                source = choose("population", table.get("source", str), populations)
                broadcasts.append(Broadcast(key, source, table.get("sum", str)))
        cells = [key for key, population in populations.items() if not population.is_input]
        reference, cutoff = top.get("reference", str, ""), top.get("cutoff", str, "")
        parameters = read_parameters(top, defaults(populations, projections))
        if not cells:
            raise InputError("it needs at least one [populations.NAME].")
        output = populations[choose("population", top.get("output", str, cells[0]), cells)]
        fixed_size = int(output.size) if output.size.isdecimal() else 0
        tables = tuple(read_lookup(key, values) for key, values in top.items("tables"))
        model = Model(
            name=name,
            text=text,
            summary=top.get("summary", str, ""),
            task=read_task(top, tables),
            reference=reference and choose("reference", reference, RULES),
            demo=top.get("demo", str, ""),
            output=output.name,
            stops=choose("stop", top.get("stops", str, "solved"), ("solved", "steady")),
            parameters=parameters,
            populations=populations,
            projections=projections,
            broadcasts=tuple(broadcasts),
            neurons=top.get("neurons", int, fixed_size) or None,
            cutoff=cutoff and choose("parameter", cutoff, parameters),
            sources={choose("parameter", k, parameters): str(v) for k, v in top.items("sources")},
            activity=top.get("activity", str, SPIKES if output.fires else SOMA),
            prepare=_preparation(top),
            cautions=tuple(_caution(key, values) for key, values in top.items("cautions")),
            fitted=tuple(
                (choose("fitted quantity", k, FITTABLE), str(v)) for k, v in top.items("fitted")
            ),
            tables=tables,
        )
        check_model(model)
        return _with_slice(model, dict(top.items("slice")))


def _preparation(top: Table) -> str:
    return choose("preparation", top.get("prepare", str, "auto"), ("auto", "scale", "learned"))


def _stack(name: str, text: str, top: Table) -> Model:
    layers = []
    for key, values in top.items("layers"):
        with context(f"[layers.{key}]"):
            table = Table(values, LAYER_KEYS)
            model = parse_model(Path(table.get("model", str)).stem, table.get("text", str))
            layers.append(read_layer(key, table, model))
    if not layers:
        raise InputError("it needs at least one [layers.NAME].")
    model = stacked(name, text, layers, top.get("output", str, layers[-1].name))
    return replace(
        model,
        summary=top.get("summary", str, f"A stack of {', '.join(own.name for own in layers)}"),
        demo=top.get("demo", str, ""),
        prepare=_preparation(top),
        parameters=updated(model.parameters, dict(top.items("parameters"))),
    )


def _with_slice(model: Model, given: dict[str, Any]) -> Model:
    with context("[slice]"):
        studies = given.pop("fitted_to", [])
        studies = studies if isinstance(studies, list) else [studies]
        values = updated(model.parameters, given)
    own = {name: values[name] for name in given}
    return replace(model, slice_parameters=own, slice_fitted_to=tuple(map(str, studies)))


def _caution(name: str, values: Any) -> Caution:
    with context(f"[cautions.{name}]"):
        table = Table(values, ("when", "say"))
        when, say = (" ".join(table.get(key, str).split()) for key in ("when", "say"))
        parse(when)
        return Caution(when, say)


def check_format(top: Table) -> None:
    """Refuse a file that a later release wrote."""
    if top.get("format", int, FORMAT) > FORMAT:
        raise InputError(f"its format is newer than {FORMAT}. Update dendritic-circuits.")


def read_parameters(top: Table, known: dict[str, Quantity]) -> dict[str, Quantity]:
    """`known`, with the file's own parameters added or put in their place."""
    with context("[parameters]"):
        given = dict(top.items("parameters"))
        added = {key: quantity(key, given[key]) for key in given if key not in settable(known)}
        return updated(known | added, given)


def read_cell(name: str, table: Table) -> Population:
    """The parts of a population that are arguments of a NeuronGroup."""
    texts = {key: table.get(key, str, "").strip() for key in ("threshold", "refractory")}
    for text in filter(None, texts.values()):
        parse(text)
    if not texts["threshold"] and (texts["refractory"] or table.get("reset", str, "")):
        raise InputError("'reset' and 'refractory' need a 'threshold'.")
    return Population(
        name,
        parse_equations(table.get("equations", str, "")),
        initial=_statements(table, "initial"),
        threshold=texts["threshold"],
        reset=_statements(table, "reset"),
        refractory=texts["refractory"],
    )


def _statements(table: Table, key: str) -> tuple[Statement, ...]:
    return parse_statements(table.get(key, str, ""))


def _population(name: str, values: Any, is_input: bool) -> Population:
    own = ("columns",) if is_input else ("rectified", "size", "varied", "spread")
    table = Table(values, (*CELL_KEYS, "after_sample", *own))
    cell = read_cell(name, table)
    cell = replace(
        cell,
        equations=(Equation("variable", name),) * is_input + cell.equations,
        is_input=is_input,
        rectified=table.get("rectified", bool, False),
        after_sample=_statements(table, "after_sample"),
        size=_expression("size", table.values.get("size", "k")),
        columns=table.get("columns", int, 0),
    )
    varied = table.get("varied", list, [])
    if bool(varied) != ("spread" in table.values):
        raise InputError("'varied' and 'spread' go together: the parameters, and by how much.")
    return with_spread(cell, varied, _expression("spread", values["spread"])) if varied else cell


def _expression(key: str, value: object, unit: str = "1") -> str:
    """A number, a quantity such as "2 ms" or an expression, as an expression."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"'{key}' must be a number, or an expression in quotes.")
    try:
        number = quantity(key, value)
    except InputError:
        parse(str(value))
        return str(value).strip()
    # Zero and infinity are the same in any unit, so it may be left out.
    unit = unit if number.unit == "1" and abs(number.value) in (0, np.inf) else number.unit
    return f"{number.value:.15g}" + f"*{unit}" * (unit != "1")


def _projection(name: str, values: Any, populations: dict[str, Population]) -> Projection:
    table = Table(values, _SYNAPSE_KEYS)
    if name in populations:
        raise InputError("a population has this name already.")
    cells = [key for key, population in populations.items() if not population.is_input]
    receptor, matrix = table.get("receptor", str, ""), table.get("matrix", str, "")
    texts = {
        key: _expression(key, table.values[key], unit) if key in table.values else ""
        for key, unit in (("condition", "1"), ("probability", "1"), ("delay", "second"))
    }
    projection = Projection(
        name,
        choose("source", table.get("source", str), populations),
        choose("target", table.get("target", str), cells),
        parse_equations(table.get("equations", str, "")),
        matrix and choose("matrix", matrix, MATRICES),
        receptor and choose("receptor", receptor, RECEPTORS),
        after_sample=_statements(table, "after_sample"),
        on_spike=_statements(table, "on_pre"),
        on_post=_statements(table, "on_post"),
        initial=_statements(table, "initial"),
        condition=texts["condition"],
        probability=texts["probability"],
        delay=texts["delay"],
        compartment=table.get("compartment", str, ""),
    )
    return replace(projection, bounds=_bounds(table, projection), plastic=_plastic(projection))


def _bounds(table: Table, projection: Projection) -> tuple[str, ...]:
    bounds = table.get("bounds", list, [])
    if bounds and (len(bounds) != 2 or "w" not in projection.variables):
        raise InputError("'bounds' is the least and the greatest weight 'w', as in [0, inf].")
    return tuple(_expression("bounds", bound, projection.variables["w"].unit) for bound in bounds)


def _plastic(projection: Projection) -> tuple[str, ...]:
    changes: list[Equation | Statement] = [*projection.on_spike, *projection.on_post]
    changes += projection.after_sample
    changes += [equation for equation in projection.equations if equation.kind == "differential"]
    learning = {
        change.name
        for change in changes
        if change.name == "w" or "eta" in names(inline(change.expression, projection.equations))
    }
    return tuple(name for name in projection.variables if name in learning)

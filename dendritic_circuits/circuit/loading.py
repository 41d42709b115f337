"""From the text of a model file to a checked Model."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..support.errors import InputError, choose
from ..theory.rules import RULES
from ..theory.tasks import TASKS, Task, block_task
from .equations import Equation, Statement, parse, parse_equations, parse_statements
from .files import Table, context
from .locality import check_model
from .model import Broadcast, Model, Population, Projection
from .parameters import defaults, updated
from .units import Quantity, quantity

_KEYS = (
    *("format", "summary", "task", "reference", "demo", "output", "stops", "neurons", "cutoff"),
    *("parameters", "inputs", "populations", "projections", "broadcasts", "sources"),
)
CELL_KEYS = ("equations", "initial", "threshold", "reset", "refractory")
MATRICES = ("W", "V", "M", "P", "P.T")
RECEPTORS = ("AMPA", "NMDA", "GABA-A")
FORMAT = 1


def parse_model(name: str, text: str) -> Model:
    """Read a model and check all but its units, which need Brian2."""
    with context(f"Model {name}"):
        top = Table.parse(text, _KEYS)
        check_format(top)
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
        model = Model(
            name=name,
            text=text,
            summary=top.get("summary", str, ""),
            task=_task(top),
            reference=reference and choose("reference", reference, RULES),
            demo=top.get("demo", str, ""),
            output=choose("population", top.get("output", str, "".join(cells[:1])), cells),
            stops=choose("stop", top.get("stops", str, "solved"), ("solved", "steady")),
            parameters=parameters,
            populations=populations,
            projections=projections,
            broadcasts=tuple(broadcasts),
            neurons=top.get("neurons", int, 0) or None,
            cutoff=cutoff and choose("parameter", cutoff, parameters),
            sources={choose("parameter", k, parameters): str(v) for k, v in top.items("sources")},
        )
        check_model(model)
        return model


def check_format(top: Table) -> None:
    """Refuse a file that a later release wrote."""
    if top.get("format", int, FORMAT) > FORMAT:
        raise InputError(f"its format is newer than {FORMAT}. Update dendritic-circuits.")


def read_parameters(top: Table, known: dict[str, Quantity]) -> dict[str, Quantity]:
    """`known`, with the file's own parameters added or put in their place."""
    with context("[parameters]"):
        given = dict(top.items("parameters"))
        added = {key: quantity(key, value) for key, value in given.items() if key not in known}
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
    table = Table(values, (*CELL_KEYS, "after_sample", *(() if is_input else ("rectified",))))
    cell = read_cell(name, table)
    return replace(
        cell,
        equations=(Equation("variable", name),) * is_input + cell.equations,
        is_input=is_input,
        rectified=table.get("rectified", bool, False),
        after_sample=_statements(table, "after_sample"),
    )


def _projection(name: str, values: Any, populations: dict[str, Population]) -> Projection:
    table = Table(values, ("source", "target", "matrix", "receptor", "equations"))
    if name in populations:
        raise InputError("a population has this name already.")
    cells = [key for key, population in populations.items() if not population.is_input]
    receptor = table.get("receptor", str, "")
    return Projection(
        name,
        choose("source", table.get("source", str), populations),
        choose("target", table.get("target", str), cells),
        parse_equations(table.get("equations", str)),
        choose("matrix", table.get("matrix", str), MATRICES),
        receptor and choose("receptor", receptor, RECEPTORS),
    )


def _task(top: Table) -> Task:
    if not isinstance(top.values.get("task"), dict):
        return TASKS[choose("task", top.get("task", str), TASKS)]
    keys = ("gains", "coupling", "decay")
    table = Table(top.values["task"], keys)
    lists = [table.get(key, list) for key in keys]
    try:
        gains, coupling, decay = (np.array(values, dtype=float) for values in lists)
        valid = gains.ndim == 1 and gains.shape == decay.shape and coupling.shape == gains.shape * 2
    except (ValueError, TypeError):
        valid = False
    if not valid or not np.allclose(coupling, coupling.T) or not np.isfinite(gains + decay).all():
        raise InputError(
            "[task] needs one number a view in 'gains' and 'decay', and a symmetric 'coupling'."
        )
    return block_task("custom", gains, coupling, decay)

"""From the text of a model file to a checked Model."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

from ...support.errors import InputError, choose
from ...theory.rules import RULES
from ..equations import parse
from ..model import FITTABLE, SOMA, SPIKES, Broadcast, Caution, Model
from ..parameters import defaults, settable, updated
from ..units import Quantity, quantity
from .files import Table, circuits, context
from .locality import check_model
from .lookups import read_lookup
from .sections import read_population, read_projection
from .stacks import LAYER_KEYS, STACK_KEYS, read_layer, stacked
from .tasks import read_task

_KEYS = (
    *("format", "summary", "task", "reference", "demo", "output", "stops", "neurons", "cutoff"),
    *("parameters", "inputs", "populations", "projections", "broadcasts", "sources", "activity"),
    *("prepare", "cautions", "fitted", "tables", "slice", "standardise"),
)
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
                    populations[key] = read_population(key, values, is_input=section == "inputs")
        sections = dict(top.items("projections"))
        for key, values in sections.items():
            with context(f"[projections.{key}]"):
                projections[key] = read_projection(key, values, populations, [*sections])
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
            standardise=top.get("standardise", bool, False),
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
            named = table.get("model", str)
            named = named if named in circuits() else Path(named).stem
            model = parse_model(named, table.get("text", str))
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

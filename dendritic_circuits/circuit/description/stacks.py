"""Circuits as the layers of one model.

The output layer keeps its names. Those of any other layer begin with its own, as in `left_distal`.
A layer's input becomes a population that holds, at each instant, what feeds it. If that is spikes,
the population repeats them in the next time step, and takes the place of the layer's own fibres.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from ...support.errors import InputError, choose
from ..equations import Equation, parse_statements, substitute
from ..model import SHARED, SOMA, SPIKES, Broadcast, Layer, Model, Population, Projection, on_pre
from ..parameters import DERIVED, defaults, updated
from ..units import Quantity
from .files import Table

STACK_KEYS = ("format", "summary", "demo", "output", "prepare", "parameters", "layers")
LAYER_KEYS = ("model", "inputs", "k", "text")
_PACE = (
    "{own}learning_rate/(eta + 1e-300 + clip(1 - eta/(learning_rate + 1e-300), 0, 1)"
    "*clip(decay_time, 0, 1e30)*{own}learning_rate/{own}decay_time)"
)
"""A layer's rate over the output layer's. It decays by its own `decay_time`, if that one decays."""
ICA_HEADROOM = 3.0
"""That of `whiten` in front of `ica`, whose rule grows with the fourth power of a sample's size.

With 10 its rate must be low, and sparse sources still make it diverge. With 2 it misses kurtoses.
"""


def read_layer(name: str, table: Table, model: Model) -> Layer:
    if model.layers:
        raise InputError(f"{model.name} is a stack itself. List its layers here instead.")
    sources = Table(table.get("inputs", dict, {own: own for own in model.inputs}), model.inputs)
    Table({sources.get(own, str): None for own in model.inputs})  # It checks the names.
    k = table.get("k", int, 0)
    if "k" in table.values and (k < 1 or model.neurons not in (None, k)):
        raise InputError(f"k must be {model.neurons or 'at least 1'}, but is {k}.")
    return Layer(name, model, {own: sources.values[own] for own in model.inputs}, k, f"{name}_")


def stacked(
    name: str, text: str, layers: Sequence[Layer], output: str, recorded: Collection[str] = ()
) -> Model:
    """One model with all the parts of these layers, of which each comes after its sources.

    The inputs in `recorded` arrive as spike trains.
    """
    choose("layer", output, [layer.name for layer in layers])
    layers = [replace(own, prefix="" if own.name == output else f"{own.name}_") for own in layers]
    firing = {*recorded, *(own.name for own in layers if own.model.activity == SPIKES)}
    layers = [_given_spikes(layer, firing) for layer in layers]
    inputs = [Population(n, (Equation("variable", n),), is_input=True) for n in _inputs(layers)]
    populations, projections = list(inputs), list[Projection]()
    broadcasts: list[Broadcast] = []
    for layer in layers:
        names, model = _renamed(layer), layer.model
        populations += [_population(layer, own, names) for own in model.populations.values()]
        projections += [_link(layer, own, layers) for own in model.inputs]
        projections += [_projection(layer, own, names) for own in model.projections.values()]
        for signal in model.broadcasts:
            expression = substitute(signal.expression, names)
            broadcasts.append(Broadcast(names[signal.name], layer.part(signal.source), expression))
    _check_unique([cells.name for cells in populations] + [p.name for p in projections])
    top = next(layer for layer in layers if layer.name == output)
    scored = [layer.model.task for layer in (*layers, top) if layer.model.task.declared]
    task = replace(
        scored[-1] if scored else top.model.task,
        ordered=any(own.ordered for own in scored),
        contrastive=any(own.contrastive for own in scored),
    )
    tables = (replace(t, name=own.prefix + t.name) for own in layers for t in own.model.tables)
    whole = replace(
        top.model,
        name=name,
        text=text,
        task=task,
        reference=top.model.reference if all(own.model.reference for own in layers) else "",
        populations={population.name: population for population in populations},
        projections={projection.name: projection for projection in projections},
        broadcasts=tuple(broadcasts),
        cautions=(),
        tables=tuple(tables),
        layers=tuple(layers),
    )
    return replace(whole, parameters=_parameters(whole, top))


def with_recorded_fibres(model: Model, recorded: Collection[str]) -> Model:
    """Let the spike trains of these inputs be the fibres, in a circuit or in a stack's layers."""
    if not recorded:
        return model
    if not model.layers:
        return model.without_fibres(recorded)
    output = next(layer.name for layer in model.layers if not layer.prefix)
    fed = stacked(model.name, model.text, model.layers, output, recorded)
    return replace(
        model, populations=fed.populations, projections=fed.projections, layers=fed.layers
    )


def _given_spikes(layer: Layer, firing: Collection[str]) -> Layer:
    """The layer takes the spikes of the sources in `firing`, wherever it needs nothing else."""
    offered = [name for name, source in layer.sources.items() if source in firing]
    bare = layer.model.without_fibres(offered)
    taken = tuple(name for name in offered if not bare.users_of_variables(name))
    return replace(layer, model=layer.model.without_fibres(taken), spiking=taken)


def behind(whiten: Model, model: Model) -> Model:
    """The model with two layers of `whiten` in front of each of its inputs.

    Their gains multiply. One layer with all that gain would need a far shorter time step.
    """
    own = Layer("circuit", model, {name: name for name in model.inputs})
    layers, fronts = (
        list(model.layers or [own]),
        {name: f"rewhiten_{name}" for name in model.inputs},
    )
    for layer in layers:
        task, ridge = layer.model.task, model.parameters.get(layer.parameter("ridge"))
        fed = fronts.keys() & layer.sources.values()
        if fed and (task.invariance != "mixing" or (ridge and ridge.value)) and not task.whitens:
            raise InputError(
                f"--prepare learned whitens, which would change the answer of {layer.model.name}. "
                "Use --prepare scale."
            )
    changes = {"tolerance": 1e6, "centred": float(all(own.model.task.centred for own in layers))}
    if any(own.model.task.answer == "sources" for own in layers):
        changes["headroom"] = ICA_HEADROOM
    front = replace(whiten, parameters=updated(whiten.parameters, changes))
    fed_by_fronts = [
        replace(layer, sources={n: fronts.get(s, s) for n, s in layer.sources.items()})
        for layer in layers
    ]
    in_front = [Layer(f"whiten_{name}", front, {"x": name}, prepares=True) for name in fronts]
    in_front += [
        Layer(second, front, {"x": f"whiten_{name}"}, prepares=True)
        for name, second in fronts.items()
    ]
    output = next(layer.name for layer in layers if not layer.prefix)
    whole = stacked(model.name, model.text, [*in_front, *fed_by_fronts], output)
    parameters = {**whole.parameters, **model.parameters}
    return replace(whole, summary=model.summary, demo=model.demo, parameters=parameters)


def _inputs(layers: Sequence[Layer]) -> list[str]:
    """The sources that are no layers, in the order in which they are first named."""
    names, found = [layer.name for layer in layers], []
    _check_unique(names)
    for place, layer in enumerate(layers):
        for source in layer.sources.values():
            if source in names[place:]:
                raise InputError(
                    f"'{source}' feeds '{layer.name}', so it must come before it. Layers cannot "
                    "feed back."
                )
            found += [] if source in names else [source]
    return list(dict.fromkeys(found))


def _check_unique(names: Iterable[str]) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"the name '{name}' would be used twice. Rename a layer or an input.")
        seen.add(name)


def _parameters(whole: Model, top: Layer) -> dict[str, Quantity]:
    found = dict(top.model.parameters)
    for layer in (layer for layer in whole.layers if layer.prefix):
        own = {layer.parameter(n): q for n, q in layer.model.parameters.items() if n not in SHARED}
        _check_unique([*found, *own])
        found |= own
    return found | {
        name: value
        for name, value in defaults(whole.populations, whole.projections).items()
        if name not in found
    }


def _renamed(layer: Layer) -> dict[str, str]:
    """What stands in the stack for each name that all of a layer's parts may read."""
    model = layer.model
    names = {name: layer.parameter(name) for name in (*model.parameters, *DERIVED)}
    names |= {other.name: layer.prefix + other.name for other in model.tables}
    names |= {other.name: layer.prefix + other.name for other in model.broadcasts}
    if layer.prefix:
        names["eta"] = f"eta*{layer.prefix}pace"
        names |= {"k": str(layer.k or model.neurons or "k")} if model.reads_k else {}
    return {name: new for name, new in names.items() if name != "dt"}


def _population(layer: Layer, cells: Population, names: Mapping[str, str]) -> Population:
    cells, added = cells.substituted(names), []
    if layer.prefix:
        pace = _PACE.format(own=layer.prefix)
        added.append(Equation("subexpression", f"{layer.prefix}pace", pace, flags=("shared",)))
    if cells.name in layer.spiking:
        added.append(Equation("variable", "spikes_arrived"))
        repeats = parse_statements("spikes_arrived -= 1")
        cells = replace(cells, threshold="spikes_arrived > 0.5", reset=(*cells.reset, *repeats))
    return replace(
        cells,
        name=layer.part(cells.name),
        is_input=False,
        input_of=layer.name if cells.is_input else "",
        graded=cells.is_input or layer.prepares,
        equations=(*cells.equations, *added),
    )


def _projection(layer: Layer, own: Projection, names: Mapping[str, str]) -> Projection:
    fires = own.source in layer.spiking or layer.model.populations[own.source].threshold
    if own.needs_spikes and not fires:
        raise InputError(f"the layer '{layer.name}' needs spike trains, but gets rates.")
    return replace(
        own.substituted(names),
        name=layer.part(own.name),
        source=layer.part(own.source),
        target=layer.part(own.target),
        matrix=own.matrix and layer.prefix + own.matrix,
    )


def _link(layer: Layer, name: str, layers: Sequence[Layer]) -> Projection:
    """From a source to one of a layer's inputs, cell by cell.

    Nobody knows the largest sample beforehand, so `whiten` scales down those that would make the
    layer's learning overshoot. Fewer are as the rate falls, and none while nothing is learned.
    """
    source = layer.sources[name]
    activity = f"{source}_pre"
    feeder = next((other for other in layers if other.name == source), None)
    if name in layer.spiking:
        source = feeder.part(feeder.model.output) if feeder else source
        arrival = on_pre(parse_statements("spikes_arrived_post += 1"))
        link = Projection(layer.link(name), source, layer.part(name), pathways=arrival)
        return replace(link, condition="i == j")
    if feeder:
        cells = feeder.model.populations[feeder.model.output]
        has_soma = SOMA in cells.variables and cells.variables[SOMA].kind == "differential"
        if feeder.model.activity != SOMA or not has_soma:
            raise InputError(
                f"'{source}' cannot feed '{layer.name}': its output is not a {SOMA} that settles. "
                "Spikes can feed only a layer that takes spikes, such as cortex/cca. For others, "
                "stack rate circuits and use --soma."
            )
        source, activity = feeder.part(cells.name), f"{SOMA}_pre/{feeder.parameter('v_unit')}"
        if layer.limited_by(feeder):
            power = f"{feeder.prefix}total_power_pre/(N_pre*{feeder.prefix}headroom)"
            left = f"{_renamed(layer).get('eta', 'eta')}/({layer.prefix}learning_rate + 1e-300)"
            activity += f"/sqrt(clip({power}*sqrt({left}), 1, inf))"
    summed = Equation("subexpression", f"{name}_post", activity, flags=("summed",))
    return Projection(layer.link(name), source, layer.part(name), (summed,), condition="i == j")

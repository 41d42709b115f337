"""From a Model to a Circuit: sizes, broadcasts, gating, the stimulus and the parameters."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import accumulate
from typing import NamedTuple

from ..support.errors import InputError
from .circuit import Circuit
from .connections import connected, size_of
from .equations import Equation, Statement, substitute, supplied
from .model import SIGNALS, Layer, Model, Population, Projection
from .parameters import settable
from .weights import matrix_shapes

STEP = "(t_in_timesteps - origin_step)"
"""Steps since the stimulus's first row. Half a step is added before dividing, for rounding."""

TIMING = ("origin_step", "dwell_steps", "stimulus_rows")
"""Constants that the simulator sets, which turn the clock into a row of the stimulus."""


def sized(
    model: Model, widths: Sequence[int], k: int, values: Mapping[str, float], seed: int
) -> Circuit:
    """The model with its cells counted, its synapses drawn and its broadcasts wired in."""
    if model.layers:
        return _sized_stack(model, widths, sized_layers(model, widths, k, values, seed))
    known = {**values, **dict(zip(model.inputs, widths))}
    circuit = laid_out(model, widths, lambda population: size_of(population, k, known))
    if model.has_modes and (cells := circuit.sizes[model.output]) < k:
        raise InputError(f"k = {k}, but '{model.output}' has only {cells} cells.")
    matrix_shapes(circuit)
    drawn = {n: connected(circuit, p, values, seed) for n, p in circuit.projections.items()}
    return replace(circuit, projections=drawn)


class SizedLayer(NamedTuple):
    layer: Layer
    widths: tuple[int, ...]
    k: int
    seed: int
    circuit: Circuit
    """By itself, under its own names."""


def sized_layers(
    model: Model, widths: Sequence[int], k: int, values: Mapping[str, float], seed: int
) -> list[SizedLayer]:
    """The output layer has the run's k and seed. The others have seeds of their own."""
    found, cells = [], dict(zip(model.inputs, widths))
    for place, layer in enumerate(model.layers):
        own, own_widths = layer.model, tuple(cells[source] for source in layer.sources.values())
        for name, width in zip(own.inputs, own_widths):
            if (wanted := own.populations[name].columns) not in (0, width):
                raise InputError(f"'{layer.name}' is for {wanted} columns of {name}, not {width}.")
        own_k, own_seed = k, seed
        if layer.prefix:
            own_k = sum(own_widths) if own.task.whitens else layer.k or own.neurons or k
            own_seed = seed + 10**9 * (place + 1)
        names = {name: layer.parameter(name) for name in settable(own.parameters)}
        known = {name: values[names[name]] for name in names if names[name] in values}
        circuit = sized(own, own_widths, own_k, known | {"k": own_k}, own_seed)
        cells[layer.name] = circuit.sizes[own.output]
        found.append(SizedLayer(layer, own_widths, own_k, own_seed, circuit))
    return found


def _sized_stack(model: Model, widths: Sequence[int], layers: list[SizedLayer]) -> Circuit:
    sizes = {own.layer.part(n): size for own in layers for n, size in own.circuit.sizes.items()}
    circuit = laid_out(model, widths, lambda population: sizes[population.name])
    projections = dict(circuit.projections)
    for own in layers:
        for name in own.layer.model.projections:
            drawn, key = own.circuit.projections[name], own.layer.part(name)
            projections[key] = projections[key].with_drawn(drawn)
        for key in map(own.layer.link, own.layer.sources):
            projections[key] = connected(circuit, projections[key], {}, 0)
    return replace(circuit, projections=projections)


def laid_out(model: Model, widths: Sequence[int], size: Callable[[Population], int]) -> Circuit:
    """`sized`, with every projection still all to all."""
    ends = list(accumulate(widths))
    columns = {name: range(end - n, end) for name, n, end in zip(model.inputs, widths, ends)}
    populations, projections = dict(model.populations), dict(model.projections)
    for signal in model.broadcasts:
        source = model.populations[signal.source]
        at_source = {name: f"{name}_pre" for name in (*source.variables, "N")}
        term = substitute(signal.expression, at_source)
        for name, population in populations.items():
            incoming = (p for p in model.projections.values() if p.target == name)
            if signal.name in population.reads.union(*(p.reads for p in incoming)):
                equations = (*population.equations, Equation("variable", signal.name))
                populations[name] = replace(population, equations=equations)
                summed = Equation("subexpression", f"{signal.name}_post", term, flags=("summed",))
                carrier = Projection(f"{signal.name}_to_{name}", signal.source, name, (summed,))
                projections[carrier.name] = carrier
    sizes = {
        name: len(columns[name]) if name in columns else size(p) for name, p in populations.items()
    }
    for name, columns_held in columns.items():
        load = Statement(name, _column(f"i + {columns_held.start}"))
        populations[name] = replace(populations[name], before_sample=(load,))
    return Circuit(populations, projections, sizes, columns, model.output, tables=model.tables)


def gated(circuit: Circuit) -> Circuit:
    """Apply each learning rule that is a differential equation once, at the end of the dwell."""
    projections = {}
    for name, projection in circuit.projections.items():
        learning = (projection.variables[variable] for variable in projection.plastic)
        rules = [e for e in learning if e.kind == "differential"]
        changes = [Statement(f"{e.name}_change", f"dwell*({e.expression})") for e in rules]
        updates = [Statement(e.name, f"{e.name} + {e.name}_change") for e in rules]
        projections[name] = replace(
            projection,
            equations=tuple(
                Equation("variable", e.name, unit=e.unit) if e in rules else e
                for e in projection.equations
            ),
            after_sample=(*changes, *updates, *projection.after_sample),
        )
    return replace(circuit, projections=projections)


def declared(circuit: Circuit, units: Mapping[str, str]) -> Circuit:
    """Give each population the parameters and signals that it or its synapses read.

    They are variables rather than literals, so a compiled circuit serves for any values.
    """
    circuit, populations = with_signals(circuit), {}
    for name, population in circuit.populations.items():
        read = _read_at(circuit, name)
        constants = {key: unit for key, unit in units.items() if key in read and key != "dt"}
        constants |= dict.fromkeys(TIMING, "1")
        added = (supplied(key, constants[key]) for key in sorted(constants))
        populations[name] = replace(population, equations=(*population.equations, *added))
    return replace(circuit, populations=populations)


def with_signals(circuit: Circuit) -> Circuit:
    """Have each population that needs η or δ take it from the stimulus."""
    populations = {}
    for name, population in circuit.populations.items():
        signals = [signal for signal in SIGNALS if signal in _read_at(circuit, name)]
        loads = (Statement(s, _column(str(circuit.width + SIGNALS.index(s)))) for s in signals)
        populations[name] = replace(
            population,
            equations=(*population.equations, *(supplied(s, constant=False) for s in signals)),
            before_sample=(*loads, *population.before_sample),
        )
    return replace(circuit, populations=populations)


def _read_at(circuit: Circuit, population: str) -> set[str]:
    """The names that a population reads, or that the synapses onto it read."""
    incoming = (p.reads for p in circuit.projections.values() if p.target == population)
    return circuit.populations[population].reads.union(*incoming)


def _column(index: str) -> str:
    # The TimedArray counts samples, not time, so that the dwell is not compiled into it.
    row = f"(int(({STEP} + 0.5)/dwell_steps) % int(stimulus_rows))"
    return f"stimulus({row}*second, {index})"

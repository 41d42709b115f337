"""Whether a model's equations are the rule that its `reference` line names.

A file that began as a copy keeps that line, whatever else was edited. The settled engines run the
reference and read no equations, so they may stand in for a model only where the two agree.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from ...circuit.dependence import uncovered
from ...circuit.description.lineage import open_model
from ...circuit.description.loading import parse_model
from ...circuit.model import Model
from ...circuit.response import Response
from ...circuit.weights import blank, to_synapses, weighted
from ...simulator.chunk import State
from ...simulator.samples import Samples
from ...support.errors import DivergedError
from ..apparatus import Apparatus, without_data
from ..choices import Choices
from .as_engine import reference_engine


def has_reference_equations(model: Model) -> bool:
    """Whether the equations are, to the letter, those of the built-in model of that rule."""
    if model.layers:
        return all(has_reference_equations(layer.model) for layer in model.layers)
    if not model.reference:
        return False
    original = _built_in(model.reference)
    parts = "populations", "projections", "broadcasts", "output"
    return all(getattr(model, part) == getattr(original, part) for part in parts)


@cache
def _built_in(name: str) -> Model:
    return parse_model(name, open_model(name).text)


def follows_reference(choices: Choices, widths: tuple[int, ...]) -> bool:
    """Whether the settled equations and the reference learn alike from some random samples."""
    if choices.model.layers or choices.model.task.whitens:  # Only their very equations count.
        return False
    apparatus = without_data(replace(choices, prepare="none"), widths)
    circuit, rng = apparatus.bare, np.random.default_rng(0)
    # None of these shows in a settled state.
    timed = any("t" in part.reads for part in circuit.parts())
    events = any(cells.threshold or cells.initial for cells in circuit.populations.values())
    synapses = circuit.projections.values()
    events |= any(p.on_spike or p.on_post or p.initial or p.bounds or p.pairs for p in synapses)
    events |= any(not p.matrix for p in choices.model.projections.values())
    if circuit.noisy or timed or events or uncovered(circuit, choices.model.activity):
        return False
    weights = blank(circuit)
    weights["W"] = rng.normal(size=weights["W"].shape) / np.sqrt(circuit.width)
    start, count = to_synapses(circuit, weights), 8
    deltas = np.arange(count) % 2 if apparatus.task.contrastive else np.ones(count)
    rates = np.full(count, 0.05 / circuit.width)
    stimulus = Samples.of(rng.normal(size=(count, circuit.width)), rates, deltas)
    expected, found = reference_engine(apparatus)(start, stimulus, 0, 0.0), start
    try:
        for index in range(count):
            found = _settled_step(apparatus, found, stimulus.part(index, index + 1))
    except DivergedError:
        return False
    learned = max(np.abs(expected[key] - start[key]).max() for key in start)
    return all(np.abs(found[key] - expected[key]).max() <= 1e-6 * learned for key in start)


def _settled_step(apparatus: Apparatus, state: State, sample: Samples) -> State:
    """One sample by the model's own equations: settle, change the weights, update the memories."""
    circuit, x = apparatus.bare, sample.x
    response = Response(circuit, apparatus.values, state, everything=True)
    response.shared |= {"eta": sample.eta[0], "delta": sample.delta[0]}
    for key, values in state.items():
        part, name = key.split(".")
        if part in circuit.populations:
            response.held[part, name] = values[None]
    snapshot, after = response.snapshot(response.settle(x), x), dict(state)
    for projection in weighted(circuit):
        w = response.held[projection.name, "w"]
        rate = snapshot.synapse(projection, projection.variables["w"].expression or "0")
        after[f"{projection.name}.w"] = (w[None] + apparatus.values["dwell"] * rate)[0].T.ravel()
    for name, population in circuit.populations.items():
        for statement in population.after_sample:
            value = snapshot.neuron(name, statement.expression)
            snapshot.values[name, statement.name] = value
            after[f"{name}.{statement.name}"] = value[0]
    return after

"""Whether a model's equations are the rule that its `reference` line names.

A file that began as a copy keeps that line, whatever else was edited. The settled engines run the
reference and read no equations, so they may stand in for a model only where the two agree.
"""

import ast
from dataclasses import fields, replace
from functools import cache

import numpy as np

from ...circuit.dependence import uncovered
from ...circuit.description.lineage import open_model
from ...circuit.description.loading import parse_model
from ...circuit.description.vocabulary import features
from ...circuit.equations import inline, is_random, names, parse
from ...circuit.evaluation import CONSTANTS
from ...circuit.model import Layer, Model, Population, Projection
from ...circuit.parameters import DERIVED
from ...circuit.response import Response
from ...circuit.weights import blank, to_synapses, weighted
from ...simulator.chunk import State
from ...simulator.samples import Samples
from ...support.errors import DivergedError
from ..apparatus import Apparatus, without_data
from ..choices import Choices
from .as_engine import reference_engine

_BESIDE_THE_RULE = (
    *("name", "text", "summary", "task", "demo", "stops", "parameters", "neurons", "cutoff"),
    *("sources", "prepare", "cautions", "fitted", "tables", "slice_parameters", "slice_fitted_to"),
    "standardise",
    "path",
)
"""The fields of a model that do not change what its equations learn from given samples."""
_TRIED = ("populations", "projections", "broadcasts", "output")
"""Those that the trial in `disagreement` covers. Any other must be as in the built-in model."""
_TRIED_IN_PARTS = {
    *("name", "equations", "size", "summed", "clock-driven", "constant", "is_input", "columns"),
    *("rectified", "source", "target", "matrix", "receptor", "plastic", "compartment"),
}
"""The features of a part that it covers. `after_sample` is among them for cells alone."""
UNSETTLED = 0.25
"""The largest share of a transient that may remain at the end of a dwell."""


def has_reference_equations(model: Model) -> bool:
    """Whether the equations are, to the letter, those of the built-in model of that rule."""
    if model.layers:
        return all(has_reference_equations(layer.model) for layer in model.layers)
    if not model.reference:
        return False
    original = _built_in(model.reference)
    deciding = (own.name for own in fields(Model) if own.name not in _BESIDE_THE_RULE)
    return all(getattr(model, name) == getattr(original, name) for name in deciding)


@cache
def _built_in(name: str) -> Model:
    return parse_model(name, open_model(name).text)


def with_true_engine(choices: Choices, widths: tuple[int, ...]) -> tuple[Choices, list[str]]:
    """The choices with Brian2 where the reference would run another rule, and what to warn of."""
    model, engine = choices.model, choices.engine
    if choices.simulated:
        return choices, []
    notes = []
    if not has_reference_equations(model):
        if reason := disagreement(choices, widths):
            note = (
                f"{model.name} is not the reference '{model.reference}' that the {engine} engine "
                f"would run, so Brian2 simulates it instead: {reason}. "
                "Remove the file's `reference` line, or use `check` to compare the two."
            )
            return replace(choices, engine="brian2"), [note]
        notes.append(
            f"The {engine} engine runs the reference '{model.reference}', not the equations in "
            f"{model.name}. The two agreed on a few random samples; `check` compares them fully."
        )
    if timing := _timing_set(choices):
        notes.append(
            f"The {engine} engine takes the neurons as settled, and ignores {', '.join(timing)}."
        )
    return choices, notes


def _timing_set(choices: Choices) -> list[str]:
    """The time constants and delays that the user gave, in the call or in a file of their own."""
    given = set(choices.changes)
    for layer in choices.model.layers or [Layer("", choices.model, {})]:
        usual = _built_in(layer.model.reference).parameters
        own = layer.model.parameters
        given |= {layer.parameter(n) for n in own.keys() & usual.keys() if own[n] != usual[n]}
        given |= {layer.parameter(n) for n in own if n.endswith("_delay") and own[n].value}
    times = (name for name, value in choices.parameters.items() if value.unit == "second")
    return [name for name in times if name in given and name not in ("dwell", *DERIVED)]


def disagreement(choices: Choices, widths: tuple[int, ...]) -> str:
    """Why the reference cannot stand in for these equations. Empty if it can."""
    if reason := _beyond_the_trial(choices.model):
        return reason
    apparatus = without_data(replace(choices, prepare="none"), widths)
    if reason := uncovered(apparatus.bare, choices.model.activity):
        return reason
    try:
        return _trial(apparatus)
    except DivergedError:
        return "its neurons do not settle"


def _beyond_the_trial(model: Model) -> str:
    """Something in the file that a few samples through settled neurons might not show."""
    if model.layers or model.task.whitens:
        return "in a stack or a whitening circuit, only the very same equations count"
    original = _built_in(model.reference)
    for name in (own.name for own in fields(Model) if own.name not in _BESIDE_THE_RULE + _TRIED):
        if getattr(model, name) != getattr(original, name):
            return f"its '{name}' differs"
    for part in model.parts:
        is_cells = isinstance(part, Population)
        if others := features(part) - _TRIED_IN_PARTS - ({"after_sample"} if is_cells else set()):
            return f"'{part.name}' has {min(others)}"
        if any(map(is_random, part.reads)) or part.reads & {"t", "t_in_timesteps"}:
            return f"'{part.name}' depends on time or on chance"
        stored = [e for e in part.variables.values() if e.kind != "subexpression"]
        if isinstance(part, Projection) and (not part.matrix or [e.name for e in stored] != ["w"]):
            return f"'{part.name}' is more than a part of one of the reference's matrices"
        rates = (inline(e.expression, part.equations) for e in stored if e.expression)
        if is_cells and any("eta" in names(rate) for rate in rates):
            return f"'{part.name}' has a variable that learns"
    if differing := _switching(model) ^ _switching(original):
        return f"the limits or functions in {min(differing)[0]} differ"
    return ""


def _switching(model: Model) -> set[tuple[str, str]]:
    """The definitions with a function, a comparison or a high power of something that changes.

    Such a term can be zero in any trial and act later. Between polynomials a trial does decide.
    """
    steady, found = {*model.parameters, *CONSTANTS, "i", "j", "k", "N", "N_pre", "N_post"}, set()
    definitions = [(signal.name, signal.expression) for signal in model.broadcasts]
    for part in model.parts:
        definitions += [(equation.name, equation.expression) for equation in part.equations]
        definitions += [(statement.name, statement.expression) for statement in part.statements]
    for name, expression in (pair for pair in definitions if pair[1]):
        uneven = (node for node in ast.walk(parse(expression)) if not _is_polynomial(node))
        if any(not names(ast.unparse(node)) <= steady for node in uneven):
            found.add((name, ast.unparse(parse(expression))))
    return found


def _is_polynomial(node: ast.AST) -> bool:
    match node:
        case ast.BinOp(_, ast.Pow(), exponent):
            return isinstance(exponent, ast.Constant) and exponent.value in (1, 2, 3, 4)
        case ast.BinOp(_, operator, _):
            return isinstance(operator, ast.Add | ast.Sub | ast.Mult | ast.Div)
    return not isinstance(node, ast.Call | ast.Compare | ast.BoolOp)


def _trial(apparatus: Apparatus) -> str:
    """Let the settled equations and the reference learn from the same random samples."""
    circuit, rng = apparatus.bare, np.random.default_rng(0)
    weights = blank(circuit)
    weights["W"] = rng.normal(size=weights["W"].shape) / np.sqrt(circuit.width)
    start, count = to_synapses(circuit, weights), 8
    modes = Response(circuit, apparatus.values, start, everything=True).modes
    if np.exp(modes.real.max() * apparatus.values["dwell"]) > UNSETTLED:
        return "some of its variables do not settle within a sample"
    deltas = np.arange(count) % 2 if apparatus.task.contrastive else np.ones(count)
    rates = rng.uniform(0.03, 0.07, count) / circuit.width
    stimulus = Samples.of(rng.normal(size=(count, circuit.width)), rates, deltas)
    expected, found = reference_engine(apparatus)(start, stimulus, 0, 0.0), start
    for index in range(count):
        found = _settled_step(apparatus, found, stimulus.part(index, index + 1))
    learned = max(np.abs(expected[key] - start[key]).max() for key in start)
    for key in expected:
        allowed = 1e-8 * (learned if key in start else np.abs(expected[key]).max(initial=1))
        if not np.abs(found.get(key, 0.0) - expected[key]).max() <= allowed:
            return f"on a few random samples they gave another {key}"
    return ""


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
            snapshot.assign((name, statement.name), value)
            after[f"{name}.{statement.name}"] = value[0]
    return after

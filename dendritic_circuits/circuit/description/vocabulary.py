"""Which of Brian2's vocabulary a model file has, and which of it a given part uses.

A shortcut lists the `features` that it is known to cover. Any other turns it off, and so does a
field that is added to a part later. docs/reference/brian2-vocabulary.md lists what is refused here.
"""

from collections.abc import Iterable
from dataclasses import MISSING, fields

from ...support.errors import InputError
from ..model import SPIKE, Part, Pathway, Projection

METHODS = ("euler", "exponential_euler", "exact", "linear", "rk2", "rk4", "heun", "milstein")
SLOTS = (
    *("start", "after_start", "before_groups", "after_groups", "before_thresholds"),
    *("after_thresholds", "before_synapses", "synapses", "after_synapses", "before_resets"),
    *("after_resets", "before_end", "end"),
)
"""Those of Brian2's schedule in which a routine can run."""

USUAL_FEATURES = (
    *("name", "equations", "is_input", "rectified", "before_sample", "after_sample", "initial"),
    *("threshold", "reset", "refractory", "size", "columns", "factors", "each_step", "input_of"),
    *("graded", "source", "target", "matrix", "receptor", "pathways", "pairs", "bounds", "plastic"),
    *("condition", "probability", "compartment", "constant", "summed", "event-driven"),
    *("clock-driven", "unless refractory", "constant over dt", "stands_for"),
)
"""What the paper's circuits and ordinary spiking networks consist of."""
CODE_FEATURES = ("events", "on_event", "run_regularly", "code that sets its source")
"""Further ways for statements to run, or to reach a variable."""
WIDER_FEATURES = (*CODE_FEATURES, "method", "shared", "a sum into its source")
"""All else that a model file can have today."""

_SPELLED = {"routines": "run_regularly"}
"""The key of the file for a field that has another name."""
_ONE_CLOCK = "All parts share one clock and one order. Set dt under [parameters]."
_BY_RULE = "Choose the pairs with 'condition' and 'probability', as in condition = 'i == j'."
_ONE_SYNAPSE = "A pair of cells has one synapse in a projection. Use several projections."
_GIVEN_SPIKES = "Give spike times to an input with --x-spikes, or with 'fire' in a protocol."
_INSTEAD = {
    **dict.fromkeys(("dt", "clock", "order", "when", "set_event_schedule"), _ONE_CLOCK),
    **dict.fromkeys(("i", "j", "skip_if_invalid"), _BY_RULE),
    **dict.fromkeys(("n", "multisynaptic_index"), _ONE_SYNAPSE),
    **dict.fromkeys(("indices", "times", "period"), _GIVEN_SPIKES),
    "model": "Call it 'equations'.",
    "N": "Call it 'size'.",
    "p": "Call it 'probability'.",
    "namespace": "Put the values under [parameters].",
    "dtype": "Give a variable the unit 'integer' or 'boolean'. All others are doubles.",
    "method_options": "Only the methods without options can be used.",
    "rates": "Poisson cells have threshold = 'rand() < rate*dt'.",
    "poisson_input": "Write run_regularly = 'g += weight*poisson(inputs*rate*dt)'.",
    "run_at": "Begin a new phase of a protocol at that time.",
    "network_operation": "A model file holds no Python. Add it to the network of `build`.",
    "morphology": "Write each compartment's equation, or let `reduce` write them.",
}
"""Arguments and methods of Brian2's groups that are no keys here, with what to write instead."""


def unsupported(what: str, instead: str) -> InputError:
    return InputError(f"{what} is not supported in a model file. {instead}")


def refuse_unsupported(keys: Iterable[str]) -> None:
    """Raise an InputError for a key that Brian2 has and a model file has not."""
    for key in keys:
        if key in _INSTEAD:
            raise unsupported(f"Brian2's '{key}'", _INSTEAD[key])


def features(part: Part) -> set[str]:
    """The fields that a part sets, the flags of its equations, and how it reaches its cells."""
    found = {_SPELLED.get(name, name) for name in _fields_set(part)}
    for equation in part.equations:
        # A subexpression that is shared has the same value as one that is not.
        stored = equation.kind != "subexpression" or "constant over dt" in equation.flags
        own = stored and not equation.supplied
        found |= {flag for flag in equation.flags if own or flag != "shared"}
    if isinstance(part, Projection):
        for pathway in part.pathways:
            found |= _fields_set(pathway) - {"side", "code", "event", "delay", "delays"}
            if pathway.event != SPIKE:
                found.add("on_event")
        if any("summed" in e.flags and e.name.endswith("_pre") for e in part.equations):
            found.add("a sum into its source")
        if any(s.name.endswith("_pre") and s.name not in part.variables for s in part.statements):
            found.add("code that sets its source")
    return found


def _fields_set(record: Part | Pathway) -> set[str]:
    return {
        own.name
        for own in fields(record)
        if own.default is MISSING or getattr(record, own.name) != own.default
    }

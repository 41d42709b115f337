"""What a circuit's output depends on while its weights are frozen."""

from dataclasses import replace
from functools import cache

from .circuit import Circuit
from .description.vocabulary import CODE_FEATURES, USUAL_FEATURES, features
from .equations import (
    DRAWS,
    Equation,
    has_factor,
    inline,
    names,
    names_in_effect,
    without_temporaries,
)
from .instant import named_in
from .model import SOMA, SPIKES, Key, Projection

_UNSTEADY = {"t", "t_in_timesteps", "eta", "lastspike", "lastupdate", "not_refractory", *DRAWS}
_UNDERSTOOD = {*USUAL_FEATURES, *CODE_FEATURES, "shared"}
"""What else a part has is not looked into, so the circuit is then simulated."""


def uncovered(circuit: Circuit, activity: str) -> str:
    """Why the output is more than a settled state of the neurons' equations. Empty if it is not."""
    if activity != SOMA:
        return "its output is spikes" if activity == SPIKES else f"its output is {activity}"
    needed, still = upstream(circuit, (circuit.output, SOMA)), held_still(circuit)
    if changed := (needed & circuit.assigned()) - still:
        return "events or the ends of samples change {}.{}".format(*min(changed))
    for own in circuit.parts():
        if others := features(own) - _UNDERSTOOD:
            return f"'{own.name}' uses {min(others)}"
    for part, name in sorted(needed - still):
        equation = circuit.part(part).variables[name]
        if part in circuit.projections and equation.kind == "differential":
            return f"its synapses have a state, {part}.{name}"
        incoming = (p for p in circuit.projections.values() if p.target == part and name in p.sums)
        read = _read_while_frozen(equation).union(
            *(names(p.sums[name].expression) for p in incoming)
        )
        read |= {"not_refractory"} if "unless refractory" in equation.flags else set()
        if (
            unsteady := {other.removesuffix("_pre").removesuffix("_post") for other in read}
            & _UNSTEADY
        ):
            return f"{part}.{name} depends on {min(unsteady)}"
    return ""


@cache
def _read_while_frozen(equation: Equation) -> frozenset[str]:
    """In a subexpression, sign(eta) is a switch that is off then."""
    if equation.kind != "subexpression":
        return names(equation.expression)
    return frozenset(names_in_effect(equation.expression.replace("sign(eta)", "_off"), ["_off"]))


def held_still(circuit: Circuit) -> set[Key]:
    """What does not change while weights are frozen."""
    plastic = {(p.name, name) for p in circuit.projections.values() for name in p.plastic}
    return circuit.constants | plastic | _adapting(circuit)


def _adapting(circuit: Circuit) -> set[Key]:
    """The cells' variables that change only after a sample, and by a multiple of eta."""
    found, others = set[Key](), set[Key]()
    for name, cells in circuit.populations.items():
        for code in replace(cells, after_sample=()).running_code:
            others |= {(name, statement.name) for statement in code}
        for statement in without_temporaries(cells.after_sample, cells.variables):
            step = inline(statement.step or "1", cells.equations)
            held = cells.variables[statement.name].kind == "variable" and has_factor(step, "eta")
            (found if held else others).add((name, statement.name))
    for projection in circuit.projections.values():
        others |= projection.assigned()
    return found - others - circuit.summed


def upstream(circuit: Circuit, start: Key) -> set[Key]:
    """The variables that `start` depends on while weights are frozen."""
    found, todo = set(), [start]
    while todo:
        key = name, variable = todo.pop()
        part = circuit.part(name)
        if key in found or variable not in part.variables:
            continue
        found.add(key)
        if isinstance(part, Projection):
            if variable not in part.plastic:
                todo += named_in(part, part.variables[variable].expression)
            continue
        todo += [(name, other) for other in _read_while_frozen(part.variables[variable])]
        for projection in circuit.projections.values():
            if projection.target == name and variable in projection.sums:
                todo += named_in(projection, projection.sums[variable].expression)
    return found

"""Freezing and silencing, as constants in the equations. One build serves for on and for off."""

import re
from collections.abc import Collection, Iterable
from dataclasses import replace

from ...support.errors import InputError, unknown
from ..circuit import Circuit
from ..equations import Equation, Statement, has_factor, inline
from ..model import SOMA, Model, Population, Projection


def with_switches(
    circuit: Circuit, silenceable: Collection[str], freezable: Collection[str]
) -> Circuit:
    """With a switch on all that can be silenced, and on the learning of some projections."""
    projections, populations = dict(circuit.projections), dict(circuit.populations)
    for name, projection in circuit.projections.items():
        if name in freezable:
            projection = _freezable(projection)
        if _blocks(projection, silenceable):
            projection = _blockable(projection)
        projections[name] = projection
    for name, population in circuit.populations.items():
        populations[name] = _clampable(population, silenceable)
    return replace(circuit, projections=projections, populations=populations)


def positions(
    circuit: Circuit, frozen: Collection[str], silenced: Collection[str]
) -> dict[str, float]:
    """Every switch that the circuit could have: 1 unless it is thrown."""
    found = {}
    for name, projection in circuit.projections.items():
        found[f"{name}_learns"] = name not in frozen and projection.target not in frozen
        found[f"{name}_transmits"] = not _blocks(projection, silenced)
    for name, population in circuit.populations.items():
        found[f"{name}_fires"] = not _stops_firing(population, silenced)
        for variable in population.variables:
            found[f"{name}_{variable}_moves"] = not _clamps(name, variable, silenced)
    return {name: float(on) for name, on in found.items()}


def deaf_to_eta(model: Model) -> list[str]:
    """The projections that would go on learning with η = 0, unless they were frozen."""
    found = []
    for name, projection in model.projections.items():
        rules = [projection.variables[variable] for variable in projection.plastic]
        changes = [rule.expression for rule in rules if rule.kind == "differential"]
        statements = (*projection.on_spike, *projection.on_post, *projection.after_sample)
        changes += [s.step or "1" for s in statements if s.name in projection.plastic]
        if not all(has_factor(inline(change, projection.equations), "eta") for change in changes):
            found.append(name)
    return found


def check_names(model: Model, frozen: Iterable[str], silenced: Iterable[str]) -> None:
    learners = [p for p in model.projections.values() if p.plastic]
    can_freeze = {name for p in learners for name in (p.name, p.target)}
    for name in frozen:
        if name in model.projections.keys() - can_freeze:
            raise InputError(f"'{name}' cannot be frozen, since it does not learn.")
        if name not in can_freeze:
            raise unknown("part to freeze", name, can_freeze)
    can_silence = {*model.projections, *model.populations}
    for name, population in model.populations.items():
        can_silence |= {f"{name}.{e.name}" for e in population.equations if e.kind != "variable"}
    for name in silenced:
        if name not in can_silence:
            raise unknown("part to silence", name, can_silence)


def _blocks(projection: Projection, silenced: Collection[str]) -> bool:
    return projection.name in silenced or projection.source in silenced


def _stops_firing(population: Population, silenced: Collection[str]) -> bool:
    owner = re.sub("_(somas|trains)$", "", population.name)  # The cells that `spiking` adds.
    return bool(population.threshold) and (population.name in silenced or owner in silenced)


def _clamps(population: str, variable: str, silenced: Collection[str]) -> bool:
    is_output = variable in (SOMA, "v_trace", population)
    return f"{population}.{variable}" in silenced or (population in silenced and is_output)


def _when(switch: str, statement: Statement) -> Statement:
    if statement.step:
        return Statement(statement.name, f"{statement.name} + {switch}*({statement.step})")
    kept = f"{switch}*({statement.expression}) + (1 - {switch})*{statement.name}"
    return Statement(statement.name, kept)


def _scaled(switch: str, equation: Equation) -> Equation:
    return replace(equation, expression=f"{switch}*({equation.expression})")


def _freezable(projection: Projection) -> Projection:
    switch, plastic = f"{projection.name}_learns", projection.plastic

    def guarded(statements: Iterable[Statement]) -> tuple[Statement, ...]:
        return tuple(_when(switch, s) if s.name in plastic else s for s in statements)

    return replace(
        projection,
        equations=tuple(
            _scaled(switch, e) if e.name in plastic and e.kind == "differential" else e
            for e in projection.equations
        ),
        after_sample=guarded(projection.after_sample),
        on_spike=guarded(projection.on_spike),
        on_post=guarded(projection.on_post),
    )


def _blockable(projection: Projection) -> Projection:
    switch, own = f"{projection.name}_transmits", projection.variables
    return replace(
        projection,
        equations=tuple(e if e.name in own else _scaled(switch, e) for e in projection.equations),
        on_spike=tuple(s if s.name in own else _when(switch, s) for s in projection.on_spike),
    )


def _clampable(population: Population, silenceable: Collection[str]) -> Population:
    """A silenced variable goes to its resting value in one step, and stays there."""
    name, equations, opening = population.name, population.variables, population.before_sample
    rests = {statement.name: statement.expression for statement in population.initial}
    for variable, equation in population.variables.items():
        if not _clamps(name, variable, silenceable):
            continue
        switch = f"{name}_{variable}_moves"
        if equation.kind == "differential":
            rest = rests.get(variable, f"0*{variable}")
            rest = re.sub(r"\brandn\(\s*\)", "0", re.sub(r"\brand\(\s*\)", "0.5", rest))
            rate = f"{switch}*({equation.expression}) + (1 - {switch})*({rest} - {variable})/dt"
            equations[variable] = replace(equation, expression=rate)
            opening = tuple(_when(switch, s) if s.name == variable else s for s in opening)
        elif equation.kind == "subexpression":
            equations[variable] = _scaled(switch, equation)
        else:  # An input, which is then at its mean.
            opening = tuple(Statement(s.name, f"{switch}*{s.expression}") for s in opening)
    threshold = population.threshold
    if _stops_firing(population, silenceable):
        # In this order, as C++ would otherwise skip a random number that NumPy draws.
        threshold = f"({threshold}) and {name}_fires > 0"
    return replace(
        population, equations=tuple(equations.values()), before_sample=opening, threshold=threshold
    )

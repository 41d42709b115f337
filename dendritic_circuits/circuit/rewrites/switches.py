"""Freezing and silencing, as constants in the equations. One build serves for on and for off."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import replace
from functools import partial

from ...support.errors import InputError, unknown
from ..circuit import Circuit
from ..equations import Code, Equation, Statement, has_factor, inline, without_temporaries
from ..model import EULER, SOMA, Model, Pathway, Population, Projection, Routine
from .code import only_if, stoppable
from .subsets import SUMMED, subset


def with_switches(
    circuit: Circuit, silenceable: Collection[str], freezable: Collection[str]
) -> Circuit:
    """With a switch on all that can be silenced, and on the learning of some projections."""
    projections, populations = dict(circuit.projections), dict(circuit.populations)
    for name, projection in circuit.projections.items():
        if name in freezable:
            projection = _freezable(projection)
        blocks = partial(_blocks, projection)
        if switch := _switch(f"{name}_transmits", blocks, silenceable, circuit):
            projection = _blockable(projection, circuit, switch)
        projections[name] = projection
    for name, population in circuit.populations.items():
        populations[name] = _clampable(population, silenceable, circuit)
    return replace(circuit, projections=projections, populations=populations)


def positions(
    circuit: Circuit,
    frozen: Collection[str],
    silenced: Collection[str],
    silenceable: Collection[str] = (),
) -> dict[str, float]:
    """Every switch that the circuit could have: 1 unless it is thrown.

    A choice of some cells has a switch of its own, if it is silenced or `silenceable`.
    """
    some = (name for name in (*silenceable, *silenced) if "[" in name)
    found = {_switch_of_some(name): name not in silenced for name in some}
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
        for code in projection.running_code:
            statements = without_temporaries(code, projection.variables)
            changes += [s.step or "1" for s in statements if s.name in projection.plastic]
        if not all(has_factor(inline(change, projection.equations), "eta") for change in changes):
            found.append(name)
    return found


def check_names(
    model: Model, sizes: Mapping[str, int], frozen: Iterable[str], silenced: Iterable[str]
) -> None:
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
        chosen = subset(name)
        if chosen.name not in can_silence or name.endswith(SUMMED):
            raise unknown("part to silence", chosen.name, can_silence)
        if "[" in name and chosen.part in model.projections:
            raise InputError(
                f"'{name}': a projection is silenced as a whole. Choose cells instead."
            )
        if "[" in name:
            chosen.cells(sizes[chosen.part])


def _switch_of_some(name: str) -> str:
    _, start, stop = chosen = subset(name)
    return (
        f"{chosen.name.replace('.', '_')}_from_{start}_to_{'end' if stop is None else stop}_spared"
    )


def _switch(
    of_all: str,
    acts: Callable[[Collection[str]], bool],
    silenceable: Collection[str],
    circuit: Circuit,
) -> str:
    """An expression that is 0 where a lesion acts, and else 1. It is empty if none can.

    `acts` says whether silencing some whole parts would act here, and `of_all` is their switch.
    """
    factors = [of_all] if acts(silenceable) else []
    for name in sorted(name for name in silenceable if "[" in name):
        if acts([(chosen := subset(name)).name]):
            size = circuit.sizes[chosen.part]  # Spiking somas come in pairs, a population apart.
            cells, index = chosen.cells(size), f"i % {size}"
            among = f"int({index} >= {cells.start} and {index} < {cells.stop})"
            factors.append(f"(1 - (1 - {_switch_of_some(name)})*{among})")
    return f"({'*'.join(factors)})" if factors[1:] else "".join(factors)


def _blocks(projection: Projection, silenced: Collection[str]) -> bool:
    return projection.name in silenced or projection.source in silenced


def _stops_firing(population: Population, silenced: Collection[str]) -> bool:
    owner = re.sub("_(somas|trains)$", "", population.name)  # The cells that `spiking` adds.
    return bool(population.event_names) and (population.name in silenced or owner in silenced)


def _clamps(population: str, variable: str, silenced: Collection[str]) -> bool:
    is_output = variable in (SOMA, "v_trace", population)
    return f"{population}.{variable}" in silenced or (population in silenced and is_output)


def _when(switch: str, statement: Statement) -> Statement:
    if statement.step:
        return Statement(statement.name, f"{statement.name} + {switch}*({statement.step})")
    return only_if(f"{switch} > 0", statement)


def _scaled(switch: str, equation: Equation) -> Equation:
    return replace(equation, expression=f"{switch}*({equation.expression})")


def _freezable(projection: Projection) -> Projection:
    switch, plastic = f"{projection.name}_learns", projection.plastic

    def guarded(code: Code) -> Code:
        return tuple(_when(switch, s) if s.name in plastic else s for s in code)

    equations = (
        stoppable(projection, e, switch) if e.name in plastic and e.kind == "differential" else e
        for e in projection.equations
    )
    return replace(projection, equations=tuple(equations)).with_code(guarded)


def _blockable(projection: Projection, circuit: Circuit, switch: str) -> Projection:
    """Nothing then crosses from the cells on one side to those on the other."""
    own = projection.variables

    def crosses(pathway: Pathway, name: str) -> bool:
        part, variable = projection.owner(name)
        of_cells = part != projection.name and variable in circuit.part(part).variables
        return of_cells and name.endswith("_pre") == (pathway.side == "post")

    def guarded(pathway: Pathway) -> Pathway:
        code = (_when(switch, s) if crosses(pathway, s.name) else s for s in pathway.code)
        return replace(pathway, code=tuple(code))

    return replace(
        projection,
        equations=tuple(e if e.name in own else _scaled(switch, e) for e in projection.equations),
        pathways=tuple(map(guarded, projection.pathways)),
    )


def _clampable(
    population: Population, silenceable: Collection[str], circuit: Circuit
) -> Population:
    """A silenced variable goes to its resting value in one step, and stays there."""
    name, equations, opening = population.name, population.variables, population.before_sample
    routines = list(population.routines)
    for variable, equation in population.variables.items():
        clamps = partial(_clamps, name, variable)
        if not (switch := _switch(f"{name}_{variable}_moves", clamps, silenceable, circuit)):
            continue
        if equation.kind == "differential":
            rest = _resting_value(population, variable)
            if population.method == EULER:
                rate = f"{switch}*({equation.expression}) + (1 - {switch})*({rest} - {variable})/dt"
                equations[variable] = replace(equation, expression=rate)
            else:
                equations[variable] = stoppable(population, equation, switch)
                to_rest = only_if(f"{switch} < 1", Statement(variable, rest))
                routines.append(Routine((to_rest,), when="after_groups"))
            opening = tuple(_when(switch, s) if s.name == variable else s for s in opening)
        elif equation.kind == "subexpression":
            equations[variable] = _scaled(switch, equation)
        else:  # An input, which is then at its mean.
            opening = tuple(Statement(s.name, f"{switch}*{s.expression}") for s in opening)
    population = replace(
        population,
        equations=tuple(equations.values()),
        before_sample=opening,
        routines=tuple(routines),
    )
    fires = _switch(f"{name}_fires", partial(_stops_firing, population), silenceable, circuit)
    return _with_firing_switch(population, fires) if fires else population


def _resting_value(population: Population, variable: str) -> str:
    """Its initial value, with the mean in the place of each random draw."""
    rests = {statement.name: statement.expression for statement in population.initial}
    rest = rests.get(variable, f"0*{variable}")
    for draw, mean in ((r"randn\(\s*\)", "0"), (r"rand\(\s*\)", "0.5"), (r"poisson\(", "(")):
        rest = re.sub(rf"\b{draw}", mean, rest)
    return rest


def _with_firing_switch(population: Population, switch: str) -> Population:
    """With a switch on its spikes and on its other events."""

    def switched(condition: str) -> str:
        # In this order, as C++ would otherwise skip a random number that NumPy draws.
        return condition and f"({condition}) and {switch} > 0"

    events = (replace(own, condition=switched(own.condition)) for own in population.events)
    return replace(population, threshold=switched(population.threshold), events=tuple(events))

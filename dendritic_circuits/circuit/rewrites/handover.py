"""A circuit whose inputs and learning rate the user can take over from the stimulus."""

from dataclasses import replace

from ..circuit import Circuit
from ..equations import Equation, Statement, supplied
from ..model import Population

RELAYED = "spikes_to_relay"


def with_handover(circuit: Circuit) -> Circuit:
    """Each variable that the stimulus sets gets a switch, NAME_plays, and a copy, NAME_played."""
    cells = {n: _handed_over(p, n in circuit.players) for n, p in circuit.populations.items()}
    return replace(circuit, populations=cells)


def _handed_over(population: Population, plays_spikes: bool) -> Population:
    equations, opening = list(population.equations), []
    for statement in population.before_sample:
        name = statement.name
        if plays_spikes and name == population.name:  # It restarts the filter at a seam.
            opening.append(Statement(name, f"{name} + {name}_plays*({statement.step})"))
            continue
        equations.append(_switch(name))
        equations.append(replace(population.variables[name], name=f"{name}_played"))
        value = f"{name}_plays*{statement.expression} + (1 - {name}_plays)*{name}"
        opening += [Statement(name, value), Statement(f"{name}_played", name)]
    population = replace(population, equations=tuple(equations), before_sample=tuple(opening))
    if not plays_spikes:
        return population
    return replace(
        population,
        equations=(*equations, _switch(population.name), Equation("variable", RELAYED)),
        threshold=f"({population.name}_plays > 0 and ({population.threshold})) or {RELAYED} > 0",
        reset=(*population.reset, Statement(RELAYED, f"clip({RELAYED} - 1, 0, inf)")),
    )


def _switch(name: str) -> Equation:
    return supplied(f"{name}_plays")

"""Synaptic kinetics and conduction delays, added to a circuit as further equations."""

from collections.abc import Mapping
from dataclasses import replace

from ...support.errors import InputError
from ..circuit import Circuit
from ..equations import Equation, Statement
from ..model import EULER, Population, Routine
from ..parameters import whole_steps

MAX_DELAY_STEPS = 400


def with_pathways(circuit: Circuit, values: Mapping[str, float]) -> Circuit:
    """Pass each projection's summed input through its delay, then its receptor's decay.

    Brian2 delays only spikes. A continuous signal goes down a chain of variables instead: under
    Euler's method, d(next)/dt = (previous − next)/dt moves it exactly one place in each step.
    Under another method, statements move it.
    """
    populations, projections = dict(circuit.populations), dict(circuit.projections)
    for name, projection in circuit.projections.items():
        steps = whole_steps(f"{name}_delay", values.get(f"{name}_delay", 0.0), values["dt"])
        if steps > MAX_DELAY_STEPS:
            raise InputError(f"{name}_delay is {steps} steps; the limit is {MAX_DELAY_STEPS}.")
        stages = ["dt"] * steps + [f"{name}_kinetics"] * bool(values.get(f"{name}_kinetics"))
        if not stages:
            continue
        for variable in projection.sums:
            populations[projection.target] = _staged(
                populations[projection.target], variable, stages
            )
        first = {e.name: f"{variable}_stage0_post" for variable, e in projection.sums.items()}
        equations = (replace(e, name=first.get(e.name, e.name)) for e in projection.equations)
        projections[name] = replace(projection, equations=tuple(equations))
    return replace(circuit, populations=populations, projections=projections)


def _staged(cells: Population, variable: str, stages: list[str]) -> Population:
    """With a chain of variables that ends in this one. `stages` are their time constants."""
    equations, unit = cells.variables, cells.variables[variable].unit
    chain = [f"{variable}_stage{index}" for index in range(len(stages))] + [variable]
    equations[chain[0]] = Equation("variable", chain[0], unit=unit)
    moves: list[Statement] = []
    for before, after, time in zip(chain, chain[1:], stages):
        if time == "dt" and cells.method != EULER:
            equations[after] = Equation("variable", after, unit=unit)
            moves.insert(0, Statement(after, before))
        else:
            equations[after] = Equation("differential", after, f"({before} - {after})/{time}", unit)
    routines = [Routine(tuple(moves), when="after_groups")] if moves else []
    return replace(
        cells, equations=tuple(equations.values()), routines=(*routines, *cells.routines)
    )

"""Synaptic kinetics and conduction delays, added to a circuit as further equations."""

from collections.abc import Mapping
from dataclasses import replace

from ...support.errors import InputError
from ..circuit import Circuit
from ..equations import Equation
from ..parameters import whole_steps

MAX_DELAY_STEPS = 400


def with_pathways(circuit: Circuit, values: Mapping[str, float]) -> Circuit:
    """Pass each projection's summed input through its delay, then its receptor's decay.

    Brian2 delays only spikes. A continuous signal goes down a chain of variables instead: under
    Euler's method, d(next)/dt = (previous − next)/dt moves it exactly one place in each step.
    """
    populations, projections = dict(circuit.populations), dict(circuit.projections)
    for name, projection in circuit.projections.items():
        steps = whole_steps(f"{name}_delay", values.get(f"{name}_delay", 0.0), values["dt"])
        if steps > MAX_DELAY_STEPS:
            raise InputError(f"{name}_delay is {steps} steps; the limit is {MAX_DELAY_STEPS}.")
        stages = ["dt"] * steps + [f"{name}_kinetics"] * bool(values.get(f"{name}_kinetics"))
        if not stages:
            continue
        target = populations[projection.target]
        equations = target.variables
        for variable, summed in projection.sums.items():
            chain = [f"{variable}_stage{index}" for index in range(len(stages))] + [variable]
            equations[chain[0]] = Equation("variable", chain[0], unit=summed.unit)
            for before, after, time in zip(chain, chain[1:], stages):
                rate = f"({before} - {after})/{time}"
                equations[after] = Equation("differential", after, rate, summed.unit)
        populations[target.name] = replace(target, equations=tuple(equations.values()))
        projections[name] = replace(
            projection,
            equations=(
                *projection.variables.values(),
                *(replace(e, name=f"{v}_stage0_post") for v, e in projection.sums.items()),
            ),
        )
    return replace(circuit, populations=populations, projections=projections)

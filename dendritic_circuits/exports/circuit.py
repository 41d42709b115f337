"""The circuit of a script: the run's own, with arrays in the place of the simulator's tables."""

import ast
from collections.abc import Sequence
from dataclasses import replace

from ..circuit.circuit import Circuit
from ..circuit.equations import Equation, Statement, parse
from ..circuit.model import PLAYER, SIGNALS, Population
from ..circuit.rewrites.electrodes import following
from ..circuit.rewrites.switches import with_switches
from ..circuit.wiring import with_signals
from ..learning.plan import Plan
from ..support.errors import InputError


def script_circuit(plans: Sequence[Plan]) -> Circuit:
    """The one circuit of all these phases. It has no switch that none of them throws."""
    names = plans[0].plain.projections
    frozen = [name for name in names if any(not plan.values[f"{name}_learns"] for plan in plans)]
    circuits = [_of_phase(plan, frozen) for plan in plans]
    for plan, circuit in zip(plans, circuits):
        name = plan.choices.phase.name
        if circuit != circuits[0]:
            raise InputError(
                f"'{name}' needs other equations than the first phase, and a script has one "
                "network. Keep delays, kinetics and the kind of input the same."
            )
        if circuit.delayed and plan.values["dt"] != plans[0].values["dt"]:
            raise InputError(
                f"'{name}' has another dt than the first phase. Brian2 would then move or lose "
                "the spikes that a delay still holds, so keep dt the same."
            )
    return circuits[0]


def _of_phase(plan: Plan, frozen: Sequence[str]) -> Circuit:
    players, phase = plan.plain.players, plan.choices.phase
    cells = {n: _played(p) if n in players else p for n, p in plan.plain.populations.items()}
    circuit = replace(plan.plain, populations=cells)
    circuit = following(circuit, {key: _command(key) for key in phase.electrodes})
    circuit = with_signals(with_switches(circuit, phase.silenceable, frozen))
    populations = {}
    for name, population in circuit.populations.items():
        opening = [_from_array(name, statement) for statement in population.before_sample]
        if name in players:
            opening.append(Statement("spike_arrived", "0"))
        populations[name] = replace(population, before_sample=tuple(opening))
    return replace(circuit, populations=populations)


def _played(player: Population) -> Population:
    """It fires when a SpikeGeneratorGroup does."""
    kept = (equation for equation in player.equations if equation.name not in PLAYER)
    return replace(
        player,
        equations=(*kept, Equation("variable", "spike_arrived")),
        threshold="spike_arrived > 0",
        reset=tuple(statement for statement in player.reset if statement.name not in PLAYER),
    )


def _command(key: str) -> str:
    name = key.replace(".", "_")
    return f"{name}_commands((t_in_timesteps - onset_step) % {name}_steps*dt, i % {name}_cells)"


def _from_array(name: str, load: Statement) -> Statement:
    lookup = f"{name}_samples(t - onset_step*dt, i)"
    if load.name in SIGNALS:
        lookup = f"{load.name}_samples(t - onset_step*dt)"

    class Rename(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            return (
                parse(lookup) if ast.unparse(node.func) == "stimulus" else self.generic_visit(node)
            )

    return Statement(load.name, ast.unparse(Rename().visit(parse(load.expression))))

"""Electrodes, and inputs that have no data.

An electrode is known by what it acts on: a current ("cells.I_soma"), a voltage ("cells.v_soma") or
the spikes ("cells.spikes"). In each step it looks up its command in a table, which the simulator
fills for each chunk. So one build serves for any waveform, and for none.
"""

import ast
from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..circuit import Circuit
from ..equations import (
    Equation,
    Statement,
    inline,
    is_random,
    names,
    parse,
    parse_statements,
    substitute,
    supplied,
)
from ..model import EULER, NO_DEAD_TIME, SPIKES, Population, Routine
from ..parameters import INPUT_TRACE
from ..wiring import STEP
from .code import stoppable

FREE = 1e30
"""The command with which an electrode does nothing. Any other makes a cell fire."""
NEVER = "False"
"""A threshold."""
PLACE = ("start", "per_step", "per_cell")
"""The constants that say where in the table an electrode's commands are."""


def with_electrodes(circuit: Circuit, keys: Sequence[str]) -> Circuit:
    """With electrodes that follow the simulator's table."""
    populations, commands = dict(circuit.populations), {}
    for number, key in enumerate(keys):
        start, per_step, per_cell = place = place_names(number)
        commands[key] = f"commands(({start} + {STEP}*{per_step} + i*{per_cell})*second)"
        cell = populations[key.split(".")[0]]
        constants = map(supplied, place)
        populations[cell.name] = replace(cell, equations=(*cell.equations, *constants))
    return following(replace(circuit, populations=populations, electrodes=tuple(keys)), commands)


def place_names(number: int) -> list[str]:
    return [f"electrode{number}_{name}" for name in PLACE]


def following(circuit: Circuit, commands: Mapping[str, str]) -> Circuit:
    """Add an electrode for each key. Its command is an expression for a number in SI units."""
    populations = dict(circuit.populations)
    # Spikes come last, so that a cell that is told to fire does so even under a clamp.
    for key in sorted(commands, key=lambda key: key.endswith(f".{SPIKES}")):
        name, variable = key.split(".")
        cell = _reading(populations[name], variable, commands[key])
        if variable == SPIKES:
            populations[name] = _made_to_fire(cell)
        elif cell.variables[variable].unit == "volt":
            populations[name] = _clamped(cell, variable)
        else:
            populations[name] = _injected(cell, variable)
    return replace(circuit, populations=populations)


def _reading(cell: Population, variable: str, command: str) -> Population:
    """It gets `command_VARIABLE`, and `driving_VARIABLE`, which is 0 or 1."""
    code = f"""
    command_{variable} = {command}
    driving_{variable} = int(command_{variable} < {FREE / 2})
    """
    return replace(
        cell,
        equations=(*cell.equations, Equation("variable", f"driving_{variable}")),
        each_step=(*cell.each_step, *parse_statements(code)),
    )


def _setting(variable: str, value: str, driving: str) -> Statement:
    return Statement(variable, f"{driving}*{value} + (1 - {driving})*{variable}")


def _injected(cell: Population, current: str) -> Population:
    equations = cell.variables | {current: Equation("variable", current, unit="amp")}
    setting = _setting(current, f"command_{current}*amp", f"driving_{current}")
    return replace(cell, equations=tuple(equations.values()), each_step=(*cell.each_step, setting))


def _clamped(cell: Population, voltage: str) -> Population:
    """The voltage is set at the start of each step, and does not move within it."""
    held, command, jump = f"driving_{voltage}", f"command_{voltage}*volt", f"jump_{voltage}"
    equations, own = cell.variables, cell.variables[voltage]
    equations[voltage] = stoppable(cell, own, f"(1 - {held})")
    equations[jump] = Equation("variable", jump, unit="volt")
    if current := _clamp_current(cell, voltage):
        equations[current.name] = current
    code = Statement(jump, f"{held}*({command} - {voltage})"), _setting(voltage, command, held)
    cell = replace(cell, equations=tuple(equations.values()), each_step=(*cell.each_step, *code))
    if cell.fires and voltage in _threshold_reads(cell):
        return replace(cell, threshold=f"({cell.threshold}) and {held} < 0.5")
    return cell


def _clamp_current(cell: Population, voltage: str) -> Equation | None:
    """What cancels the membrane's own currents, and charges it where the command changes.

    The capacitance comes from the effect of a current in the voltage's equation, or else from the
    form dv/dt = (...)/C. Noise is left out.
    """
    rate = inline(cell.variables[voltage].expression, cell.equations)
    quiet = {name: "(0/sqrt(second))" for name in names(rate) if name.split("_")[0] == "xi"}
    rate = substitute(rate, quiet | {"not_refractory": "True"})
    own = cell.variables
    currents = sorted(name for name in names(rate) if name in own and own[name].unit == "amp")
    currents = [name for name in currents if name == f"I{voltage[1:]}"] or currents
    if currents:
        more = substitute(rate, {currents[0]: f"{currents[0]} + nA"})
        capacitance = f"nA/(({more}) - ({rate}))"
    elif isinstance(node := parse(rate), ast.BinOp) and isinstance(node.op, ast.Div):
        capacitance = ast.unparse(node.right)
        if not any(name.upper().startswith("C") for name in names(capacitance)):
            return None
    else:
        return None
    value = f"driving_{voltage}*({capacitance})*(jump_{voltage}/dt - ({rate}))"
    return Equation("subexpression", clamp_current_name(voltage), value, "amp")


def clamp_current_name(voltage: str) -> str:
    """I_clamp_soma for v_soma, and I_clamp for v."""
    return f"I_clamp_{voltage}".replace("_v_", "_", 1).removesuffix("_v")


def _threshold_reads(cell: Population) -> frozenset[str]:
    return names(inline(cell.threshold, cell.equations))


def spike_voltage(cell: Population) -> str:
    """The voltage in which a cell's own currents make its spike. Empty if a reset stands for it."""
    read, reset = _threshold_reads(cell), {statement.name for statement in cell.reset}
    moving = (e for e in cell.equations if e.kind == "differential" and e.unit == "volt")
    voltage = next((e.name for e in moving if e.name in read), "")
    by_chance = is_random(inline(cell.threshold, cell.equations))
    return voltage if cell.fires and not read & reset and not by_chance else ""


def _made_to_fire(cell: Population) -> Population:
    """Even in its refractory period. A cell whose currents make the spike is put at 0 mV."""
    told = f"driving_{SPIKES}"
    if voltage := spike_voltage(cell):
        kick = Statement(voltage, f"(1 - {told})*{voltage}")
        return replace(cell, each_step=(*cell.each_step, kick))
    refractory = cell.refractory
    if refractory and isinstance(parse(refractory), ast.Compare | ast.BoolOp | ast.UnaryOp):
        refractory = f"({refractory}) and {told} < 0.5"
    elif refractory:
        refractory = f"({refractory})*(1 - {told})"
    return replace(cell, threshold=f"({cell.threshold}) or {told} > 0.5", refractory=refractory)


def without_stimulus(cell: Population) -> Population:
    """An input that fires only when it is told to. Its variable is the trace of those spikes.

    NAME_train, if the model defines it, becomes the spikes themselves, with the same mean.
    """
    name, train, equations = cell.name, f"{cell.name}_train", cell.variables
    equations[name] = Equation("differential", name, f"-{name}/{INPUT_TRACE}")
    reset = [Statement(name, f"{name} + 1"), *cell.reset]
    routines = list(cell.routines)
    if train in equations:  # It lasts for one step.
        equations[train] = Equation("differential", train, f"-{train}/dt")
        if cell.method != EULER:
            equations[train] = Equation("variable", train)
            routines.append(Routine((Statement(train, "0"),), when="after_groups"))
        reset.append(Statement(train, f"{INPUT_TRACE}/dt"))
    return replace(
        cell,
        equations=tuple(equations.values()),
        before_sample=(),
        threshold=NEVER,
        reset=tuple(reset),
        refractory=cell.refractory and NO_DEAD_TIME,
        routines=tuple(routines),
    )

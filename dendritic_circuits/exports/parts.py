"""The groups and synapses of a script. They get the same code as in `simulator.network`."""

import ast
import keyword
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.description.outline import read_outline
from ..circuit.equations import Equation, Statement, is_random, names, parse
from ..circuit.instant import order_of_sums
from ..circuit.model import PLAYER, SIGNALS, Population, Projection
from ..circuit.rewrites import code
from ..circuit.rewrites.electrodes import following
from ..circuit.rewrites.switches import with_switches
from ..learning.plan import Plan
from ..support.arrays import Array
from .syntax import USUAL_UNITS, block, call, comment, equation_lines, prose

TAKEN = (
    *("np", "inputs", "network", "parameters", "present", "monitors", "weights", "matrix", "seed"),
    *("sums", "order", "synapses", "name", "records", "monitor", "variable", "prefs", "device"),
    *("second", "volt", "amp", "ohm", "hertz", "siemens", "farad", "len", "enumerate", "round"),
    *("defaultclock", "print", "row", "range", "zip", "dict", "command", *USUAL_UNITS),
)
"""Names that the script needs for itself."""


def python_name(part: str) -> str:
    return f"{part}_" if part in TAKEN or keyword.iskeyword(part) or part[0].isupper() else part


def script_circuit(plan: Plan, frozen: Sequence[str]) -> Circuit:
    """The plain circuit, with no switch that is never thrown, and with an array for each input."""
    circuit = plan.plain
    populations = dict(circuit.populations)
    for name in circuit.players:
        player = populations[name]
        kept = (equation for equation in player.equations if equation.name not in PLAYER)
        populations[name] = replace(
            player,
            equations=(*kept, Equation("variable", "spike_arrived")),
            threshold="spike_arrived > 0",
            reset=tuple(statement for statement in player.reset if statement.name not in PLAYER),
        )
    silenceable = plan.choices.phase.silenceable
    commands = {key: _command(key) for key in plan.choices.phase.electrodes}
    circuit = following(replace(circuit, populations=populations), commands)
    circuit = with_switches(circuit, silenceable, frozen)
    populations = dict(circuit.populations)
    for name, population in circuit.populations.items():
        incoming = [p.reads for p in circuit.projections.values() if p.target == name]
        signals = [signal for signal in SIGNALS if signal in population.reads.union(*incoming)]
        opening = [Statement(signal, f"{signal}_samples(t - phase_onset)") for signal in signals]
        opening += [_from_array(name, statement) for statement in population.before_sample]
        opening += [Statement("spike_arrived", "0")] if name in plan.plain.players else []
        shared = (Equation("variable", signal, flags=("shared",)) for signal in signals)
        populations[name] = replace(
            population, equations=(*population.equations, *shared), before_sample=tuple(opening)
        )
    return replace(circuit, populations=populations)


def _command(key: str) -> str:
    name = key.replace(".", "_")
    return f"{name}_commands((t_in_timesteps - origin_step) % {name}_steps*dt, i % {name}_cells)"


def _from_array(name: str, load: Statement) -> Statement:
    class Rename(ast.NodeTransformer):
        def visit_Call(self, node: ast.Call) -> ast.AST:
            if ast.unparse(node.func) == "stimulus":
                return parse(f"{name}_samples(t - phase_onset, i)")
            return self.generic_visit(node)

    return Statement(load.name, ast.unparse(Rename().visit(parse(load.expression))))


class Parts:
    """Writes them, and collects the arrays that the script then loads."""

    def __init__(self, plan: Plan, circuit: Circuit, arrays: dict[str, Array]) -> None:
        self._circuit, self._arrays = circuit, arrays
        self._outline = read_outline("", plan.model.text)

    def group(self, population: Population) -> Iterator[str]:
        name, own = population.name, python_name(population.name)
        arguments = [str(self._circuit.sizes[name]), self._equations(name, population.equations)]
        for key in ("threshold", "refractory"):
            if text := getattr(population, key):
                arguments.append(f'{key}="{prose(text)}"')
        if population.threshold:
            arguments.append(f"reset={block(population.reset)}")
        yield from self._heading(name)
        yield call(f"{own} = NeuronGroup", [*arguments, f'name="{name}"', "**CELLS"])
        yield from _regularly(own, population.before_sample, "before_start", -2)
        yield from _regularly(own, population.each_step, "before_start", -1)
        if any("constant over dt" in equation.flags for equation in population.equations):
            yield f"{own}.subexpression_updater.order = -1  # Before the synapses read them."
        if population.rectified:
            yield from _regularly(own, [code.RECTIFIER], "after_groups")
        yield from _regularly(own, code.in_last_step(population, _LAST_STEP), "after_end", 2)

    def synapses(self, projection: Projection) -> Iterator[str]:
        name, own = projection.name, python_name(projection.name)
        arguments = [python_name(projection.source), python_name(projection.target)]
        arguments.append(self._equations(name, code.synapse_equations(projection)))
        for key, statements in (("on_pre", projection.on_spike), ("on_post", projection.on_post)):
            if statements:
                arguments.append(f"{key}={block(code.spike_code(projection, statements))}")
        yield from self._heading(name)
        yield call(f"{own} = Synapses", [*arguments, f'name="{name}"', "**SYNAPSES"])
        yield from self._connection(projection)
        if any(projection.delays):
            yield f"{own}.delay = {self.array(f'{name}.delay', projection.delays)} * second"
        if projection.bounds and projection.stepped_weight:
            yield from _regularly(own, [code.clipping(projection)], "after_groups")
        closing = code.bounded(projection, code.in_last_step(projection, _LAST_STEP))
        yield from _regularly(own, closing, "after_end", 1)

    def _connection(self, projection: Projection) -> Iterator[str]:
        name, own, condition = projection.name, python_name(projection.name), projection.condition
        by_rule = condition and isinstance(parse(condition), ast.Compare | ast.BoolOp)
        if not projection.pairs:
            yield f"{own}.connect()"
        elif by_rule and not projection.probability and not self._needs_array(condition):
            yield f'{own}.connect("{prose(condition)}")'
        else:
            if rule := [text for text in (condition, projection.probability) if text]:
                yield comment(f"Drawn once, by: {'; '.join(rule)}")
            i, j = (self.array(f"{name}.{end}", ends) for end, ends in zip("ij", projection.pairs))
            yield call(f"{own}.connect", [f"i={i}", f"j={j}"])

    def sums(self) -> Iterator[str]:
        if sums := order_of_sums(self._circuit):
            yield comment("The sums come first in a step, each after those that it reads.")
            yield "sums = ["
            yield from (f'    ({python_name(name)}, "{variable}_post"),' for name, variable in sums)
            yield "]"
            yield "for order, (synapses, name) in enumerate(sums):"
            yield "    synapses.summed_updaters[name].order = order - len(sums)"

    def initial(self, state: dict[str, Array], fresh: bool) -> Iterator[str]:
        """Formulas stay formulas, so that they follow the parameters, if the run is `fresh`."""
        for part in self._circuit.parts():
            written = self._as_formulas(part) if fresh else []
            for variable in [key[1] for key in self._circuit.state() if key[0] == part.name]:
                values = state.get(f"{part.name}.{variable}")
                if values is not None and all(s.name != variable for s in written):
                    yield self.assignment(part.name, variable, values, f"{part.name}.{variable}")
            for statement in written:
                own = python_name(part.name)
                yield f'{own}.{statement.name} = "{prose(statement.expression)}"'

    def _as_formulas(self, part: Population | Projection) -> list[Statement]:
        """Its initial statements, without those whose values must come from an array."""
        loaded = {"w"} | {s.name for s in part.initial if self._needs_array(s.expression)}
        for index, statement in enumerate(part.initial):
            later = {other.name for other in part.initial[index + 1 :]}
            if names(statement.expression) & later:  # An array would have only the last value.
                return []
        return [statement for statement in part.initial if statement.name not in loaded]

    def _needs_array(self, expression: str) -> bool:
        tables = {table.name for table in self._circuit.tables}
        return is_random(expression) or bool(names(expression) & tables)

    def assignment(self, part: str, variable: str, values: Array, key: str) -> str:
        """With a trailing underscore Brian2 takes plain numbers, in SI units."""
        equation = self._circuit.part(part).variables.get(variable)
        plain = "" if equation and equation.unit == "1" else "_"
        return f"{python_name(part)}.{variable}{plain} = {self.array(key, values)}"

    def array(self, key: str, values: Sequence[float] | Array) -> str:
        self._arrays[key] = np.asarray(values)
        return f'inputs["{key}"]'

    def _heading(self, name: str) -> Iterator[str]:
        for section in ("inputs", "populations", "projections"):
            if (entry := self._outline.get((section, name))) and entry.above:
                yield comment(entry.above.replace("#", " "))

    def _equations(self, name: str, equations: Sequence[Equation]) -> str:
        """With the comments that they have in the model file."""
        places = [
            (section, name, "equations") for section in ("inputs", "populations", "projections")
        ]
        written = (line for p in places if p in self._outline for line in self._outline[p].value)
        texts, lines = {line.variable: line.text for line in written}, list[str]()
        for equation in equations:
            rows = texts.get(equation.name.removesuffix("_post"), "?").split("\n")
            lines += [prose(row) for row in rows if row.strip()[:1] == "#" or (lines and not row)]
            lines += equation_lines(equation)
        return block(lines)


_LAST_STEP = "int((t_in_timesteps + 1 - origin_step) % dwell_steps == 0)"


def _regularly(
    owner: str, statements: Sequence[Statement], when: str, order: int | None = None
) -> Iterator[str]:
    if statements:
        ordering = [] if order is None else [f"order={order}"]
        yield call(f"{owner}.run_regularly", [block(statements), f'when="{when}"', *ordering])

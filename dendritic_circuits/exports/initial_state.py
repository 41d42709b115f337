"""The initial values of a script, and which of its parameters can be edited.

A parameter is offered only if an edit reaches everything that follows from it. So the initial
values stay formulas, and only their random draws are stored.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.equations import Equation, names
from ..circuit.initial import Assignment, Recipe, names_in, recipe_of, recipes
from ..circuit.model import Key, Layer, Part
from ..circuit.units import Quantity
from ..experiments.timetable import Planned, opening
from ..learning.plan import Plan
from ..learning.resuming import renewed
from ..support.arrays import Array
from .objects import Arrays, python_name
from .syntax import comment, prose


class Start:
    """How the state of each phase comes about."""

    def __init__(self, phases: Sequence[Planned], circuit: Circuit, arrays: Arrays) -> None:
        self._plans = [phase.run.plan for phase in phases]
        self._circuit, self._arrays, self._recipes = circuit, arrays, recipes(circuit)
        plan, variables = self._plans[0], {".".join(key) for key in circuit.state()}
        self._given = plan.given
        computed = {
            name: v for name, v in plan.initial_state().items() if name not in plan.injected
        }
        self._replaced = {
            name: values
            for name, values in opening(phases[0].run, None).state.items()
            if name in variables and not np.array_equal(values, computed.get(name, []))
        }
        """What a result hands on, and the currents that are injected."""
        standing = [key for key in self._recipes if ".".join(key) not in self._replaced]
        self._needed: Recipe = frozenset(standing).union(*(self._recipes[k] for k in standing))
        done = plan.assignments()
        self._formulas = [own for own in done if (own.part, own.statement.name) in self._needed]

    @property
    def circuit(self) -> Circuit:
        """With a constant for each term of a formula that is stored."""
        parts: dict[str, Part] = {part.name: part for part in self._circuit.parts()}
        for done in self._formulas:
            part = parts[done.part]
            flags = {"constant", *part.variables[done.statement.name].flags} & {
                "constant",
                "shared",
            }
            added = (Equation("variable", name, flags=tuple(sorted(flags))) for name in done.stored)
            parts[done.part] = replace(part, equations=(*part.equations, *added))
        own = self._circuit
        return replace(
            own,
            populations={
                n: replace(p, equations=parts[n].equations) for n, p in own.populations.items()
            },
            projections={
                n: replace(p, equations=parts[n].equations) for n, p in own.projections.items()
            },
        )

    def lines(self) -> Iterator[str]:
        yield comment("With an underscore after a variable's name, Brian2 takes SI units.")
        for name, values in self._given.items():
            if name not in self._replaced or tuple(name.split(".")) in self._needed:
                yield self._loaded(name, values, f"given.{name}")
        for number, done in enumerate(self._formulas):
            for name, term in done.stored.items():
                key = f"{done.part}.{name}"
                yield f"{self._loaded(key, term.values, key)}  # {prose(term.expression)}"
            statement, name = done.statement, f"{done.part}.{done.statement.name}"
            if self._is_shared(done):
                key = f"{name}.start{number}"
                yield f"{self._loaded(name, done.values, key)}  # {prose(statement.expression)}"
            else:
                formula = prose(statement.expression)
                yield f'{python_name(done.part)}.{statement.name}_ = "{formula}"'
        for name, values in self._replaced.items():
            yield self._loaded(name, values, name)

    def _is_shared(self, done: Assignment) -> bool:
        """Brian2's standalone mode cannot set such a variable from a formula, so it is stored."""
        return "shared" in self._circuit.part(done.part).variables[done.statement.name].flags

    def changes(self, index: int) -> Iterator[str]:
        """The constants that a later phase sets anew: currents, and what follows from the rest."""
        plan = self._plans[index]
        for part, variable in self._renewed(index):
            name = f"{part}.{variable}"
            values = plan.initial_state().get(name, np.zeros(1))
            yield self._loaded(name, values, f"phase{index + 1}.{name}")

    def _renewed(self, index: int) -> list[Key]:
        before, plan = self._plans[index - 1 : index + 1]
        old, new = before.initial_state(), plan.initial_state()
        keys = {key for key in plan.plain.constants if ".".join(key) in before.waveforms}
        for key in renewed(plan, plan.bare, before.choices) & plan.plain.constants:
            name = ".".join(key)
            if name in self._replaced or not np.array_equal(old.get(name, []), new.get(name, [])):
                keys.add(key)
        return sorted(keys)

    def _loaded(self, name: str, values: Array, key: str) -> str:
        part, variable = name.split(".")
        if len(values) == 1:
            values = values[0]
        return f"{python_name(part)}.{variable}_ = {self._arrays.stored(key, values)}"

    def parameters(self, plan: Plan) -> dict[str, Quantity]:
        """Those that the script reads, and the switches, which are 1 unless a phase throws them."""
        read = {"dwell", *names_in(self._needed)}
        read = read.union(*(part.running_reads for part in self._circuit.parts()))
        if "eta" in read:
            read |= {"learning_rate", "decay_samples"}
        known = {name: Quantity(value) for name, value in plan.values.items()} | plan.parameters
        return {name: value for name, value in known.items() if name in read and name != "dt"}

    @property
    def fixed(self) -> set[str]:
        """The names that went into sizes or into stored arrays, where an edit would not reach."""
        circuit, plan = self._circuit, self._plans[0]
        found = {"k", "dwell"} if plan.choices.signal else {"k"}
        for layer in plan.model.layers or [Layer("", plan.model, {})]:
            sizes = (names(cells.size) for cells in layer.model.populations.values())
            found |= {layer.parameter(name) for size in sizes for name in size}
        stored = [(own.part, t.expression) for own in self._formulas for t in own.stored.values()]
        shared = filter(self._is_shared, self._formulas)
        stored += [(own.part, own.statement.expression) for own in shared]
        stored += [(n, rule) for n, p in circuit.projections.items() for rule in p.wiring_rules]
        for part, expression in stored:
            found |= names_in(recipe_of(circuit, circuit.part(part), expression, self._recipes))
        for index in range(1, len(self._plans)):
            found = found.union(*(names_in(self._recipes.get(k, ())) for k in self._renewed(index)))
        return found

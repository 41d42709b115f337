"""The groups and synapses of a script: the steps of the simulator's blueprint, written out."""

import keyword
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.description.outline import read_outline
from ..circuit.equations import Equation
from ..circuit.model import Projection
from ..simulator.blueprint import Call, Create, Lines, Named, Set, blueprint
from ..support.arrays import Array
from .syntax import SI_UNITS, USUAL_UNITS, block, call, comment, equation_lines, prose

TAKEN = (
    *("np", "math", "inputs", "network", "parameters", "present", "monitors", "weights", "matrix"),
    *("seed", "name", "records", "monitor", "variable", "prefs", "device", "watch", "advance"),
    *("len", "enumerate", "round", "set_device", "isinstance"),
    *("defaultclock", "print", "row", "range", "zip", "dict", "command", "change_dt", "clock_lag"),
    *("choose_if", "stride", "lag", "times", "values", "int", "float", "max", "getattr", "pieces"),
    *SI_UNITS,
    *USUAL_UNITS,
)
"""Names that the script needs for itself."""
_SECTIONS = ("inputs", "populations", "projections")


def python_name(part: str) -> str:
    return f"{part}_" if part in TAKEN or keyword.iskeyword(part) or part[0].isupper() else part


class Arrays(dict[str, Array]):
    """The contents of inputs.npz."""

    def stored(self, key: str, values: Sequence[float] | Array | float) -> str:
        """Keep an array. Returns the code that loads it."""
        self[key] = np.asarray(values)
        return f'inputs["{key}"]'


class Objects:
    """Writes them with the comments that they have in the model file."""

    def __init__(self, circuit: Circuit, model_text: str, arrays: Arrays) -> None:
        self._circuit, self._arrays = circuit, arrays
        self._outline = read_outline("", model_text)

    def lines(self) -> Iterator[str]:
        for step in blueprint(self._circuit):
            own = python_name(step.part)
            if isinstance(step, Set):
                place = f'{step.helper}["{step.key}"]' if step.key else step.helper
                value = self._written(step.part, f"{step.helper}.delay", step.value)
                yield f"{own}.{place}.{step.attribute} = {value}"
                continue
            arguments = [self._written(step.part, "", value) for value in step.arguments]
            for key, value in step.options.items():
                arguments.append(f"{key}={self._written(step.part, key, value)}")
            yield from self._comments(step)
            if isinstance(step, Create):
                yield call(f"{own} = {step.kind}", [*arguments, "namespace=parameters"])
            else:
                yield call(f"{own}.{step.method}", arguments)

    def _written(self, part: str, role: str, value: Any) -> str:
        if isinstance(value, Named):
            return python_name(value.part)
        if isinstance(value, Lines):
            return block(self._code(part, value))
        if isinstance(value, dict):
            entries = (f'"{key}": {self._written(part, key, own)}' for key, own in value.items())
            return f"{{{', '.join(entries)}}}"
        if isinstance(value, np.ndarray):
            return self._arrays.stored(f"{part}.{role}", value)
        return f'"{prose(value)}"' if isinstance(value, str) else str(value)

    def _comments(self, step: Create | Call) -> Iterator[str]:
        part = self._circuit.part(step.part)
        if isinstance(step, Create):
            yield ""
            for section in _SECTIONS:
                if (entry := self._outline.get((section, part.name))) and entry.above:
                    yield comment(entry.above.replace("#", " "))
        elif step.method == "connect" and isinstance(part, Projection) and any(part.wiring_rules):
            rules = "; ".join(filter(None, part.wiring_rules))
            yield comment(f"The pairs and any delays were drawn once, by: {rules}")

    def _code(self, name: str, code: Lines) -> list[str]:
        places = [(section, name, "equations") for section in _SECTIONS]
        written = (line for p in places if p in self._outline for line in self._outline[p].value)
        texts, lines = {line.variable: line.text for line in written}, list[str]()
        for item in code.items:
            if not isinstance(item, Equation):
                lines.append(str(item))
                continue
            rows = texts.get(item.name.removesuffix("_post"), "?").split("\n")
            lines += [prose(row) for row in rows if row.strip()[:1] == "#" or (lines and not row)]
            lines += equation_lines(item)
        return lines

"""A state for a clock that starts again from zero."""

import ast
from collections import Counter
from collections.abc import Mapping

from ...support.arrays import Array
from ..circuit import Circuit
from ..equations import inline, parse
from ..instant import named_in
from ..model import Key, Part


def rewound(
    state: Mapping[str, Array], time: float, circuit: Circuit, dt: float
) -> dict[str, Array]:
    """The instants that it remembers, such as that of the last spike, move back by `time`."""
    shifts = {key: time for key in state if key.endswith((".lastspike", ".lastupdate"))}
    for (part, name), clock in _instants(circuit).items():
        shifts[f"{part}.{name}"] = time if clock == "t" else round(time / dt)
    return {key: value - shifts[key] if key in shifts else value for key, value in state.items()}


def _instants(circuit: Circuit) -> dict[Key, str]:
    """The variables that are set to the time, as in `until = t + 5*ms`, with the clock's name."""
    found: dict[Key, str] = {}
    clocks = {"t": "t", "lastspike": "t", "lastupdate": "t", "t_in_timesteps": "t_in_timesteps"}

    def count(part: Part, node: ast.expr) -> Counter[str]:
        """How often each clock is added in an expression."""
        match node:
            case ast.Name(name):
                (key,) = named_in(part, name)
                return Counter([clocks.get(key[1]) or found.get(key, "")])
            case ast.BinOp(left, ast.Add() | ast.Sub() as operator, right):
                total = count(part, left)
                (total.update if isinstance(operator, ast.Add) else total.subtract)(
                    count(part, right)
                )
                return total
        return Counter()

    for _ in range(3):  # One instant may be copied from another.
        for part in circuit.parts():
            for statement in (own for code in part.running_code for own in code):
                counts = count(part, parse(inline(statement.expression, part.equations)))
                for clock in (clock for clock in ("t", "t_in_timesteps") if counts[clock] == 1):
                    found |= dict.fromkeys(named_in(part, statement.name), clock)
    return found

"""What is possible for a voltage, a firing rate and a weight. Brian2 itself says nothing."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.equations import Equation
from ..circuit.model import SOMA
from ..circuit.units import Quantity
from ..simulator.chunk import State
from ..simulator.simulation import RECENT_RATE
from ..support.errors import DivergedError


class Range(NamedTuple):
    """Three bounds on a variable's magnitude, in SI units."""

    usual: float
    """A state is kept as good only within this."""
    plausible: float
    """A run that ends beyond this warns."""
    possible: float
    """Beyond this a run has diverged."""
    unit: str = "1"

    def times(self, factor: float) -> "Range":
        usual, plausible, possible = (factor * bound for bound in self[:3])
        return Range(usual, plausible, possible, self.unit)


ANYTHING = Range(1e30, 1e30, 1e30)
MEMBRANE = Range(0.1, 0.15, 0.3, "volt")
"""The range of a voltage in a cell with a resting potential."""
ACTIVITY = Range(20, 40, 200, "volt")
"""Of the paper's cells, whose voltage is a multiple of `v_unit` on either side of zero."""
FIRING = Range(300, 400, 500, "hertz")
"""The range of a cell's mean rate over half a second."""
RATE = Range(500, 1000, 2000, "hertz")
"""Of a variable that stands for a rate at one instant."""
WEIGHT = Range(1e2, 1e3, 1e4)
TYPICAL_WEIGHTS = {"1": 1.0, "volt": 1e-3, "siemens": 1e-9, "amp": 1e-10}


class Runaway(DivergedError):
    """A variable has left its range."""

    def __init__(self, message: str, sudden: bool = False) -> None:
        super().__init__(message)
        self.sudden = sudden
        """Whether it is far beyond, as after unstable Euler steps."""


def ranges(
    circuit: Circuit, values: Mapping[str, float], start: State, largest: float, power: float
) -> dict[str, Range]:
    """By "part.variable". `largest` is the norm of the largest input, `power` its mean square."""
    found = {f"{name}.{RECENT_RATE}": FIRING for name in circuit.firing}
    for part, name in circuit.state():
        key, equation = f"{part}.{name}", circuit.part(part).variables.get(name)
        first = np.asarray(start.get(key, 0.0))
        if not equation or part in circuit.columns:
            continue
        if part in circuit.projections:
            if name == "w" and equation.unit in TYPICAL_WEIGHTS:
                size = max(TYPICAL_WEIGHTS[equation.unit] * max(power, 1), np.abs(first).max())
                found[key] = WEIGHT._replace(unit=equation.unit).times(size)
        elif _is_voltage(equation) and np.all(first < -0.02):
            found[key] = MEMBRANE
        elif _is_voltage(equation):
            # A dendrite carries the output times an eigenvalue, which `power` bounds.
            gain = 1.0 if name in (SOMA, "v_trace") else max(power, 1)
            scale = max(largest / ACTIVITY.plausible, 1) * max(values["v_unit"], 0.005)
            found[key] = ACTIVITY.times(gain * scale)
        elif equation.unit in ("Hz", "hertz") and name in ("r", "rate"):
            found[key] = RATE
    return {key: bounds.times(values.get("range_factor", 1.0)) for key, bounds in found.items()}


def _is_voltage(equation: Equation) -> bool:
    return equation.unit == "volt" and equation.name.split("_")[0] == "v"


def excess(state: State, known: Mapping[str, Range], level: str) -> Runaway | None:
    """The variables that are furthest beyond the bound that `level` names, if any are."""
    ratios = {}
    for key in sorted(state, key=lambda key: key not in known):
        size = np.abs(state[key]).max(initial=0)
        if not np.isfinite(size):
            return Runaway(f"{key} was no longer a number", sudden=True)
        ratios[key] = size / _bound(known, key, level)
    beyond = sorted((key for key in ratios if ratios[key] > 1), key=lambda key: -ratios[key])
    named = [key for key in beyond if key in known][:2] or beyond[:1]
    if not named:
        return None
    words = []
    for key in named:
        values, unit = np.ravel(state[key]), known.get(key, ANYTHING).unit
        value, bound = values[np.abs(values).argmax()], _bound(known, key, level)
        words.append(f"{key} was {_shown(value, unit)} (the limit is {_shown(bound, unit)})")
    return Runaway(" and ".join(words), sudden=ratios[named[0]] > 1e3 or named[0] not in known)


def _bound(known: Mapping[str, Range], key: str, level: str) -> float:
    return min(getattr(known.get(key, ANYTHING), level), ANYTHING.possible)


def _shown(value: float, unit: str) -> str:
    if unit == "volt" and abs(value) >= 1:
        return f"{value:.3g} V"
    return str(Quantity(float(f"{value:.3g}"), unit))


def check_state(state: State, known: Mapping[str, Range]) -> None:
    if runaway := excess(state, known, "possible"):
        raise runaway

"""A few samples through the fast form and the plain one, for a model that no test has seen."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.model import SPIKES
from ..support.arrays import Array
from .chunk import State
from .forms import PLAIN
from .samples import Samples
from .simulation import Simulation, Step, simulator
from .standalone.traces import shared_traces, up_to_date

_ROUNDING = {"1": 1e-12, "volt": 1e-14, "hertz": 1e-11, "Hz": 1e-11, "second": 1e-14}
"""What may be left of terms that cancel, in a variable of this unit."""


class Trial(NamedTuple):
    values: Mapping[str, float]
    state: State
    stimulus: Samples


def first_difference(circuit: Circuit, fast: Step, trial: Trial) -> str:
    """A variable in which the fast form departs from the plain one. Empty if there is none.

    The NumPy target answers soonest. But it orders random numbers in its own way, and may round a
    tie with a threshold otherwise, so the compiled plain form has the last word.
    """
    found, differing = _outcome(circuit, fast, trial), ""
    for target in ("numpy", "standalone"):
        with simulator(circuit, target, PLAIN) as plain:
            expected = _outcome(circuit, plain, trial)
        keys = (key for key in expected if not _same(circuit, key, found[key], expected[key]))
        if not (differing := next(keys, "")):
            break
    return differing


def _outcome(circuit: Circuit, step: Step, trial: Trial) -> dict[str, Array]:
    simulation = Simulation(step, circuit, trial.values, trial.state, 0.0)
    traces = simulation.present(trial.stimulus, record=True)
    state = comparable(circuit, simulation.state, trial.values, simulation.timestep)
    return {key: np.asarray(values, dtype=float) for key, values in state.items()} | traces


def comparable(circuit: Circuit, state: State, values: Mapping[str, float], step: int) -> State:
    """A state as any form would give it: the traces that can be shared are brought up to date."""
    found, time = dict(state), step * values["dt"]
    for traces in shared_traces(circuit, changing=()):
        projection = circuit.projections[traces.projection]
        if updated := up_to_date(projection, traces.variables, state, values, time):
            found |= updated | {f"{projection.name}.lastupdate": np.array([time])}
    return found


def _same(circuit: Circuit, key: str, found: Array, expected: Array) -> bool:
    if found.shape != expected.shape:
        return False
    part, name = key.split(".")
    equation = None if name == SPIKES else circuit.part(part).variables.get(name)
    finite = np.isfinite(expected)
    allowed = 1e-9 * np.abs(expected[finite]).max(initial=0)
    allowed += _ROUNDING.get(equation.unit if equation else "second", 1e-22)
    return bool(np.all(np.abs(found[finite] - expected[finite]) <= allowed))

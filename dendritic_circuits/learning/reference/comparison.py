"""A model's equations in Brian2, against its NumPy reference on the same samples."""

from typing import Any

import numpy as np

from ...circuit.units import Quantity
from ...circuit.weights import weighted
from ...simulator.chunk import State
from ...support.errors import InputError
from ..choices import whole
from ..engines import open_engine
from ..plan import Plan
from .as_engine import reference_engine

TOLERANCE = 1e-8
TIME_CONSTANTS = 40
"""The dwell, in units of the slowest mode's time constant."""


class Comparison:
    """The reference learns first, which shows how long the neurons will need to settle."""

    def __init__(self, plan: Plan, samples: int | None) -> None:
        if not plan.model.reference:
            raise InputError(f"{plan.model.name} names no NumPy reference to check against.")
        if plan.choices.signal:
            raise InputError("check holds each sample until it has settled, so it takes no signal.")
        if plan.choices.soma or plan.values["poisson_rate"]:
            raise InputError(
                "check compares rate circuits: spikes match the reference only on average."
            )
        default = 300 if plan.choices.target == "standalone" else 20
        stimulus = plan.stimulus(
            0, default if samples is None else whole("samples", samples, 2, 100_000)
        )
        start = expected = plan.initial_state()
        reference, slowest = reference_engine(plan), max([plan.values["dt"], *plan.time_constants])
        for rows in np.array_split(np.arange(len(stimulus)), min(len(stimulus), 20)):
            expected = reference(expected, stimulus.part(rows[0], rows[-1] + 1), 0, 0.0)
            if not all(np.isfinite(values).all() for values in expected.values()):
                raise InputError("The reference itself diverges. Lower learning_rate.")
            growth = plan.response(expected).slowest_mode()[0]
            slowest = max(slowest, -1 / growth if growth < 0 else 0)
        steps = np.ceil(TIME_CONSTANTS * min(slowest, 5.0) / plan.values["dt"])
        self.settling_dwell = Quantity(steps * plan.values["dt"], "second")
        self._stimulus, self._start, self._expected = stimulus, start, expected

    def report(self, plan: Plan) -> dict[str, Any]:
        """That of `check`. This plan may have another dwell."""
        stimulus, start, expected = self._stimulus, self._start, self._expected
        with open_engine(plan) as engine:
            found = engine(start, stimulus, 0, 0.0)
        difference, learned = _distance(plan, found, expected), _distance(plan, start, expected)
        return {
            "model": plan.model.name,
            "reference": plan.model.reference,
            "passed": bool(difference <= min(TOLERANCE, 1e-4 * learned) and learned > 0),
            "difference": difference if np.isfinite(difference) else None,
            "tolerance": TOLERANCE,
            "learned": learned,
            "samples": len(stimulus),
            "dwell": str(plan.parameters["dwell"]),
            "plasticity": plan.choices.plasticity,
            "target": plan.choices.target,
            "warnings": list(plan.choices.notes),
        }


def _distance(plan: Plan, state: State, expected: State) -> float:
    keys = [f"{projection.name}.w" for projection in weighted(plan.rates)]
    with np.errstate(all="ignore"):
        return float(
            np.max([np.abs(state[k] - expected[k]).max() / np.abs(expected[k]).max() for k in keys])
        )

"""What a run should find: its task on its data, solved offline."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..circuit.dependence import uncovered
from ..circuit.response import Response
from ..circuit.weights import Weights, blank
from ..data.dataset import Dataset
from ..data.preparation import column_means
from ..learning.apparatus import Apparatus
from ..learning.plan import Plan
from ..simulator.chunk import State
from ..support.arrays import Array
from ..support.errors import InputError
from ..theory.exact import Solution
from ..theory.turning import Outlook, outlook
from .measuring import MOST_SAMPLES, Measured, Surroundings, measure
from .rows import Prepared

Behaviour = Response | Measured
NONLINEAR = "its dynamics are nonlinear"


class Problem:
    """A plan beside the exact solution that its circuit is judged by."""

    def __init__(self, plan: Plan, training: Prepared, stack: Surroundings | None = None) -> None:
        """With a `stack`, the circuit is a layer that is fed spikes, and is measured in there."""
        self._stack = stack
        self.plan, self.training, self.exact = plan, training, training.exact
        self.model, self.task, self.k, self.values = plan.model, plan.task, plan.k, plan.values
        self.held_out = self._held_out(plan.dataset.held_out) if plan.dataset.held_out else None
        self._last: tuple[State, int, Measured] | None = None
        self._outputs: tuple[Behaviour, Array] | None = None

    def under(self, plan: Plan) -> "Problem":
        """The same, in another phase."""
        return Problem(plan, self.training)

    @property
    def rank(self) -> int:
        """How many directions the circuit should find."""
        cutoff = self.values[self.model.cutoff] if self.model.cutoff else -np.inf
        return int(np.sum(self.exact.eigenvalues[: self.k] > cutoff))

    @property
    def spans_everything(self) -> bool:
        """Whether there are as many neurons as directions, so that every subspace is right."""
        return self.task.answer == "subspace" and self.rank == len(self.exact.eigenvalues)

    @property
    def stops_when_steady(self) -> bool:
        """Whether there is no exact solution to stop at."""
        return self.model.stops == "steady" or self.task.answer == "nonnegative"

    @cached_property
    def outlook(self) -> Outlook:
        """What keeps a rule that follows no gradient from the exact solution."""
        return Outlook() if self.task.symmetric else outlook(self.exact, self.k, self.values["tau"])

    @cached_property
    def measured_because(self) -> str:
        """Why the response must be measured by simulation. Empty if the equations give it."""
        if not self.plan.choices.simulated:
            return ""
        reason = uncovered(self.plan.bare, self.model.activity)
        # Nonnegative outputs are judged as they are, which the equations give for any dynamics.
        if reason or self.task.answer == "nonnegative":
            return reason
        return "" if self.plan.response(self.plan.initial_state()).affine else NONLINEAR

    @property
    def settles(self) -> bool:
        """Whether the equations give the exact output for any input."""
        return self.measured_because in ("", NONLINEAR)

    def response(self, state: State, time: float = 0.0, most: int = MOST_SAMPLES) -> Behaviour:
        """What the circuit does with these weights frozen. `most` limits a measurement."""
        if not self.measured_because:
            return self.plan.response(state)
        if not self._last or self._last[0] is not state or self._last[1] != most:
            measured = measure(self.plan, self.exact, state, time, most, self.settles, self._stack)
            self._last = state, most, measured
        return self._last[2]

    def examples(self, response: Behaviour, rows: Prepared | None = None) -> tuple[Array, Array]:
        """Some inputs with their outputs, to judge a nonlinear circuit by."""
        learned_from = rows is None or rows is self.training
        if isinstance(response, Measured) and not response.settled and learned_from:
            return response.x, response.z
        if rows is not None and not learned_from:
            return rows.excerpt.x, response.outputs(rows.excerpt.x)
        x = self.plan.excerpt.x
        if not self._outputs or self._outputs[0] is not response:  # A check asks several times.
            self._outputs = response, response.outputs(x)
        return x, self._outputs[1]

    def _held_out(self, rows: Dataset) -> Prepared:
        """Prepared as in learning, but about their own mean: a shift would pass for correlation."""
        preparation = self.plan.preparation
        if self.task.centred and preparation.mode != "none":
            mean = column_means(rows, 1.0)
            background = column_means(rows, 0.0) if self.task.contrastive else mean
            preparation = replace(preparation, mean=mean, background_mean=background)
        held = Prepared(rows, preparation, self.task, self.values, self.k)
        if held.rank < self.task.least_rank(self.k):
            raise InputError(
                f"k = {self.k}, but the {rows.rows:,} rows held out have rank {held.rank}. Hold "
                "out more, or lower k."
            )
        return held


def predicted_weights(apparatus: Apparatus, exact: Solution) -> Weights:
    """The fixed point that theory predicts, up to a rotation and the scale of W."""
    k, cutoff = apparatus.k, apparatus.model.cutoff
    top = np.resize(np.maximum(exact.eigenvalues[:k], 1e-3), k)
    weights = blank(apparatus.bare)
    fitting = {name for name, matrix in weights.items() if len(matrix) == k}
    if "W" in fitting:
        weights["W"][: len(exact.filters)] = exact.filters[:k]
        weights["W"] *= top[:, None]
    if "M" in fitting and apparatus.task.answer != "sources":
        weights["M"] *= top[:, None]
    elif "P" in fitting:
        leak = apparatus.values[cutoff] if cutoff else 0.0
        weights["P"] *= np.sqrt(np.maximum(top - leak, 0.0))[:, None]
    return weights

"""Learning from rows as they arrive, with no data set to go back to."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ..circuit.input_cells import input_means
from ..circuit.response import Response
from ..data.preparation import Preparation
from ..learning.apparatus import Apparatus
from ..learning.engines import open_engine
from ..learning.ranges import check_state
from ..learning.schedule import Load, with_schedule
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..support.arrays import Array
from ..support.errors import CircuitWarning, DivergedError, InputError
from ..theory.exact import signs


@dataclass(frozen=True)
class OnlineLearner:
    apparatus: Apparatus
    preparation: Preparation
    state: State
    samples: int = 0
    order: Array | None = None
    """From neurons to components, as a whole data set fixed it."""
    in_series: bool = False
    """Whether the next row follows the last one presented."""
    load: Load | None = None
    """The size of the rows that fixed the learning rate. Learners of the first release lack it."""

    @property
    def widths(self) -> tuple[int, ...]:
        return self.apparatus.widths

    def under(self, engine: str, changes: Mapping[str, object]) -> "OnlineLearner":
        """The same weights with another engine or other parameters. The count goes on."""
        old = self.apparatus.choices
        new = replace(old, engine=engine, changes=changes, settled={})
        if engine == old.engine and new.parameters == old.changed({}).parameters:
            return self
        kept = ("dt",) if self.load else ("dt", "learning_rate")
        settled = with_schedule(
            {name: old.settled[name] for name in kept} | new.parameters, self.load
        )
        return replace(self, apparatus=Apparatus(replace(new, settled=settled), self.widths))

    def presented(self, rows: Array, delta: Array) -> "OnlineLearner":
        """The learner after these rows."""
        apparatus, stop = self.apparatus, self.samples + len(rows)
        unseen = ~np.atleast_2d(self.preparation.matrix).any(axis=0)
        changed = np.flatnonzero(unseen & (rows != self.preparation.mean).any(axis=0)).tolist()
        if changed and apparatus.task.centred:
            message = f"Columns {changed} were constant at first, so are ignored. Raise warmup."
            warnings.warn(message, CircuitWarning, stacklevel=3)
        rates = apparatus.learning_rates(self.samples, stop)
        rates[0] *= self.in_series or not apparatus.task.ordered
        stimulus = Samples.of(self.preparation.apply(rows, delta), rates, delta)
        try:
            with open_engine(apparatus) as engine:
                time = self.samples * apparatus.values["dwell"]
                state = engine(self.state, stimulus, self.samples, time)
            check_state(state, {})
        except DivergedError as error:
            raise DivergedError(
                f"Diverged: {error}. These rows were not learned. Lower learning_rate."
            ) from None
        order = self.order if apparatus.task.answer != "subspace" else None
        return replace(self, state=state, samples=stop, order=order, in_series=True)

    @property
    def mean(self) -> Array:
        """What the preparation subtracts, offline or by its input cells."""
        apparatus = self.apparatus
        own = input_means(apparatus.model, apparatus.bare, apparatus.values, self.state)
        return self.preparation.mean + own

    @property
    def response(self) -> Response:
        return self.apparatus.response(self.state)

    @cached_property
    def readout(self) -> Array:
        """Without a data set, M orders the components: it holds the output's second moments."""
        if self.order is not None:
            return self.order
        response, answer, k = self.response, self.apparatus.task.answer, self.apparatus.k
        if answer == "nonnegative":
            return np.eye(k)[np.argsort(-np.diag(response.lateral), kind="stable")]
        if answer == "sources":  # The neuron with the largest Λ takes the lowest kurtosis.
            readout = np.eye(k)[::-1]
        else:
            readout = np.linalg.eigh(response.lateral)[1].T[::-1]
        return readout * signs(readout @ response.filters)[:, None]

    @property
    def filters(self) -> Array:
        return self.preparation.to_user(self.readout @ self.response.filters)

    def outputs(self, rows: Array, view: int) -> Array:
        """The components for one view's rows, with any other view at its mean."""
        if rows.shape[1] != self.widths[view]:
            raise InputError(f"Got {rows.shape[1]} columns, but learned from {self.widths[view]}.")
        raw, start = np.tile(self.mean, (len(rows), 1)), sum(self.widths[:view])
        raw[:, start : start + rows.shape[1]] = rows
        return self.response.outputs(self.preparation.apply(raw)) @ self.readout.T

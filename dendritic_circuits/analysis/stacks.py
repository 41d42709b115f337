"""The layers of a stack, each beside the exact solution on the inputs that it gets.

A layer that fires passes on every spike. What the next one is scored on is the part of that firing
which lies in its k modes and follows its inputs, as for a column by itself.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..circuit.model import SPIKES, Layer
from ..circuit.response import Response
from ..data.dataset import Dataset, Segment
from ..data.derived import ViewMaker, computed, own_view, with_views
from ..data.preparation import Preparation, column_means, side_by_side, unprepared
from ..data.source import Source
from ..learning.layers import is_cut_off, layer_choices, own_keys
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..simulator.chunk import State
from ..support.arrays import Array
from ..support.errors import InputError
from .measuring import MOST_SAMPLES, Measured, Surroundings
from .problem import Problem
from .rows import Prepared

HELD_VALUES = 10**7
"""A layer's output up to this size (80 MB) is kept in memory."""
OFF_CENTRE = 0.2
"""A share of the power of a layer's inputs that is too much to be in their mean."""


def of_layer(name: str, note: str) -> str:
    return f"Layer '{name}': {note}"


@dataclass(frozen=True)
class Fed:
    """A layer with what the layers before it give now."""

    layer: Layer
    plan: Plan
    state: State
    problem: Problem | None
    """None without a task, or if the inputs cannot be scored."""
    remarks: list[str]
    from_data: Array | None
    """The filters that give its inputs from the user's columns, if all before it is linear."""

    @property
    def is_fixed(self) -> bool:
        return not self.plan.values["learning_rate"]

    def own(self, progress: Progress) -> Progress:
        return replace(progress, state=self.state, checked=own_keys(self.layer, progress.checked))

    def on_data(self, filters: Array, width: int) -> Array:
        """Filters on its prepared inputs, as filters on the user's columns. None, if nonlinear."""
        if self.from_data is None:
            return np.zeros((0, width))
        return self.plan.preparation.to_user(filters) @ self.from_data


class Stack:
    """What judges a stack, as a Problem judges one circuit.

    `expected` has that of each layer, as it was planned.
    """

    def __init__(self, plan: Plan, expected: Mapping[str, Problem]) -> None:
        self.plan, self.expected = plan, expected
        scored = [layer for layer in plan.model.layers if layer.name in expected]
        self.lead = min(reversed(scored), key=lambda layer: bool(layer.prefix)).name
        """The layer that the learning curve is of: the output, unless that has no task."""
        self._last: tuple[State, int, dict[str, Fed]] | None = None

    def under(self, plan: Plan) -> "Stack":
        return Stack(plan, self.expected)

    def at(self, progress: Progress, most: int = MOST_SAMPLES) -> dict[str, Fed]:
        """`most` limits the measurement of a layer whose spikes feed another."""
        if not self._last or self._last[0] is not progress.state or self._last[1] != most:
            self._last = progress.state, most, self._fed(progress.state, progress.time, most)
        return self._last[2]

    def _fed(self, state: State, time: float, most: int) -> dict[str, Fed]:
        whole, found = self.plan, {}
        inputs, dataset = whole.model.inputs, whole.dataset
        views = {name: own_view(index) for index, name in enumerate(inputs)}
        prepared = dict(zip(inputs, whole.preparation.by_view(whole.widths)))
        identity = np.eye(dataset.width)
        filters = {name: identity[columns] for name, columns in whole.bare.columns.items()}
        for sized in whole.sized_layers:
            layer, sources = sized.layer, list(sized.layer.sources.values())
            given = [prepared.get(s) or unprepared(n) for s, n in zip(sources, sized.widths)]
            for place, name in enumerate(layer.sources):
                given[place] = given[place].scaled(not is_cut_off(whole.choices, layer, name))
            makers, preparation = [views[source] for source in sources], side_by_side(given)
            rows = with_views(dataset, makers)
            rows.demo = dataset.demo if layer.name == self.lead else None
            plan = whole.layers[layer.name].on(
                layer_choices(whole.choices, sized), rows, preparation
            )
            linear = filters.keys() >= {*sources}
            from_data = np.vstack([filters[source] for source in sources]) if linear else None
            own = own_keys(layer, state)
            around = Surroundings(whole, state, layer) if layer.spiking else None
            scored, problem, remarks = _scored(layer, plan, inputs, around)
            fed = found[layer.name] = Fed(layer, scored, own, problem, remarks, from_data)
            if not any(layer.name in other.sources.values() for other in whole.model.layers):
                continue
            fires = plan.model.activity == SPIKES
            outputs, cell_filters = _firing(fed, time, most) if fires else _settling(plan, own)
            views[layer.name] = _output(layer, plan, outputs, makers)
            if linear and cell_filters is not None:
                filters[layer.name] = preparation.to_user(cell_filters) @ from_data
        return found


Outputs = Callable[[Array, float], Array]
"""A layer's output for prepared rows and their δ."""


def _settling(plan: Plan, state: State) -> tuple[Outputs, Array | None]:
    """The output of a rate circuit, and its filters if it is linear."""

    @cache
    def response(delta: float) -> Response:
        found = plan.response(state)
        found.shared["delta"] = delta
        return found

    plain = plan.response(state)
    filters = plain.filters if plain.affine and not plain.rectified.any() else None
    return lambda x, delta: response(delta).outputs(x), filters


def _firing(fed: Fed, time: float, most: int) -> tuple[Outputs, Array]:
    """Each cell's rate, as far as the modes explain it. It is zero for a layer with no score."""
    plan = fed.plan
    filters = np.zeros((plan.bare.sizes[plan.model.output], plan.dataset.width))
    if fed.problem and isinstance(found := fed.problem.response(fed.state, time, most), Measured):
        filters = np.linalg.pinv(found.modes) @ found.filters
    gated = plan.task.contrastive
    return lambda x, delta: (delta if gated else 1.0) * x @ filters.T, filters


def _output(layer: Layer, plan: Plan, outputs: Outputs, makers: list[ViewMaker]) -> ViewMaker:
    held: dict[int, Array] = {}

    def view(segment: Segment) -> Source:
        sources, cells = [make(segment) for make in makers], plan.bare.sizes[plan.model.output]

        def fetch(start: int, stop: int) -> Array:
            raw = np.hstack([source.read(start, stop) for source in sources])
            return outputs(plan.preparation.apply(raw, segment.delta), segment.delta)

        output = computed(f"the output of '{layer.name}'", segment, cells, fetch)
        if segment.rows * cells > HELD_VALUES:
            return output
        if id(segment) not in held:  # Judging takes several passes.
            held[id(segment)] = np.vstack(list(output.blocks()))
        return replace(output, fetch=lambda start, stop: held[id(segment)][start:stop])

    return view


def _scored(
    layer: Layer, plan: Plan, inputs: list[str], around: Surroundings | None
) -> tuple[Plan, Problem | None, list[str]]:
    """A task of covariances is scored about the mean of what other layers give."""
    task, remarks = plan.task, []
    if not task.declared:
        return plan, None, []
    fed = np.repeat([source not in inputs for source in layer.sources.values()], plan.widths)
    if task.centred and not task.whitens and fed.any():
        preparation = _centred(plan.dataset, plan.preparation, fed, task.contrastive)
        mean, x = preparation.mean[fed], plan.excerpt.x[:, fed]
        if mean @ mean > OFF_CENTRE * np.mean(np.sum(x**2, axis=1)):
            remarks.append(
                "Its inputs have a mean, which this circuit does not remove and which its task "
                "leaves out. Put a layer of whiten before it."
            )
        plan = plan.on(plan.choices, plan.dataset, preparation)
    rows = Prepared(plan.dataset, plan.preparation, task, plan.values, plan.k)
    try:
        if rows.rank < task.least_rank(plan.k):
            raise InputError(f"its inputs have rank {rows.rank}, but k = {plan.k}.")
        return plan, Problem(plan, rows, around), remarks
    except InputError as error:
        return plan, None, [f"It cannot be scored: {error}"]


def _centred(rows: Dataset, given: Preparation, columns: Array, contrastive: bool) -> Preparation:
    mean = column_means(rows, 1.0)
    background = column_means(rows, 0.0) if contrastive else mean
    return replace(
        given,
        mode="scale",
        mean=np.where(columns, mean, given.mean),
        background_mean=np.where(columns, background, given.background_mean),
    )

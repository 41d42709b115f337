"""The plan of a stack, from a plan for each of its layers.

What feeds a layer is not known before it has been learned. So the layer's learning rate, its time
step and its first weights are derived for independent normal inputs of the expected variance.
"""

from dataclasses import replace

import numpy as np

from ..analysis.problem import Problem
from ..analysis.stacks import Stack, of_layer
from ..circuit.dependence import uncovered
from ..circuit.model import SHARED, SPIKES, Layer
from ..circuit.units import Quantity
from ..circuit.wiring import sized_layers
from ..data.dataset import Dataset, Segment
from ..data.derived import ViewMaker, computed, own_view, with_views
from ..data.preparation import Preparation, prepare, side_by_side, unprepared
from ..data.source import Source
from ..learning.choices import Choices
from ..learning.layers import layer_choices
from ..learning.plan import Plan
from ..support.arrays import Array
from ..support.errors import InputError
from .defaults import chosen, planned_circuit, with_timing

TYPICAL_ROWS = 5000
HEADROOM = 10.0
"""The largest sample's power over the mean, unless the layer has a parameter of this name."""


def planned(
    choices: Choices, dataset: Dataset, preparation: Preparation | None = None
) -> tuple[Plan, Problem | Stack | None]:
    """The plan to simulate, and what to judge it by if the model has a task."""
    if not choices.whole.layers:
        alone = planned_circuit(choices, dataset, preparation)
        _check_spike_trains(alone[0])
        return alone
    if choices.learns_preparation:
        _check_learned(choices, dataset)
    timing = with_timing(choices, dataset)
    shared = {name: value for name, value in timing.items() if name in SHARED}
    layers, prepared = _planned_layers(
        replace(choices, settled={**choices.settled, **shared}), dataset, preparation
    )
    settled = choices.parameters | _joined(choices, [plan for plan, _ in layers.values()])
    plans = {name: plan for name, (plan, _) in layers.items()}
    output = next(plans[layer.name] for layer in choices.whole.layers if not layer.prefix)
    plan = Plan(replace(choices, settled=settled), dataset, prepared, output.load, plans)
    if choices.shaping.units:
        plan.stimulus(0, 1)  # It warns now if the spikes are too dense for dt.
    expected = {name: problem for name, (_, problem) in layers.items() if problem}
    return plan, Stack(plan, expected) if expected else None


def own_preparation(choices: Choices, dataset: Dataset) -> Preparation:
    """That which these data get, unless they follow others."""
    if choices.whole.layers:
        return planned(choices, dataset)[0].preparation
    return chosen(choices, dataset).preparation


def _check_spike_trains(plan: Plan) -> None:
    for projection in plan.bare.projections.values() if plan.choices.simulated else ():
        if projection.needs_spikes and not plan.plain.populations[projection.source].threshold:
            raise InputError(
                f"'{projection.name}' has on_pre, so {projection.source} must be spike trains: "
                f"--{projection.source}-spikes FILE."
            )


def _check_learned(choices: Choices, dataset: Dataset) -> None:
    if choices.parameters["poisson_rate"].value:
        raise InputError("poisson_rate needs inputs of a known scale. Use --prepare scale.")
    if choices.parameters.get("ridge", Quantity(0.0)).value:
        raise InputError("Whitening would change the answer of a ridge. Use --prepare scale.")
    if not choices.model.layers:  # This only refuses data whose rank is too low.
        prepare(dataset, choices.model.task, "none", choices.k)


def _planned_layers(
    choices: Choices, dataset: Dataset, preparation: Preparation | None
) -> tuple[dict[str, tuple[Plan, Problem | None]], Preparation]:
    """Each of the stack's inputs is prepared as suits the first layer that takes it."""
    model, found = choices.whole, {}
    views = {name: own_view(index) for index, name in enumerate(model.inputs)}
    prepared = dict(zip(model.inputs, preparation.by_view(dataset.widths))) if preparation else {}
    for sized in sized_layers(model, dataset.widths, choices.k, choices.values, choices.seed):
        layer, own = sized.layer, layer_choices(choices, sized)
        sources = list(layer.sources.values())
        rows = with_views(dataset, [views[source] for source in sources])
        try:
            if not prepared.keys() >= {*sources}:
                suited = chosen(own, rows).preparation.by_view(rows.widths)
                prepared = dict(zip(sources, suited)) | prepared
            elif not own.model.task.principal:  # It refuses a k that is too large.
                prepare(rows, own.model.task, "none", own.k, own.values.get("ridge", 0.0))
            together = side_by_side([prepared[source] for source in sources])
            plan, problem = found[layer.name] = planned_circuit(own, rows, together)
        except InputError as error:
            raise InputError(of_layer(layer.name, str(error))) from None
        if any(layer.name in other.sources.values() for other in model.layers):
            _check_feeds(layer, plan)
            views[layer.name] = _typical_output(layer, plan, problem)
            prepared[layer.name] = unprepared(plan.bare.sizes[plan.model.output])
    whole = side_by_side([prepared[name] for name in model.inputs], model.inputs)
    if choices.learns_preparation:
        cells = "cells with rate somas" if choices.soma else "cells"
        whole = replace(
            whole, description=f"none offline: {cells} standardise and whiten the inputs"
        )
    return found, preparation or whole


def _check_feeds(layer: Layer, plan: Plan) -> None:
    if plan.model.activity == SPIKES:
        return
    if reason := uncovered(plan.bare, plan.model.activity):
        raise InputError(
            f"'{layer.name}' cannot feed a layer: {reason}, so its output is no settled state."
        )


def _typical_output(layer: Layer, plan: Plan, problem: Problem | None) -> ViewMaker:
    """Normal rows, of which the first is as large as the layer's headroom allows."""
    cells, variance = plan.bare.sizes[plan.model.output], 1.0
    if problem and plan.task.answer == "subspace":
        variance = float(np.mean((plan.excerpt.x @ problem.exact.filters[: plan.k].T) ** 2))
    rows = np.random.default_rng([cells, plan.choices.seed]).normal(size=(TYPICAL_ROWS, cells))
    rows += 1 - plan.values.get("centred", 1.0)
    rows[0] = np.sqrt(plan.values.get("headroom", HEADROOM))

    def fetch(start: int, stop: int) -> Array:
        return np.sqrt(variance) * rows[np.arange(start, stop) % len(rows)]

    def view(segment: Segment) -> Source:
        return computed(f"the output of '{layer.name}'", segment, cells, fetch)

    return view


def _joined(choices: Choices, plans: list[Plan]) -> dict[str, Quantity]:
    """The stack's parameters. It takes the shortest step of a layer, and the output's schedule."""
    found: dict[str, Quantity] = {}
    of_soma = choices.soma.parameters if choices.soma else {}
    for layer, plan in zip(choices.whole.layers, plans):
        common = {*SHARED, *of_soma} if layer.prefix else {"poisson_rate"}
        found |= {layer.prefix + n: q for n, q in plan.parameters.items() if n not in common}
    return found | {"dt": min((plan.parameters["dt"] for plan in plans), key=lambda q: q.value)}

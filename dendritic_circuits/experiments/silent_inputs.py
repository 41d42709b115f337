"""A protocol without data: its inputs are cells that fire only when they are told to."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import Any

import numpy as np

from ..circuit.description.loading import parse_model
from ..circuit.description.outline import as_text, read_outline
from ..circuit.model import Model
from ..data.source import from_array
from ..learning.choices import whole
from ..learning.inputs import given_inputs
from ..support.errors import InputError, choose
from ..support.limits import MAX_COLUMNS
from .protocol import DATA, ELECTRODES, VIEWS, Step


def silent_sizes(model: Model, steps: Sequence[Step]) -> dict[str, int]:
    """The cells of each input, if the protocol does without data. Otherwise empty."""
    first = steps[0].holding | steps[0].stimuli
    given = given_inputs(first.get("inputs"), **{n: first.get(n) for n in VIEWS if n != "inputs"})
    counts = {name: value for name, value in given.items() if isinstance(value, Integral)}
    fired = {name: times for step in steps for name, times in step.holding.get("fire", {}).items()}
    uses_electrodes = any(step.holding.get(action) for step in steps for action in ELECTRODES)
    implied = fired.keys() & {*model.inputs} or (uses_electrodes and not model.demo)
    if not counts and (given or not implied or not model.inputs):
        return {}
    if len(counts) < len(given) or any(step.own.keys() & DATA for step in steps[1:]):
        raise InputError("An input that is a number of cells cannot be mixed with data.")
    for name, count in counts.items():
        whole(choose("input", name, model.inputs), count, 1, MAX_COLUMNS)
    return {
        name: int(counts.get(name, model.populations[name].columns or _listed(fired.get(name))))
        for name in model.inputs
    }


def _listed(times: Any) -> int:
    for_each_cell = isinstance(times, list | tuple) and times
    return len(times) if for_each_cell and isinstance(times[0], list | tuple | dict) else 1


def without_task(model: Model) -> Model:
    """Nothing can be scored without data."""
    if not model.task.declared:
        return model
    outline = read_outline(model.name, model.text)
    kept = {place: entry for place, entry in outline.items() if place[0] not in _OF_A_TASK}
    return parse_model(model.name, as_text(kept))


_OF_A_TASK = ("task", "reference", "demo")


def at_rest(step: Step, sizes: dict[str, int]) -> Step:
    """The step with zeros as its data."""
    zeros = {name: from_array(name, np.zeros((2, size))) for name, size in sizes.items()}
    inputs = {name: replace(source, as_given=True) for name, source in zeros.items()}
    kept = step.without_data().holding | given_inputs(start_from=step.holding.get("start_from"))
    return step._replace(holding=kept | {"inputs": inputs, "prepare": "none"})

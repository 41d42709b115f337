"""Reading the files of a protocol: the data and the stimuli of each phase."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple, cast

from ..catalogue import load_model
from ..circuit.description.files import context
from ..circuit.model import Model
from ..data.dataset import Dataset
from ..data.files.reading import RULES
from ..data.preparation import Preparation
from ..learning.choices import Choices
from ..learning.inputs import given_inputs
from ..past.stored_models import as_stored
from ..results.result import Result
from ..setup.options import Options
from ..setup.resolving import with_data
from ..setup.start import read_call
from ..support.errors import InputError, noting, warn
from .electrodes import with_waveforms_read
from .presentations import are_few, stand_in
from .protocol import DATA, VIEWS, Step
from .silent_inputs import at_rest, silent_sizes, without_task


class Stage(NamedTuple):
    step: Step
    choices: Choices
    dataset: Dataset | None
    """None if the phase keeps the data of the one before."""
    stimuli: Dataset | None = None
    """Of its trials, unless they are the rows of its data."""


class Staged(NamedTuple):
    """A protocol whose files have all been read."""

    stages: list[Stage]
    previous: Result | None
    stands_in: Preparation | None = None
    """If the protocol has only stimuli, and the first data stand in for real ones: how to prepare
    the stimuli."""

    def lacks_data(self, phase: int) -> bool:
        """Whether the phase with this index still has the data that only stand in."""
        return bool(self.stands_in) and not any(own.dataset for own in self.stages[1 : phase + 1])


def read_phases(model: Any, steps: Sequence[Step], begun: Choices | None = None) -> Staged:
    """`begun` is the first phase of an experiment to go on with, perhaps an earlier release's."""
    model = load_model(model)
    model = as_stored(model, begun.model.text) if begun else model
    steps = [with_waveforms_read(step) for step in steps]
    rules, first = begun.reading_rules if begun else RULES, _with_first_data(steps)
    with context("Phase 1"):
        if sizes := silent_sizes(model, steps):
            model, first = without_task(model), at_rest(first, sizes)
        staged = _first_stage(model, first, rules, only_stimuli="trials" in first.own and not sizes)
    stages = staged.stages
    choices = replace(stages[0].choices, silent_inputs=bool(sizes))
    stages[0] = stages[0]._replace(choices=choices)
    for number, step in enumerate(steps[1:], 2):
        own_data = None
        with context(f"Phase {number}"), noting() as notes:
            if step.own.keys() & DATA:
                given = given_inputs(**_options(step))
                given.pop("spike_filter", None)  # `shaping` has it, and these may be no spikes.
                shaping, hold_out = choices.shaping.for_new_data(), given.get("hold_out", 0.0)
                choices = replace(choices, shaping=shaping, hold_out=hold_out, intervals=())
                choices, own_data = with_data(choices, *_views(step), given, first=False)
            stimuli = _stimuli(step, choices)
            if staged.lacks_data(number - 2) and not own_data:
                if "trials" not in step.own:
                    raise InputError("it has only the stimuli of trials. Give it data, or trials.")
                stimuli = stimuli or stages[-1].stimuli
        noted = replace(choices, notes=tuple(notes))
        stages.append(Stage(step.without_data(), noted, own_data, stimuli))
    return staged


def _with_first_data(steps: Sequence[Step]) -> Step:
    """The first phase. If it has only stimuli, it is prepared for the first data that follow."""
    first, later = steps[0], [step for step in steps if step.own.keys() & {*VIEWS}]
    if not first.stimuli or first.holding.keys() & {*VIEWS} or not later:
        return first
    data = {key: value for key, value in later[0].holding.items() if key in DATA}
    return first._replace(holding=first.holding | data)


def _first_stage(model: Model, step: Step, rules: int, only_stimuli: bool) -> Staged:
    """With `only_stimuli` the phase has trials, and may lack data to learn from."""
    bare = step.without_data()
    if only_stimuli and not (step.stimuli and step.holding.keys() & {*VIEWS}):
        step = step._replace(
            holding=step.holding
            | step.stimuli
            | {"stimuli": {}, "parameters": step.holding["parameters"]}
        )
        choices, stimuli, previous = read_call(model, *_views(step), _options(step), rules, True)
        if stimuli.views and not choices.signal and (previous or are_few(stimuli)):
            if not previous and choices.prepare != "none":
                warn(
                    "A few stimuli cannot be standardised, so they are shown as they are. To "
                    "prepare them, give data at the protocol's top, or a result as 'from'."
                )
            dataset, preparation = stand_in(stimuli, previous, model.task.contrastive)
            return Staged([Stage(bare, choices, dataset, stimuli)], previous, preparation)
    choices, dataset, previous = read_call(model, *_views(step), _options(step), rules)
    return Staged([Stage(bare, choices, dataset, _stimuli(step, choices))], previous)


def _stimuli(step: Step, choices: Choices) -> Dataset | None:
    if not step.stimuli or "trials" not in step.own:
        return None
    own = step._replace(holding=step.stimuli)
    fresh = replace(choices, shaping=choices.shaping.for_new_data(), intervals=())
    return with_data(fresh, *_views(own), given_inputs(**_options(own)), False, stimuli=True)[1]


def _views(step: Step) -> tuple[Any, Any]:
    return step.holding.get("x"), step.holding.get("y")


def _options(step: Step) -> Options:
    return cast(Options, {k: v for k, v in step.holding.items() if k in Options.__annotations__})

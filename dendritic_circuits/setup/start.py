"""From the arguments of the public functions to a Plan, and the state that it starts in."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..analysis.problem import Problem
from ..analysis.stacks import Stack
from ..catalogue import load_model
from ..circuit.model import Model
from ..circuit.parameters import COMMON, DERIVED
from ..circuit.rewrites.rewinding import rewound
from ..data.dataset import Dataset
from ..data.files.reading import RULES
from ..data.preparation import Preparation, adapted
from ..learning.choices import Choices
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..learning.resuming import carried, check_same_run, starting_anew
from ..past.stored_models import as_stored
from ..results.result import Result, load_result
from ..support.errors import InputError, noting, warn
from .options import Options
from .recognition import recognise
from .resolving import resolve
from .stacks import own_preparation, planned


class Run(NamedTuple):
    plan: Plan
    problem: Problem | Stack | None
    progress: Progress

    def judged(self, purpose: str) -> Problem:
        """The problem, for a command that cannot do without."""
        if self.plan.layers:
            raise InputError(f"{purpose} takes one circuit, not a stack or --prepare learned.")
        if not isinstance(self.problem, Problem):
            raise InputError(f"{purpose} needs a task, but {self.plan.model.name} declares none.")
        return self.problem


def set_up(model: str | Path | Model, x: Any, y: Any, options: Options) -> Run:
    """A new run, or the rest of a resumed one."""
    return started(*read_call(model, x, y, options), resumes=options.get("resume") is not None)


def by_itself(model: str | Path | Model, options: Options) -> Options:
    """For a command that studies one circuit in Brian2. No layers are put in front by default."""
    fresh = options.get("resume") is None and options.get("start_from") is None
    by_default = fresh and (options.get("prepare") or "auto") == "auto"
    if by_default and load_model(model).prepare == "learned":
        options = {**options, "prepare": "whiten"}
    return {**options, "engine": "brian2"}


def read_call(
    model: str | Path | Model,
    x: Any,
    y: Any,
    options: Options,
    reading_rules: int = RULES,
    stimuli: bool = False,
) -> tuple[Choices, Dataset, Result | None]:
    """All that takes files: the choices, the data, and any result to go on from."""
    resume, start_from = options.get("resume"), options.get("start_from")
    if resume is not None and start_from is not None:
        raise InputError("Give --resume or --from, not both.")
    stored = start_from if resume is None else resume
    previous = stored if stored is None or isinstance(stored, Result) else load_result(stored)
    earlier = None
    if previous and resume is not None:
        earlier = previous.choices
        is_result = not isinstance(model, Model) and str(model) == str(resume)
        model = _to_resume(earlier.model if is_result else load_model(model), earlier)
    elif previous:
        earlier = _for_new_run(previous.choices)
        by_default = earlier.prepare == "auto" and not earlier.learns_preparation
        if by_default and load_model(model).prepare == "learned":  # Its weights are for others.
            earlier = replace(earlier, prepare=previous.preparation.mode)
    return *resolve(model, x, y, options, earlier, reading_rules, stimuli), previous


def started(
    choices: Choices,
    dataset: Dataset,
    previous: Result | None,
    resumes: bool = False,
    preparation: Preparation | None = None,
) -> Run:
    with noting() as notes:
        if previous and resumes:
            recognise(dataset, previous)
            check_same_run(choices, dataset, previous.choices, previous.fingerprint)
            preparation = previous.preparation
        elif previous and not preparation and _prepared_alike(choices, previous):
            preparation = following(choices, dataset, previous.preparation, previous.labels)
        plan, problem = planned(choices, dataset, preparation)
        progress = Progress(plan.initial_state())
        if previous:
            progress = _resumed(plan, previous) if resumes else _started_from(plan, previous)
    plan.choices = plan.choices.noting(notes)
    return Run(plan, problem, progress)


def _prepared_alike(choices: Choices, previous: Result) -> bool:
    if choices.learns_preparation != previous.choices.learns_preparation:
        return False
    renamed = choices.model.prepare == "learned" and choices.prepare == previous.preparation.mode
    return choices.prepare == previous.choices.prepare or renamed


def _to_resume(model: Model, stored: Choices) -> Model:
    if stored.model.name != model.name and stored.model.text != model.text:
        raise InputError(f"Cannot resume: the result is of {stored.model.name}, not {model.name}.")
    if stored.phase.name:
        raise InputError("That is a phase of an experiment. Use --from, or resume the experiment.")
    return as_stored(model, stored.model.text)


def _for_new_run(stored: Choices) -> Choices:
    """It keeps the cells and what their weights mean, but not the way of learning."""
    return Choices(
        stored.model,
        stored.k,
        stored.seed,
        plasticity=stored.plasticity,
        soma=stored.soma,
        prepare=stored.prepare,
        front=stored.front,
        shaping=stored.shaping.for_new_data(),
        preset=stored.preset,
        changes={n: value for n, value in stored.changes.items() if n not in COMMON | DERIVED},
        notes=tuple(note for note in stored.notes if "reference" in note),
    )


def following(
    choices: Choices, dataset: Dataset, preparation: Preparation, labels: list[str]
) -> Preparation:
    """How to prepare new data for weights that were learned on columns with these labels."""
    if dataset.width != len(labels):
        raise InputError(
            f"The weights do not fit: they are for {len(labels)} columns, but the data have "
            f"{dataset.width}."
        )
    renamed = [(new, old) for new, old in zip(dataset.labels, labels) if new != old]
    if renamed := [pair for pair in renamed if not pair[0].isdigit() and not pair[1].isdigit()]:
        warn(
            "The columns have other names than those that the weights were learned on, and are "
            "matched by their order: '{}' takes the place of '{}'.".format(*renamed[0])
        )
    if preparation.mode in ("none", "learned"):
        return preparation
    whitened = preparation.mode == "whiten" and not choices.model.layers
    own = replace(choices, prepare="whiten") if whitened else choices
    return adapted(preparation, own_preparation(own, dataset), dataset)


def _resumed(plan: Plan, previous: Result) -> Progress:
    progress = previous.progress
    same = plan.parameters == previous.choices.parameters
    return replace(
        progress,
        state=carried(plan, _usable(plan, previous), previous.circuit, previous.choices),
        passes=progress.passes * same,
        earlier=previous.history,
    )


def _usable(plan: Plan, previous: Result) -> Mapping[str, Any]:
    """The stored state, without that of spiking cells of another kind."""
    state, before, soma = previous.progress.state, previous.choices.soma, plan.choices.soma
    if (before and before.text) == (soma and soma.text):
        return state
    return {key: v for key, v in state.items() if not key.split(".")[0].endswith("_somas")}


def _started_from(plan: Plan, previous: Result) -> Progress:
    """At time zero, with all of a result's state that this circuit has too."""
    circuit, then = previous.circuit, previous.choices
    state = rewound(_usable(plan, previous), previous.progress.time, circuit, then.values["dt"])
    state = carried(plan, state, circuit, then)
    if as_stored(plan.model, previous.model.text).text != previous.model.text:
        _report_new_variables(plan, previous)
    earlier = (stretch | {"inherited": True} for stretch in previous.history)
    return Progress(state, earlier=tuple(earlier))


def _report_new_variables(plan: Plan, previous: Result) -> None:
    anew, name = starting_anew(plan, previous.circuit, previous.choices), previous.model.name
    wanted = [own for own, p in plan.bare.projections.items() if "w" in p.variables]
    missing = [own for own in wanted if f"{own}.w" not in previous.progress.state]
    if wanted and missing == wanted:
        raise InputError(
            f"The weights do not fit: {name} has none of the projections of {plan.model.name}, "
            f"which are {', '.join(wanted)}."
        )
    if missing:
        warn(f"{name} has no weights for {', '.join(missing)}, which start anew.")
    if others := [key for key in anew if key.removesuffix(".w") not in missing]:
        warn(
            f"These variables start anew, because {name} lacks them or defines them otherwise: "
            f"{', '.join(others)}."
        )

"""What all points of one model share: its data, and its length or its protocol."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

from ..catalogue import load_model
from ..data.dataset import Dataset, Segment
from ..data.fingerprints import hashed_part
from ..data.shaping import CHOICES
from ..data.source import from_array
from ..experiments.protocol import VIEWS, is_protocol, read_protocol
from ..experiments.stages import Staged, read_phases
from ..experiments.timetable import Planned, plan_phases
from ..learning.choices import Choices
from ..learning.inputs import given_inputs
from ..learning.loop import stopping_count
from ..learning.reference.agreement import with_true_engine
from ..past.stored_models import with_earlier_versions
from ..setup.options import Options, length
from ..setup.resolving import resolve
from ..setup.start import Run, started
from ..support.errors import InputError
from ..support.limits import check_memory

_KNOWN_BY = ("k", "engine", "target", "plasticity", "prepare", "delays", "quadratic", "preset")
"""Stored logs hold a hash of these, in this order."""


@dataclass(frozen=True)
class Study:
    """It travels to the workers, which need no disk of ours."""

    choices: Choices
    dataset: Dataset
    samples: int | None = None
    duration: float | None = None
    protocol: Staged | None = None

    def phases(self, choices: Choices) -> list[tuple[Run, int | None]]:
        """Those of a point, each with the count of samples at which it stops, if it has one."""
        if self.protocol:
            return list(plan_phases(self.protocol, choices))
        # The grid may set a parameter that takes the equations away from their reference.
        checked, notes = with_true_engine(choices, self.dataset.widths)
        if checked.engine != choices.engine:
            others = (note for note in choices.notes if "runs the reference" not in note)
            checked = replace(checked, notes=tuple(others))
        run = started(checked.noting(notes), self.dataset, None)
        return [(run, stopping_count(run.plan, run.progress, self.samples, self.duration))]

    def digest(self) -> str:
        base, dataset = self.choices, self.dataset
        texts = base.model.text, base.soma and base.soma.text
        known = {n: getattr(base.shaping if n in CHOICES else base, n) for n in _KNOWN_BY}
        known |= {"changes": sorted(base.parameters.items()), "inherited": {}}
        if base.signal or self.duration:
            known["timing"] = base.shaping.rate, base.shaping.spike_filter, self.duration
        if dataset.held_out:
            known["held_out"] = hashed_part(dataset.held_out.fingerprint)
        if self.protocol:
            known["phases"] = [
                (_identity(phase), phase.stop) for phase in plan_phases(self.protocol)
            ]
        plain = texts, known, hashed_part(dataset.fingerprint), self.samples
        return hashlib.sha256(repr(plain).encode()).hexdigest()

    @property
    def datasets(self) -> list[Dataset]:
        """All whose hashes are part of the digest."""
        later = [stage.dataset for stage in self.protocol.stages[1:]] if self.protocol else []
        return [own for own in (self.dataset, self.dataset.held_out, *later) if own]

    def versions(self, first_release: bool) -> list["Study"]:
        """Itself, and what it was where an earlier release had another model or k."""
        model = self.choices.model
        versions = [replace(self.choices, model=old) for old in with_earlier_versions(model)]
        if first_release and self.dataset.demo:  # The digit halves had k = 3.
            versions += [replace(choices, k=model.neurons or 3) for choices in versions]
        return [self._with(choices) for choices in versions]

    def _with(self, choices: Choices) -> "Study":
        if not self.protocol:
            return replace(self, choices=choices)
        first, *later = self.protocol.stages
        staged = self.protocol._replace(stages=[first._replace(choices=choices), *later])
        return replace(self, choices=choices, protocol=staged)


def _identity(phase: Planned) -> str:
    return phase.run.plan.choices.phase.identity


def read_studies(
    given: Any, models: Sequence[Any], options: Mapping[str, Any], rules: int
) -> dict[str, Study]:
    """That of a model or a protocol; or one for each of `models` in its place, on the same data.

    `options` include x, y, samples and duration.
    """
    options = given_inputs(**options)
    if "resume" in options or "start_from" in options:
        raise InputError("A sweep cannot start from a result. To restart one, give the same out.")
    read = _of_protocol if is_protocol(given) else _of_model
    if models:  # Without data, each model would take its own demo.
        own, steps = read_protocol(given, {}) if is_protocol(given) else (given, [])
        if not {*options, *(steps[0].holding if steps else ())} & {*VIEWS}:
            options |= given_inputs(demo=load_model(own).demo or None)
    studies = [read(given, model, options, rules) for model in models or [None]]
    found = {study.choices.model.name: study for study in studies}
    if len(found) < len(studies):
        raise InputError("Two models of the grid have the same name. Rename one of the files.")
    return found


def _of_model(given: Any, model: Any, options: dict[str, Any], rules: int) -> Study:
    rest = dict(options)
    x, y, samples, duration = (rest.pop(name, None) for name in ("x", "y", "samples", "duration"))
    choices, dataset = resolve(model or given, x, y, cast(Options, rest), reading_rules=rules)
    return Study(choices, _in_memory(dataset), *length(samples, duration))


def _of_protocol(given: Any, model: Any, options: dict[str, Any], rules: int) -> Study:
    if "samples" in options or "duration" in options:
        raise InputError("The phases of a protocol have their own lengths. Change them there.")
    staged = read_phases(*read_protocol(given, options | given_inputs(model=model)))
    plan_phases(staged)  # A fault that every point would have is an error.
    stages = [
        own._replace(
            dataset=own.dataset and _in_memory(own.dataset),
            stimuli=own.stimuli and _in_memory(own.stimuli),
        )
        for own in staged.stages
    ]
    choices, dataset = stages[0].choices, stages[0].dataset
    assert dataset
    return Study(choices, dataset, protocol=staged._replace(stages=stages))


def check_reaches(study: Study, name: str) -> list[str]:
    """The later phases that set a parameter of the grid themselves, and so do not get it."""
    steps = [stage.step for stage in study.protocol.stages] if study.protocol else []
    if steps and name in steps[0].parameters:
        raise InputError(
            f"The first phase sets {name} itself, so the grid would change nothing. Move it to the "
            "top of the protocol."
        )
    return [step.name for step in steps if name in step.parameters]


def _in_memory(dataset: Dataset) -> Dataset:
    def loaded(segment: Segment) -> Segment:
        views = (
            replace(
                from_array(view.name, view.read(0, view.rows)),
                labels=view.labels,
                seams=view.seams,
                spikes=view.spikes,
                restarts=view.restarts,
            )
            for view in segment.views
        )
        return replace(segment, views=tuple(views))

    check_memory("Sending the data to each worker", 24.0 * dataset.rows * dataset.width)
    held_out = _in_memory(dataset.held_out) if dataset.held_out else None
    copy = Dataset([loaded(segment) for segment in dataset.segments], held_out)
    copy.demo = dataset.demo
    return copy

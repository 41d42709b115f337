"""From the steps of a protocol to a plan for each phase. All are checked before any runs."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..circuit.description.files import context
from ..circuit.parameters import whole_steps
from ..circuit.rewrites.subsets import SUMMED, subset
from ..circuit.rewrites.switches import check_names
from ..data.fingerprints import hashed_part
from ..learning.choices import Choices, seconds, whole
from ..learning.loop import Progress
from ..learning.phase import Phase
from ..learning.plan import Plan
from ..learning.resuming import carried, check_wiring
from ..learning.stimuli import Trials
from ..past.stored_runs import cuts_samples
from ..physiology.presets import with_preset
from ..results.result import Result
from ..setup.stacks import planned
from ..setup.start import Run, following, started
from ..simulator.chunk import Waveform
from ..support.arrays import Array
from ..support.errors import InputError, noting, unknown
from ..support.limits import MAX_REPEATS
from .electrodes import read_electrodes
from .presentations import described, read_trials
from .stages import Stage, Staged


class Planned(NamedTuple):
    run: Run
    """Its `progress` is that at the start of the experiment."""
    stop: int
    """The experiment's count of samples at the end of this phase."""


class _Timed(NamedTuple):
    phase: Phase
    stop: int
    waveforms: dict[str, Waveform]
    trials: Trials | None


def plan_phases(staged: Staged, choices: Choices | None = None) -> list[Planned]:
    """`choices` take the place of those that the first phase was read with."""
    (first, *later), steps = staged.stages, [stage.step for stage in staged.stages]
    assert first.dataset
    with context("Phase 1"):
        runs = [
            started(
                choices or first.choices,
                first.dataset,
                staged.previous,
                preparation=staged.stands_in,
            )
        ]
    for number, stage in enumerate(later, 2):
        with context(f"Phase {number}"):
            runs.append(_next(stage, runs[-1]))
    timed = list(_phases(staged, [run.plan for run in runs]))
    electrodes = tuple(sorted({key for own in timed for key in own.waveforms}))
    phases = []
    for number, (step, run, own) in enumerate(zip(steps, runs, timed), 1):
        wired = run.plan.in_phase(Phase(electrodes=electrodes)) if electrodes else run.plan
        with context(f"Phase {number}"):
            intervals = {
                k: _interval(wired, k, v) for k, v in step.holding.get("record", {}).items()
            }
            _check_one_interval(intervals)
        phases.append(replace(own.phase, intervals=intervals, electrodes=electrodes))
    shared: dict[str, Any] = {
        "silenceable": tuple(sorted({name for phase in phases for name in phase.silenced})),
        "recordable": tuple(
            sorted({subset(k).name for phase in phases for k, t in phase.intervals.items() if t})
        ),
        "changing": _changing(
            [_played(run.plan, own.trials) for run, own in zip(runs, timed)]
            + [run.plan.choices.values for run in runs]
        ),
        "scored": steps[0].holding.get("score", True) and not staged.stands_in,
    }
    start = runs[0].progress
    inherited = sorted(key for key in start.state if start.earlier and key.endswith(".w"))
    found, identity = [], _hashed([start.state[key].tolist() for key in inherited])
    for (plan, problem, _), phase, own in zip(runs, phases, timed):
        identity = _hashed([identity, *_course(plan, phase)])
        plan = plan.in_phase(replace(phase, identity=identity, **shared), own.waveforms, own.trials)
        run = Run(plan, problem.under(plan) if problem and shared["scored"] else None, start)
        found.append(Planned(run, own.stop))
    return found


def _course(plan: Plan, phase: Phase) -> list[Any]:
    """All that decides what a phase does. Stored experiments hold its hash: do not change it."""
    choices = plan.choices
    return [
        *(plan.model.text, choices.soma and choices.soma.text, choices.plasticity),
        *(plan.k, choices.seed, choices.prepare, hashed_part(plan.dataset.fingerprint)),
        {name: quantity.value for name, quantity in plan.parameters.items()},
        *(phase.name, phase.start, phase.frozen, phase.silenced, phase.injected, phase.intervals),
        phase.schedule_start,
        *filter(None, (phase.commanded, phase.cut, phase.presented)),
    ]


def _hashed(plain: Any) -> str:
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _next(stage: Stage, before: Run) -> Run:
    """A later phase: the same cells, with its own parameters and perhaps its own data."""
    earlier = before.plan
    # Only what this phase sets is new: a preset must not undo what was set after it.
    choices = earlier.choices.changed(with_preset(earlier.model, None, stage.step.parameters))
    dataset, preparation = stage.dataset or earlier.dataset, earlier.preparation
    with noting() as notes:
        if stage.dataset:
            of_data = ("shaping", "hold_out", "intervals", "notes")
            choices = replace(choices, **{name: getattr(stage.choices, name) for name in of_data})
            preparation = following(choices, dataset, preparation, earlier.dataset.labels)
        plan, problem = planned(choices, dataset, preparation)
    plan.choices = plan.choices.noting(notes)
    check_wiring(earlier.bare, plan.bare)
    return Run(plan, problem, before.progress)


def _phases(staged: Staged, plans: Sequence[Plan]) -> Iterator[_Timed]:
    start, data_start, age = 0, 0, 0.0
    for number, (stage, plan) in enumerate(zip(staged.stages, plans)):
        step, trials = stage.step, None
        holding, decay = step.holding, plan.values["decay_samples"]
        if number and not plan.dataset.matches(plans[number - 1].dataset.fingerprint):
            data_start = start
        if "learning_rate" in step.parameters:
            age = 0.0
        with context(f"Phase {number + 1}"):
            lesions = holding.get("freeze", ()), holding.get("silence", ())
            check_names(plan.model, plan.bare.sizes, *lesions)
            per_sample = _steps_per_sample(plan)
            if "trials" in step.own:
                stimuli, seed = stage.stimuli or plan.dataset, [plan.choices.seed, 7, start]
                trials = read_trials(step.own["trials"], stimuli, plan, _rest(staged, number), seed)
                per_sample += trials.gap
            period = per_sample * len(trials.order) if trials else _period(step.own, plan)
            repeats = whole("repeat", step.own.get("repeat", 1), 1, MAX_REPEATS)
            electrodes = read_electrodes(step, plan, period)
        length, missing = math.ceil(period * repeats / per_sample), -period * repeats % per_sample
        commanded: dict[str, Any] = dict(electrodes.described)
        if commanded and "repeat" in step.own:
            commanded["repeat_every_s"] = float(f"{period * plan.values['dt']:.12g}")
        phase = Phase(
            name=step.name,
            frozen=holding.get("freeze", ()),
            silenced=holding.get("silence", ()),
            injected=electrodes.steady,
            commanded=commanded,
            presented=described(trials, plan.values["dt"]) if trials else {},
            start=start,
            data_start=data_start,
            # η goes on falling from where it was, counted in its own time of decay.
            schedule_start=round(start - age * decay, 6) if math.isfinite(decay) else start,
            cut=(start + length, missing) if missing else (),
        )
        start, age = start + length, age + length / decay
        yield _Timed(phase, start, electrodes.waveforms, trials)


def _rest(staged: Staged, phase: int) -> Array | None:
    """The raw inputs between two stimuli, where no data give their mean."""
    if not staged.stands_in or not staged.lacks_data(phase):
        return None
    return staged.previous.mean if staged.previous else staged.stands_in.mean


def _played(plan: Plan, trials: Trials | None) -> Mapping[str, float]:
    """The parameters as the simulation gets them."""
    values = plan.choices.values
    return values | {"dwell": trials.row_steps * values["dt"]} if trials else values


def _steps_per_sample(plan: Plan) -> int:
    return round(plan.values["dwell"] / plan.values["dt"])


def _period(own: Mapping[str, Any], plan: Plan) -> int:
    """The steps of one repeat. A signal is played in whole rows."""
    if "samples" in own:
        return whole("samples", own["samples"], 1) * _steps_per_sample(plan)
    whole_rows = plan.choices.signal or not cuts_samples(plan.choices)
    name, what = ("dwell", "samples") if whole_rows else ("dt", "steps")
    count = seconds("duration", own["duration"]) / plan.values[name]
    if abs(count - round(count)) > 1e-3 * count:
        raise InputError(
            f"duration = {own['duration']} is {count:.3g} {what} of {1e3 * plan.values[name]:.4g} "
            f"ms. Make it a whole number of them, or change {name}."
        )
    return round(count) * (_steps_per_sample(plan) if whole_rows else 1)


def _interval(plan: Plan, key: str, given: Any) -> float:
    circuit = plan.circuit
    parts = [*plan.bare.populations, *plan.model.projections, *circuit.populations]
    known = [f"{part}.{name}" for part in parts for name in circuit.part(part).variables]
    known = [key for key in known if tuple(key.split(".")) not in circuit.parameters()]
    known += [*circuit.traces(), *circuit.events]
    chosen = subset(key)
    if chosen.name not in known:
        raise unknown("variable to record", chosen.name, {*known})
    if chosen.part in circuit.projections and not chosen.is_whole:
        raise InputError(f"'{key}': synapses are recorded all together. Leave out the brackets.")
    if not chosen.is_whole:
        chosen.cells(circuit.sizes[chosen.part])
    if chosen.name in circuit.events:
        if key.endswith(SUMMED):
            raise InputError(f"'{key}': spikes are recorded one by one, and have no sum.")
        if given is not True:
            raise InputError(f'Every spike or event is recorded, so write "{key}" = true.')
        return 0.0
    interval = plan.values["dt"] if given is True else seconds(f"the interval of {key}", given)
    if plan.choices.signal:  # Its step need be no round number.
        return max(round(interval / plan.values["dt"]), 1) * plan.values["dt"]
    whole_steps(f"the interval of {key}", interval, plan.values["dt"])
    return interval


def _check_one_interval(intervals: Mapping[str, float]) -> None:
    first: dict[str, float] = {}
    for key, interval in intervals.items():
        if first.setdefault(subset(key).name, interval) != interval:
            raise InputError(f"All records of {subset(key).name} need the same interval.")


def opening(run: Run, before: Result | None) -> Progress:
    """The state in which a phase begins, with the currents that it injects."""
    last = before.progress if before else run.progress
    then = before.choices if before else run.plan.choices
    state = carried(run.plan, last.state, run.plan.bare, then)
    return Progress(
        state, last.samples, last.time, earlier=before.history if before else last.earlier
    )


def _changing(values: list[Mapping[str, float]]) -> tuple[str, ...]:
    """The parameters that differ between some two phases."""
    differing = (name for name in values[0] if len({own.get(name) for own in values}) > 1)
    return tuple(sorted(differing))

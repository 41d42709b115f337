"""Why a run diverged. A cause is named only where theory, a record or a control run shows it."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...learning.engines import noise_seed, open_engine
from ...learning.loop import Divergence, Progress, next_stop, simulate
from ...learning.plan import Plan
from ...simulator.chunk import State
from ...simulator.samples import Samples
from ...simulator.simulation import Simulation
from ...support.arrays import Array, finite_length
from ...support.errors import DivergedError
from ..problem import Problem
from .cautions import cautions
from .forecasts import predicted_faults

MOST_WORK = {"standalone": 5e9, "numpy": 3e4, "settled": 1e5}
"""That of a control, which takes some seconds: steps times variables, steps, or samples."""
CHECKED_SAMPLES = 200
"""Those that a control presents where it was a check that failed."""
HIGH_RATE = 2.0
"""A learning rate of so many times the one that the data suggest counts as high."""


def cause(plan: Plan, problem: Problem | None, start: Progress, error: Divergence) -> str:
    """Some sentences on a divergence of the run that began at `start`."""
    if foreseen := _foreseen(problem):
        return foreseen
    found = _in_an_input(plan, error.at.state) or _by_controls(_Controls(plan, start, error))
    return found if error.sudden else f"{found} If such values are meant, raise range_factor."


def _foreseen(problem: Problem | None) -> str:
    if not problem:
        return ""
    notes = cautions(problem)
    with suppress(DivergedError):
        faults = predicted_faults(problem)
        notes += [note for note in faults if "not settle" not in note or "ringing" in note]
    return notes[0] if notes else ""


def _in_an_input(plan: Plan, state: State) -> str:
    """Nothing acts on an input, unless its own synapses do."""
    acted_on = plan.bare.summed.union(*(p.assigned() for p in plan.bare.projections.values()))
    for key, values in state.items():
        name = key.split(".")[0]
        alone = name in plan.bare.columns and all(part != name for part, _ in acted_on)
        if alone and not np.isfinite(values).all():
            return f"The cause is in the equations of the input '{name}': {key} is no number."
    return ""


def _by_controls(controls: "_Controls") -> str:
    plan, phase = controls.plan, controls.plan.choices.phase
    if phase.silenced and controls.holds_without_lesions():
        return f"The cause is the silencing of {', '.join(phase.silenced)}: without it all is well."
    electrodes = [*phase.injected, *plan.waveforms]
    if electrodes and controls.holds_without_electrodes():
        return f"The cause is the electrode on {', '.join(electrodes)}: without it all is well."
    frozen = controls.without_learning() if controls.affordable else None
    if frozen:  # It diverges all the same.
        if _zigzags(plan, frozen, learning=False):
            return _too_long_a_step(plan)
        if plan.widths and controls.holds_without_inputs():
            scale = " They may need --prepare auto." if plan.preparation.mode == "none" else ""
            return f"The inputs drive it there even without learning, and at rest it holds.{scale}"
        return "It does so without learning too, so the learning rate is not the cause."
    shown = "Without learning the same samples stay in range." if controls.affordable else ""
    times = plan.values["learning_rate"] / plan.load.safe_rate(plan.values)
    if controls.learned and times > HIGH_RATE:
        return (
            f"The likely cause is too high a learning_rate ({plan.parameters['learning_rate']}), "
            f"which is {times:.3g} times what these data suggest. {shown}"
        ).strip()
    if _zigzags(plan, controls.error, learning=True):
        return _too_long_a_step(plan)
    if controls.learned and shown:
        return f"{shown} So the rule takes it there, though its rate is not high for these data."
    return "No cause could be shown."


def _too_long_a_step(plan: Plan) -> str:
    return (
        f"The cause is too long a dt ({plan.parameters['dt']}): a voltage swings further up and "
        "down from each step to the next."
    )


class _Controls:
    """The same samples again from the same start, each time with one thing changed."""

    def __init__(self, plan: Plan, start: Progress, error: Divergence) -> None:
        self.plan, self.error, self._start = plan, error, start
        self._phase = plan.choices.phase
        self.learned = error.at.samples > start.samples
        self._stop = error.at.samples
        if not error.before:
            self._stop = max(self._stop, start.samples + CHECKED_SAMPLES * plan.rows_per_dwell)

    @property
    def affordable(self) -> bool:
        plan, samples = self.plan, self._stop - self._start.samples
        if not plan.choices.simulated:
            return samples <= MOST_WORK["settled"]
        work = samples * plan.values["dwell"] / plan.values["dt"]
        if plan.choices.target == "standalone":
            work *= sum(map(np.size, self._start.state.values()))
        return work <= MOST_WORK[plan.choices.target]

    def holds_without_lesions(self) -> bool:
        intact = replace(self._phase, silenced=())
        return self._holds(self.plan.in_phase(intact, self.plan.waveforms, self.plan.trials))

    def holds_without_electrodes(self) -> bool:
        currents = {key: np.zeros(len(amps)) for key, amps in self._phase.injected.items()}
        start = replace(self._start, state=self._start.state | currents)
        without = self.plan.in_phase(replace(self._phase, injected={}), trials=self.plan.trials)
        return self._holds(without, start)

    def without_learning(self) -> Divergence | None:
        return self._frozen(lambda samples: samples)

    def holds_without_inputs(self) -> bool:
        return not self._frozen(lambda samples: Samples.of(0 * samples.x, 0.0, samples.delta))

    def _holds(self, plan: Plan, start: Progress | None = None) -> bool:
        """A control vouches for a cause only if the failure came in a sample that it repeats."""
        if not self.affordable or not self.error.before:
            return False
        return not self._run(plan, start or self._start, lambda samples: samples)

    def _frozen(self, change: Callable[[Samples], Samples]) -> Divergence | None:
        def without_eta(samples: Samples) -> Samples:
            samples.eta[:] = 0
            return change(samples)

        return self._run(_all_frozen(self.plan), self._start, without_eta)

    def _run(
        self, plan: Plan, start: Progress, change: Callable[[Samples], Samples]
    ) -> Divergence | None:
        with open_engine(plan) as engine:

            def changed(state: State, samples: Samples, count: int, time: float) -> State:
                return engine(state, change(samples), count, time)

            try:
                while start.samples < self._stop:
                    stop = next_stop(plan, start.samples, self._stop, checks=False)
                    start = simulate(plan, changed, start, stop)
            except Divergence as error:
                return error
        return None


def _all_frozen(plan: Plan) -> Plan:
    frozen = replace(plan.choices.phase, frozen=tuple(plan.model.projections))
    return plan.in_phase(frozen, plan.waveforms, plan.trials)


def _zigzags(plan: Plan, error: Divergence, learning: bool) -> bool:
    """Whether the first voltage to leave its range in the last sample turns in every step."""
    if not plan.choices.simulated or plan.trials or not (before := error.before):
        return False
    first, values = before.samples, plan.values if learning else plan.frozen_values
    since = (first - plan.choices.phase.start) * round(values["dwell"] / values["dt"])
    with plan.simulating() as step:
        simulation = Simulation(step, plan.circuit, values, before.state, before.time)
        stimulus, seed = plan.stimulus(first, first + 1, learning), noise_seed(plan, first)
        traces = simulation.present(stimulus, seed, True, since, plan.waveforms)
    earliest: list[tuple[int, Array]] = []
    for key in traces.keys() & plan.ranges.keys():
        beyond = np.argwhere(~(np.abs(traces[key]) <= plan.ranges[key].possible))
        if len(beyond):
            earliest.append((beyond[0, 0], traces[key][:, beyond[0, 1]]))
    if not earliest:
        return False
    when, trace = min(earliest, key=lambda pair: pair[0])
    changes = np.diff(trace[: min(when + 4, finite_length(trace))])[-6:]
    turns = np.sign(changes[1:]) * np.sign(changes[:-1]) < 0
    return len(changes) >= 3 and bool(turns.all()) and abs(changes[-1]) > abs(changes[-3])

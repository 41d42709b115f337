"""Running one point of a sweep, and its row of the table."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from ..analysis.course import learn
from ..analysis.findings import ORIGINS
from ..circuit.model import SPIKES
from ..circuit.rewrites.subsets import subset
from ..experiments.timetable import opening
from ..learning.choices import Choices
from ..learning.engines import open_engine
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..results.result import Result
from ..results.summary import Reporter
from ..support.arrays import Array
from ..support.errors import CircuitError, DivergedError, InputError
from .study import Study

Row = dict[str, Any]


def failed(status: str, note: str, samples: int = 0) -> Row:
    return {"status": status, "converged": False, "samples": samples, "note": note}


def run_point(study: Study, choices: Choices, cancelled: Callable[[], bool]) -> Row:
    """What the point itself is to blame for becomes its row."""
    try:
        phases = study.phases(choices)
    except InputError as error:
        return failed("invalid", str(error))
    by_phase, notes, names = Row(), list[str](), Counter[str]()
    result: Result | None = None
    progress: Progress

    def note(reached: Progress) -> None:
        nonlocal progress
        progress = reached
        if cancelled():
            raise CircuitError("The sweep was cancelled.")

    for run, stop in phases:
        progress = start = opening(run, result)
        tally = _Tally(run.plan, counts_spikes=bool(study.protocol) or not run.problem)
        try:
            with open_engine(run.plan, tally.add, tally.spikes) as engine:
                learn(run.plan, run.problem, engine, start, stop, note)
                result = Reporter(run.plan, run.problem).result(progress, "finished")
        except DivergedError as error:
            return failed("diverged", str(error), progress.samples) | by_phase
        observed = tally.means(progress.time - start.time)
        if not run.problem:
            observed |= _of_weights(run.plan, result)
        name, prefix = run.plan.choices.phase.name, ""
        if name:
            names[name] += 1
            prefix = f"{name}: " if names[name] == 1 else f"{name} ({names[name]}): "
            scores = {k: v for k, v in _numbers(result).items() if k in ORIGINS["circuit"]}
            by_phase |= {prefix + key: value for key, value in (scores | observed).items()}
        said = result.summary["warnings"]
        notes += [note if note in result.choices.notes else prefix + note for note in said]
    assert result
    row = {"status": "finished", "converged": result.summary["converged"], "samples": 0}
    row |= _numbers(result) | observed | by_phase
    return row | {"preparation": result.preparation.mode, "note": " ".join(dict.fromkeys(notes))}


def _numbers(result: Result) -> Row:
    held_out = result.summary.get("held_out", {})
    found = result.summary | {f"held_out_{name}": value for name, value in held_out.items()}
    return {k: v for k, v in found.items() if isinstance(v, int | float) and k not in ("k", "seed")}


def _of_weights(plan: Plan, result: Result) -> Row:
    found = Row()
    for name, projection in plan.model.projections.items():
        if "w" in projection.plastic:
            w = result.progress.state[f"{name}.w"]
            found |= {f"{name}.w_final_mean": float(w.mean()), f"{name}.w_final_sd": float(w.std())}
    return found


class _Tally:
    """The mean of what a phase records, over its time and its cells, and their firing rates."""

    def __init__(self, plan: Plan, counts_spikes: bool) -> None:
        firing = plan.circuit.firing if counts_spikes else []
        self.plan, self.spikes = plan, [f"{name}.{SPIKES}" for name in firing]
        wanted = [*plan.choices.phase.intervals, *self.spikes]
        self._sums, self._counts = dict.fromkeys(wanted, 0.0), dict.fromkeys(wanted, 0)

    def add(self, key: str, times: Array, values: Array) -> None:
        self._sums[key] += float(np.sum(values))
        self._counts[key] += values.size

    def means(self, seconds: float) -> Row:
        found = {}
        for key, count in self._counts.items():
            chosen, circuit = subset(key), self.plan.circuit
            if chosen.name in circuit.events and seconds:
                of_all = key == f"{chosen.part}.{SPIKES}"
                column = f"{chosen.part}.rate_hz" if of_all else f"{key}_rate_hz"
                found[column] = count / seconds / len(chosen.cells(circuit.count(chosen.part)))
            elif count:
                found[f"{key}_mean"] = self._sums[key] / count
        return found

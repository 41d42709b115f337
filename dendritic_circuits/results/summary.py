"""From a plan and its progress to a Result and its summary."""

import platform
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from ..analysis import firing
from ..analysis.components import readout_matrix
from ..analysis.convergence.assessment import (
    mean_rates,
)
from ..analysis.convergence.forecasts import forecast
from ..analysis.convergence.remarks import remarks_on
from ..analysis.convergence.watching import verdict
from ..analysis.findings import Findings, origins
from ..analysis.measuring import MOST_SAMPLES, Measured
from ..analysis.problem import Problem
from ..circuit.model import SPIKES
from ..circuit.response import Response
from ..circuit.weights import from_synapses
from ..learning import history
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..learning.ranges import excess
from ..support.arrays import Array
from .result import Result

_LIBRARIES = ("dendritic-circuits", "brian2", "numpy", "scipy")


class Judgement(NamedTuple):
    """What the analysis adds to a run."""

    converged: bool | None
    figures: dict[str, Any]
    remarks: list[str]
    filters: Array
    readout: Array
    lateral: Array | None = None


class Reporter:
    """Turns the states of one run into Results."""

    def __init__(self, plan: Plan, problem: Problem | None) -> None:
        self.plan, self.problem = plan, problem
        self._findings = Findings(problem) if problem else None

    def result(self, progress: Progress, status: str, cause: str = "") -> Result:
        """`status` is "finished", "running", "interrupted", or "diverged" with its `cause`."""
        plan, choices = self.plan, self.plan.choices
        judged = Judgement(None, {}, [], np.zeros((0, plan.dataset.width)), np.zeros((0, 0)))
        if self._findings:
            judged = _judged(self._findings, progress, status)
        of_spikes, display = self._of_spikes(progress) if status == "finished" else ({}, {})
        preparation = plan.preparation
        own_soma = "own spiking" if plan.model.activity == SPIKES else "rate"
        summary: dict[str, Any] = {
            "model": plan.model.name,
            "engine": choices.engine,
            "samples": progress.samples,
            "converged": judged.converged,
            **judged.figures,
            **of_spikes,
            "status": status,
            "warnings": [
                *choices.notes,
                *forecast(self.problem),
                *[cause] * bool(cause),
                *_out_of_range(plan, progress),
                *judged.remarks,
            ],
            "biological_seconds": progress.time,
            **{
                key: getattr(choices, key)
                for key in ("k", "seed", "target", "plasticity", "preset")
            },
            **(plan.form.described if choices.simulated else {}),
            "soma": choices.soma.name if choices.soma else own_soma,
            "parameters": {name: str(value) for name, value in plan.parameters.items()},
            "preparation": {"mode": preparation.mode, "description": preparation.description},
            "columns": {
                n: list(view.columns) for n, view in zip(plan.model.inputs, plan.dataset.views)
            },
            **_conditions(plan),
            "versions": {
                "python": platform.python_version(),
                **{n: version(n) for n in _LIBRARIES},
            },
        }
        if rates := mean_rates(plan, progress.state):
            summary["mean_rate_hz"] = float(np.mean(np.concatenate([*rates.values()])))
            summary["rates_hz"] = {name: values.tolist() for name, values in rates.items()}
        summary["origins"] = origins(summary)
        summary["history"] = history.extended(progress.earlier, summary)
        weights = from_synapses(plan.bare, progress.state)
        if "M" not in weights and judged.lateral is not None:
            weights["M"] = judged.lateral
        neuron_filters = preparation.to_user(judged.filters)
        return Result(
            summary=summary,
            filters=judged.readout @ neuron_filters,
            neuron_filters=neuron_filters,
            weights=weights,
            traces={},
            choices=choices,
            history=tuple(summary["history"]),
            widths=list(plan.widths),
            labels=plan.dataset.labels,
            fingerprint=plan.dataset.fingerprint,
            load=plan.load,
            spiking_cells={
                name: plan.circuit.sizes[name]
                for name, cells in plan.circuit.populations.items()
                if cells.threshold
            },
            settles=not self.problem or self.problem.settles,
            preparation=preparation,
            progress=progress,
            readout=judged.readout,
            display=display,
            stretches=_stretches(plan),
        )

    def _of_spikes(self, progress: Progress) -> tuple[dict[str, Any], dict[str, Array]]:
        """For the summary, and for the figure. Watching takes a tenth as long as learning did."""
        plan, problem = self.plan, self.problem
        if not plan.choices.simulated or not plan.circuit.firing or plan.waveforms:
            return {}, {}
        wanted = (progress.samples - plan.choices.phase.start) // plan.rows_per_dwell // 10
        if problem and isinstance(
            known := problem.response(progress.state, progress.time), Measured
        ):
            wanted = max(wanted, len(known.x))
        watched = firing.watch(plan, progress, wanted)
        figures: dict[str, Any] = {"activity": firing.activity(plan, watched)}
        decoded = problem and firing.decoded(plan, watched, problem.exact.filters[: plan.k])
        if not decoded:
            return figures, {}
        display = {"exact_components": decoded.exact, "decoded_components": decoded.from_spikes}
        return figures | {"decoding_r2": decoded.r2}, display


def _judged(findings: Findings, progress: Progress, status: str) -> Judgement:
    problem, finished = findings.problem, status == "finished"
    most = 0 if status == "running" else MOST_SAMPLES  # A checkpoint must not hold up learning.
    response = problem.response(progress.state, progress.time, most)
    found = verdict(problem, progress, most)
    readout = readout_matrix(problem, response)
    figures = findings.figures(progress.state, response, readout)
    converged = found.passed and finished
    remarks = remarks_on(problem, progress, found, finished) + findings.warnings(response, figures)
    lateral = response.lateral if isinstance(response, Response) else None
    filters = response.filters
    if isinstance(response, Measured):
        filters, readout = response.cell_filters, readout @ response.modes
    return Judgement(converged, found.scores | figures, remarks, filters, readout, lateral)


def _out_of_range(plan: Plan, progress: Progress) -> list[str]:
    if not (beyond := excess(progress.state, plan.ranges, "plausible")):
        return []
    return [f"At {progress.time:,.6g} s, {beyond}. The circuit may be running away."]


def _stretches(plan: Plan) -> Array:
    timelines = (segment.timeline for segment in plan.dataset.segments)
    return np.vstack([np.zeros((0, 2)), *(own.stretches for own in timelines if own)])


def _conditions(plan: Plan) -> dict[str, Any]:
    """What a summary says of a signal, and of a phase."""
    found: dict[str, Any] = {}
    shaping, phase = plan.choices.shaping, plan.choices.phase
    if plan.dataset.views and plan.dataset.trials:
        found["trials"] = plan.dataset.trials
    if shaping.rate:
        stretches, left_out = _stretches(plan), dict[str, float]()
        for segment in plan.dataset.segments:
            for reason, seconds in segment.timeline.left_out.items() if segment.timeline else ():
                left_out[reason] = round(left_out.get(reason, 0.0) + seconds, 6)
        found["signal"] = {
            "sampling_rate_hz": shaping.rate,
            "seconds": plan.dataset.rows / shaping.rate,
            "start_s": float(stretches[0, 0]),
            "stretches": len(stretches),
            "left_out_s": left_out,
            "correlation_time_s": plan.values["correlation_time"],
            "learning_rate_per_second": plan.values["learning_rate"] * shaping.rate,
            "spike_trains": list(shaping.units),
        }
    if phase.name:
        found["phase"] = {
            "name": phase.name,
            "freeze": list(phase.frozen),
            "silence": list(phase.silenced),
            **phase.commanded,
            "inject": {**phase.injected, **phase.commanded.get("inject", {})},
            "record": dict(phase.intervals),
        }
    return found

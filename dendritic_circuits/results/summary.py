"""From a plan and its progress to a Result and its summary."""

import platform
from collections.abc import Iterator
from importlib.metadata import version
from typing import Any, NamedTuple

import numpy as np

from ..analysis import firing
from ..analysis.convergence.assessment import (
    mean_rates,
)
from ..analysis.convergence.forecasts import forecast
from ..analysis.findings import Findings, origins
from ..analysis.measuring import Measured
from ..analysis.problem import Problem
from ..analysis.stacks import Stack, of_layer
from ..circuit.equations import names
from ..circuit.input_cells import input_means
from ..circuit.model import SPIKES
from ..circuit.weights import from_synapses
from ..learning import history
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..learning.ranges import excess
from ..simulator.chunk import State
from ..support.arrays import Array
from .judgements import judged, judged_layers, unjudged
from .result import Result

_LIBRARIES = ("dendritic-circuits", "brian2", "numpy", "scipy")
LEAST_R2 = 0.7
"""A component that the spikes explain less of than this gets a warning."""


class Reporter:
    """Turns the states of one run into Results."""

    def __init__(self, plan: Plan, problem: Problem | Stack | None) -> None:
        self.plan, self.problem = plan, problem
        self._findings = Findings(problem) if isinstance(problem, Problem) else None

    def result(self, progress: Progress, status: str, cause: str = "") -> Result:
        """`status` is "finished", "running", "interrupted", or "diverged" with its `cause`."""
        plan, choices = self.plan, self.plan.choices
        found = unjudged(plan.dataset.width)
        if self._findings:
            found = judged(self._findings, progress, status)
        elif isinstance(self.problem, Stack):
            found = judged_layers(self.problem, progress, status)
        layers = found.figures.get("layers", {})
        watches = status == "finished" and choices.phase.scored
        of_spikes, display = self._of_spikes(progress, layers) if watches else ({}, {})
        preparation = plan.preparation
        own_soma = "own spiking" if plan.model.activity == SPIKES else "rate"
        warnings = [*choices.notes, *forecast(self.problem, plan), *filter(None, [cause])]
        warnings += _out_of_range(plan, progress) + found.remarks
        warnings += _not_carried(of_spikes.get("decoding_r2", []))
        for layer in (layer for layer in plan.model.layers if layer.prefix):
            weak = _not_carried(layers.get(layer.name, {}).get("decoding_r2", []))
            warnings += [of_layer(layer.name, note) for note in weak]
        summary: dict[str, Any] = {
            "model": plan.model.name,
            "engine": choices.engine,
            "samples": progress.samples,
            "converged": found.converged,
            **found.figures,
            **of_spikes,
            "status": status,
            "warnings": list(dict.fromkeys(warnings)),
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
        if "M" not in weights and found.lateral is not None:
            weights["M"] = found.lateral
        own_mean = input_means(plan.model, plan.bare, plan.values, progress.state)
        return Result(
            summary=summary,
            filters=found.readout @ found.filters if len(found.filters) else found.filters,
            neuron_filters=found.filters,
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
            settles=found.settles,
            preparation=preparation,
            progress=progress,
            readout=found.readout,
            display=display,
            layers=found.layers,
            cells_mean=preparation.to_raw(own_mean),
            stretches=_stretches(plan),
        )

    def _of_spikes(
        self, progress: Progress, layers: dict[str, Any]
    ) -> tuple[dict[str, Any], dict[str, Array]]:
        """Figures for the summary, and arrays for the figure. Each of `layers` gets its own R².

        Watching takes about a tenth of learning's time.
        """
        plan, problem = self.plan, self.problem
        if not plan.choices.simulated or not plan.circuit.firing or plan.waveforms:
            return {}, {}
        wanted = (progress.samples - plan.choices.phase.start) // plan.rows_per_dwell // 10
        targets = list(_targets(plan, problem, progress))
        for target in targets:
            if isinstance(known := target.problem.response(target.state, progress.time), Measured):
                wanted = max(wanted, len(known.x))
        watched = firing.watch(
            plan, progress, wanted if targets else min(wanted, firing.FOR_STATISTICS)
        )
        figures: dict[str, Any] = {"activity": firing.activity(plan, watched)}
        display = {}
        for target in targets:
            if not (decoded := firing.decoded(plan, watched, target.exact, target.cells)):
                continue
            if target.layer:
                layers[target.layer]["decoding_r2"] = decoded.r2
            if target.cells == plan.model.output:
                figures["decoding_r2"] = decoded.r2
                display["exact_components"], display["decoded_components"] = decoded
        return figures, display


class _Target(NamedTuple):
    """A population whose spikes should carry exact components."""

    cells: str
    layer: str
    problem: Problem
    state: State
    exact: Array
    """The filters of those components, on the run's prepared inputs."""


def _targets(plan: Plan, problem: Problem | Stack | None, progress: Progress) -> Iterator[_Target]:
    """The output, and each layer of a stack that fires by itself."""
    if isinstance(problem, Problem) and not plan.task.whitens:
        exact = problem.exact.filters[: plan.k]
        yield _Target(plan.model.output, "", problem, progress.state, exact)
    for name, fed in problem.at(progress).items() if isinstance(problem, Stack) else ():
        wanted = not fed.layer.prefix or fed.plan.model.activity == SPIKES
        if wanted and fed.problem and fed.from_data is not None and not fed.plan.task.whitens:
            on_data = fed.on_data(fed.problem.exact.filters[: fed.plan.k], plan.dataset.width)
            cells = fed.layer.part(fed.plan.model.output)
            yield _Target(
                cells, name, fed.problem, fed.state, plan.preparation.to_prepared(on_data)
            )


def _out_of_range(plan: Plan, progress: Progress) -> list[str]:
    if not (beyond := excess(progress.state, plan.ranges, "plausible")):
        return []
    return [f"At {progress.time:,.6g} s, {beyond}. The circuit may be running away."]


def _not_carried(decoding_r2: list[float]) -> list[str]:
    """A small error says that the filters are right, but not that the spikes carry their output."""
    weak = {number: r2 for number, r2 in enumerate(decoding_r2, 1) if r2 < LEAST_R2}
    if not weak:
        return []
    which = " and ".join(f"component {number} (R² = {r2:.2f})" for number, r2 in weak.items())
    return [
        f"The spikes carry little of {which}. R² is the share of an exact component's variance "
        "that the spike counts explain. Do not count such a component as learned, even if the run "
        "has converged."
    ]


def _stretches(plan: Plan) -> Array:
    timelines = (segment.timeline for segment in plan.dataset.segments)
    return np.vstack([np.zeros((0, 2)), *(own.stretches for own in timelines if own)])


def _coding(plan: Plan) -> dict[str, str]:
    """In words, how each input that reaches the cells as spikes has become them."""
    found = {}
    for name, cells in plan.choices.model.populations.items():
        if name in plan.bare.fibres:
            read = sorted(names(cells.threshold) & plan.parameters.keys() - {"dt"})
            values = ", ".join(f"{own} = {plan.parameters[own]}" for own in read)
            count, rule = plan.bare.sizes[name], f"{cells.threshold} ({values})".removesuffix(" ()")
            found[name] = f"{count:,} cells, driven by the prepared columns. Each fires if {rule}."
        elif cells.stands_for and not plan.layers:
            found[name] = f"the recorded spikes of {cells.stands_for}, which are not prepared."
    for layer in plan.model.layers:
        for name in layer.spiking:
            found[layer.part(name)] = (
                f"the spikes of {layer.sources[name]}, which are not prepared."
            )
    return found


def _conditions(plan: Plan) -> dict[str, Any]:
    """What a summary says of a signal, of fibres and of a phase."""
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
    if coding := _coding(plan):
        found["fibres"] = coding
    if phase.name:
        found["phase"] = {
            "name": phase.name,
            "freeze": list(phase.frozen),
            "silence": list(phase.silenced),
            **phase.commanded,
            "inject": {**phase.injected, **phase.commanded.get("inject", {})},
            "record": dict(phase.intervals),
        }
        more = {"presented": dict(phase.presented), "pulsed": plan.pulsed}
        found["phase"] |= {key: value for key, value in more.items() if value}
        found["phase"] |= {} if phase.scored else {"scored": False}
    return found

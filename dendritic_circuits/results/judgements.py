"""What the analysis adds to a run: of one circuit, or of each layer of a stack."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ..analysis.components import readout_matrix
from ..analysis.convergence.forecasts import forecast
from ..analysis.convergence.remarks import on_transients, remarks_on
from ..analysis.convergence.watching import verdict
from ..analysis.findings import Findings
from ..analysis.measuring import MOST_SAMPLES, Measured
from ..analysis.stacks import Fed, Stack, of_layer
from ..circuit.response import Response
from ..learning.loop import Progress
from ..support.arrays import Array


@dataclass(frozen=True)
class Judgement:
    converged: bool | None
    figures: dict[str, Any]
    remarks: list[str]
    filters: Array
    """Of the neurons, on the user's columns."""
    readout: Array
    lateral: Array | None = None
    settles: bool = True
    layers: dict[str, Array] = field(default_factory=dict)


def unjudged(width: int) -> Judgement:
    return Judgement(None, {}, [], np.zeros((0, width)), np.zeros((0, 0)))


def _most(status: str) -> int:
    """The presentations of a measurement. A checkpoint must not hold up learning."""
    return 0 if status == "running" else MOST_SAMPLES


def judged(findings: Findings, progress: Progress, status: str) -> Judgement:
    problem, finished = findings.problem, status == "finished"
    most = _most(status)
    response = problem.response(progress.state, progress.time, most)
    found = verdict(problem, progress, most)
    readout = readout_matrix(problem, response)
    figures = found.scores | findings.figures(progress.state, response, readout)
    remarks = remarks_on(problem, progress, found, finished) + findings.warnings(response, figures)
    lateral = response.lateral if isinstance(response, Response) else None
    filters = response.filters
    if isinstance(response, Measured):
        filters, readout = response.cell_filters, readout @ response.modes
    filters, converged = problem.plan.preparation.to_user(filters), found.passed and finished
    return Judgement(converged, figures, remarks, filters, readout, lateral, problem.settles)


def judged_layers(stack: Stack, progress: Progress, status: str) -> Judgement:
    """That of the output layer, with the figures of every layer under "layers"."""
    whole = unjudged(stack.plan.dataset.width)
    each, remarks, arrays, converged = {}, [], {}, True
    whiteners = [layer for layer in stack.plan.model.layers if layer.model.task.whitens]
    whitened = {source for layer in whiteners for source in layer.sources.values()}
    for name, fed in stack.at(progress, _most(status)).items():
        own = _judged_layer(fed, progress, status, name in whitened)
        facts = {"model": fed.plan.model.name, "k": fed.plan.k, "inputs": dict(fed.layer.sources)}
        passed = None if fed.layer.prepares and own.converged else own.converged
        each[name] = facts | {"converged": passed} | own.figures
        if name == stack.lead or not fed.is_fixed:
            converged = converged and own.converged is not False
            named = fed.layer.prefix or not stack.plan.choices.learns_preparation
            remarks += [of_layer(name, note) if named else note for note in own.remarks]
        if fed.problem:
            arrays[f"{name}.readout"] = own.readout
        if not own.settles:
            arrays[f"{name}.measured"] = fed.plan.preparation.to_prepared(own.filters)
        if fed.problem and not fed.layer.prefix:
            filters = whole.filters if fed.from_data is None else own.filters @ fed.from_data
            whole = replace(own, filters=filters)
    if status == "finished" and not converged:
        remarks += on_transients(stack.plan.choices)
    figures = whole.figures | {"layers": each}
    return replace(whole, converged=converged, figures=figures, remarks=remarks, layers=arrays)


def _judged_layer(fed: Fed, progress: Progress, status: str, whitened_again: bool) -> Judgement:
    if not fed.problem:
        converged = False if fed.plan.task.declared else None
        return replace(unjudged(0), converged=converged, remarks=fed.remarks)
    own = judged(Findings(fed.problem, whitened_again), fed.own(progress), status)
    return replace(own, remarks=[*fed.remarks, *forecast(fed.problem), *own.remarks])

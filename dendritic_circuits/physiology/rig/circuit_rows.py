"""The rows that `timescales` gives for a circuit: its cells, its settling and its learning."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ...analysis.convergence.assessment import mean_rates
from ...analysis.convergence.watching import verdict
from ...analysis.course import learn
from ...analysis.measuring import Measured
from ...analysis.problem import Problem
from ...circuit.equations import names
from ...circuit.model import SOMA, SPIKES
from ...circuit.weights import blank
from ...learning.engines import open_engine
from ...learning.history import labelled
from ...learning.loop import Progress
from ...learning.plan import Plan
from ...support.errors import DivergedError, warn
from ..presets import PRESETS
from ..published import measurements
from .bench import Bench, Pairing, bench
from .cell_rows import cell_rows
from .column_rows import column_rows
from .electrodes import is_coupled
from .verdicts import Row, row

LEARNED = 0.02
"""The error at which any model counts as having learned, whatever its own tolerance."""
READ_BACK = 0.05
"""A value this close to a parameter, relatively, only reads that parameter back."""


def on_the_rig(problem: Problem, progress: Progress, converged: bool) -> dict[str, Any]:
    """The `rows`, and the curves of `pairing` or of a coupled `cell` where there are any."""
    plan, found = problem.plan, dict[str, Any]()
    coupled = is_coupled(plan.bare.populations[plan.model.output])
    if coupled and plan.model.activity != SOMA:  # The bench is for v_soma.
        rows, curves = cell_rows(plan)
        if curves:
            found["cell"] = curves
    else:
        with bench(plan) as rig:
            distal = (rig.output, "distal") in rig.compartments() and len(plan.widths) > 1
            pairing = rig.pairing() if distal and "W" in blank(plan.bare) else None
            rows = [*_cells(plan, rig, pairing), *_settling(plan, rig, progress)]
        if pairing:
            delays, changes = pairing.delays.tolist(), pairing.changes.tolist()
            found["pairing"] = {"delay_s": delays, "change": changes}
    rows += [_dwell(plan), *_learning(problem, progress, converged), *_firing(problem, progress)]
    if plan.model.has_modes:
        rows += column_rows(problem, progress)
    return {"rows": rows, **found}


def learned_well(problem: Problem, progress: Progress) -> tuple[Progress, bool]:
    """Learn to convergence, and on to the error `LEARNED` if the model's tolerance is looser."""
    plan = problem.plan

    def note(reached: Progress) -> None:
        nonlocal progress
        progress = reached

    def enough(reached: Progress) -> bool:
        return problem.stops_when_steady or min(error for *_, error in reached.curve) <= LEARNED

    try:
        with open_engine(plan) as engine:
            learn(plan, problem, engine, progress, None, note)
            learn(plan, problem, engine, progress, int(plan.values["max_samples"]), note, enough)
        return progress, verdict(problem, progress).passed
    except DivergedError as error:
        warn(f"{error} The last good weights are used.")
        return progress, False


def _times(plan: Plan, among: Iterable[str]) -> list[str]:
    """Those names that are parameters with the unit of time."""
    known = plan.parameters
    return sorted(name for name in among if name in known and known[name].unit == "second")


def _read_back(plan: Plan, value: float | None, among: Iterable[str]) -> str:
    """The parameter that `value` merely repeats, if there is one."""
    gaps = {name: abs(plan.values[name] - (value or 0)) for name in _times(plan, among)}
    nearest = min(gaps, key=gaps.__getitem__, default="")
    return nearest if value and nearest and gaps[nearest] <= READ_BACK * value else ""


def _reads(plan: Plan, population: str, variable: str) -> frozenset[str]:
    return names(plan.model.populations[population].variables[variable].expression)


def _cells(plan: Plan, rig: Bench, pairing: Pairing | None) -> Iterator[Row]:
    known, keys, membranes = measurements(), PRESETS.get(plan.choices.preset, {}), set[str]()
    for name, site in rig.compartments():
        if site != "soma":
            key = "tau_apical" if site == "distal" else ""
        elif "tau_interneuron" in plan.model.populations[name].reads:
            key = keys.get("tau_interneuron", "tau_pv")
        else:
            key = keys.get("tau_soma", "tau_l5")
        value, own = rig.time_constant(name, site), _reads(plan, name, f"v_{site}")
        membranes |= own
        yield row(
            f"{name} {site}: time constant",
            value,
            known.get(key),
            absent="does not level off",
            set_by=_read_back(plan, value, own),
        )
    if not pairing:
        return
    others = {name for part in plan.bare.parts() for name in part.reads} - membranes - {"dwell"}
    if "v_plateau" in plan.model.populations[rig.output].variables:
        width = rig.plateau_duration()
        own_times = _times(plan, _reads(plan, rig.output, "v_plateau"))
        parameter = _read_back(plan, width, others) or "".join(own_times[:1])
        remarks = []
        if parameter and parameter not in {*plan.model.sources, *plan.choices.changes}:
            remarks.append("that value is assumed")
        if parameter and not rig.affects_learning(parameter):
            remarks.append("the plateau drives nothing")
        yield row(
            "plateau duration",
            width,
            known["calcium_spike"],
            absent="no plateau",
            set_by=parameter,
            remark="; ".join(remarks),
        )
    for side in ("backward", "forward"):
        window = getattr(pairing, side)
        yield row(
            f"pairing window, {side}",
            window,
            known[f"btsp_{side}"],
            absent="no window",
            set_by=_read_back(plan, window, others),
        )


def _settling(plan: Plan, rig: Bench, progress: Progress) -> Iterator[Row]:
    """We know of no measurement of these. A theta cycle is only the time that is available."""
    known, never = measurements(), "does not settle"
    inputs, cycle = plan.excerpt.x[plan.excerpt.delta > 0][:5], known["theta"].typical
    assert cycle is not None
    for when, state in (("before", plan.initial_state()), ("after", progress.state)):
        tau, response = rig.settling_time(state), rig.response_time(state, inputs)
        # Before learning M is the identity, which leaves the membrane's own time constant.
        own = _reads(plan, rig.output, "v_soma") if when == "before" else ()
        name = f"settling time constant, {when} learning"
        yield row(name, tau, absent=never, set_by=_read_back(plan, tau, own))
        side = "shorter" if response and 1e3 * response <= cycle else "longer"
        remark = f"{side} than a theta cycle of {cycle:g} ms" if response else ""
        yield row(f"response within 5%, {when} learning", response, absent=never, remark=remark)


def _dwell(plan: Plan) -> Row:
    fixation = measurements()["fixation"]
    return row("dwell (set, not simulated)", plan.values["dwell"], fixation, set_by="dwell")


def _learning(problem: Problem, progress: Progress, converged: bool) -> Iterator[Row]:
    curve = np.array(progress.curve).reshape(-1, 3)
    goal, remark, absent = LEARNED, f"to an error of {LEARNED}", f"never reached {LEARNED}"
    if problem.stops_when_steady:  # These have no exact solution, and their error has a floor.
        goal = curve[-1, 2] + LEARNED if converged else -1.0
        remark, absent = f"to within {LEARNED} of the final error", "did not converge"
    reached = curve[curve[:, 2] <= goal]
    samples = minutes = None
    if len(reached) and not reached[0, 0]:
        absent = "random weights do as well"
    elif len(reached):
        samples, minutes = int(reached[0, 0]), float(reached[0, 1] / 60)
    if progress.earlier:
        remark += f", resumed from {' then '.join(name for name, _ in labelled(progress.earlier))}"
    plateaus = measurements()["plateaus_evoked"]
    yield row("time to learn", minutes, absent=absent, unit="min", remark=remark)
    yield row(
        "presentations to learn", samples, plateaus, absent=absent, unit="samples", remark=remark
    )


def _firing(problem: Problem, progress: Progress) -> Iterator[Row]:
    plan, known = problem.plan, measurements()
    found, parameter = mean_rates(plan, progress.state), "firing_rate"
    if plan.model.activity == SPIKES:
        response = problem.response(progress.state, progress.time, most=1000)
        assert isinstance(response, Measured)
        found, parameter = {plan.model.output: np.array(response.mean_output)}, "baseline"
    target = plan.values.get(parameter, 0.0)
    for name, rates in found.items():
        # The source's own text gives 10 Hz as a rate that only a quarter of driven cells exceed.
        measured = replace(known["rate_regular"], high=10.0)
        if "tau_interneuron" in plan.model.populations[name].reads:
            fastest = known["rate_basket_max"]
            measured = replace(fastest, low=0.0, high=fastest.typical, typical=None)
        rate = float(np.mean(rates))
        # Homeostasis pulls the rate to its target, though only loosely in a short run.
        set_by = parameter if target / 2 <= rate <= 2 * target else ""
        yield row(f"{name}: firing rate", rate, measured, unit="Hz", set_by=set_by)

"""`timescales`: a model's simulated timescales beside measured ones."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from ..atomic import refuse_existing
from ..circuit.model import Model
from ..errors import CircuitWarning, DivergedError
from ..learning.assessment import forecast, mean_rates
from ..learning.engines import open_engine
from ..learning.loop import Progress, learn, verdict
from ..learning.plan import Plan
from ..request import Options, request
from .measured import Measurement, measurements
from .presets import PRESETS
from .protocols import Bench, Pairing, bench

BAND = 1.5
"""Where a source gives one value and no range, "inside" means within this factor of it."""

Row = dict[str, Any]


def timescales(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    figure: str | Path | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Learn until convergence, then run the virtual experiments.

    `rows` has each quantity with its measured range, source and verdict. `pairing` has the weight
    change against the delay, for circuits with a distal dendrite.
    """
    if figure:
        refuse_existing(Path(figure), overwrite)
    asked = request(model, x, y, {**options, "engine": "brian2"})
    plan, progress = asked.plan, asked.progress
    for note in forecast(plan):
        warnings.warn(note, CircuitWarning, stacklevel=2)
    try:
        with open_engine(plan) as engine:
            for step in learn(plan, engine, progress, None):
                progress = step
        converged = verdict(plan, progress).passed
    except DivergedError as error:
        warnings.warn(f"{error} The last good weights are used.", CircuitWarning, stacklevel=2)
        converged = False
    with bench(plan) as rig:
        distal = (rig.output, "distal") in rig.compartments() and len(plan.widths) > 1
        pairing = rig.pairing() if distal else None
        rows = [*_cells(plan, rig, pairing), *_network(plan, rig, progress, converged)]
    report: dict[str, Any] = {"model": plan.model.name, "converged": converged, "rows": rows}
    if pairing:
        report["pairing"] = {"delay_s": pairing.delays.tolist(), "change": pairing.changes.tolist()}
    if figure:
        from ..plots.physiology import timescales_figure
        from ..plots.style import save_figure

        save_figure(timescales_figure(report), Path(figure))
    return report


def _cells(plan: Plan, rig: Bench, pairing: Pairing | None) -> Iterator[Row]:
    known, keys = measurements(), PRESETS.get(plan.settings.preset, {})
    for name, site in rig.compartments():
        if site != "soma":
            key = "tau_apical" if site == "distal" else ""
        elif "tau_interneuron" in plan.model.populations[name].reads:
            key = keys.get("tau_interneuron", "tau_pv")
        else:
            key = keys.get("tau_soma", "tau_l5")
        value = rig.time_constant(name, site)
        yield _row(f"{name} {site}: time constant", value, known.get(key), "does not level off")
    if "v_plateau" in plan.model.populations[rig.output].variables and pairing:
        yield _row("plateau duration", rig.plateau_duration(), known["calcium_spike"], "no plateau")
    for side in ("backward", "forward") if pairing else ():
        yield _row(
            f"pairing window, {side}", getattr(pairing, side), known[f"btsp_{side}"], "no window"
        )


def _network(plan: Plan, rig: Bench, progress: Progress, converged: bool) -> Iterator[Row]:
    known = measurements()
    cycle = _at_most(known["theta"])
    inputs = plan.excerpt.x[plan.excerpt.delta > 0][:5]
    for when, state in (("before", plan.initial_state()), ("after", progress.state)):
        never = "does not settle"
        yield _row(
            f"settling time constant, {when} learning", rig.settling_time(state), cycle, never
        )
        yield _row(
            f"response within 5%, {when} learning", rig.response_time(state, inputs), cycle, never
        )
    yield _row("dwell (set, not simulated)", plan.values["dwell"], known["fixation"])
    minutes, samples = (progress.time / 60, progress.samples) if converged else (None, None)
    yield _row("time to learn", minutes, None, "did not converge", "min")
    yield _row(
        "presentations to learn", samples, known["plateaus_evoked"], "did not converge", "samples"
    )
    for name, rates in mean_rates(plan, progress.state).items():
        # The source's own text gives 10 Hz as a rate that only a quarter of driven cells exceed.
        measured = replace(known["rate_regular"], high=10.0)
        if "tau_interneuron" in plan.model.populations[name].reads:
            measured = _at_most(known["rate_basket_max"])
        yield _row(f"{name}: firing rate", float(np.mean(rates)), measured, unit="Hz")


def _at_most(measured: Measurement) -> Measurement:
    return replace(measured, low=0.0, high=measured.typical, typical=None)


def _row(
    quantity: str,
    value: float | None,
    measured: Measurement | None,
    absent: str = "",
    unit: str = "ms",
) -> Row:
    """Times arrive in seconds and leave in milliseconds."""
    value = value and value * (1e3 if unit == "ms" else 1)
    row: Row = {
        "quantity": quantity,
        "value": value,
        "unit": unit,
        "note": absent * (value is None),
    }
    if not measured:
        return row | {
            "low": None,
            "typical": None,
            "high": None,
            "source": "",
            "verdict": "no measurement",
        }
    scale = 1e3 if measured.unit == "s" else 1.0
    low, typical, high = (v and v * scale for v in (measured.low, measured.typical, measured.high))
    if low is None or high is None:
        assert typical is not None
        low, high = typical / BAND, typical * BAND
    inside = value is not None and low <= value <= high
    bounds = {
        "low": low,
        "typical": typical,
        "high": high,
        "range_measured": measured.low is not None,
    }
    source = f"{measured.quantity}. {measured.citation}"
    return row | bounds | {"source": source, "verdict": "inside" if inside else "outside"}

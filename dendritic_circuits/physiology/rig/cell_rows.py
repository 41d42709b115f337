"""The rows and curves that `timescales` gives for a cell whose compartments are coupled."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ...learning.apparatus import Apparatus
from ..presets import PRESETS
from ..published import Measurement, measurements
from . import excitability
from .electrodes import Patch, patched, sites
from .verdicts import Row, row

Curves = dict[str, Any]


def cell_rows(apparatus: Apparatus) -> tuple[list[Row], Curves]:
    """The curves are plain lists in SI units, and empty for a cell that does not fire."""
    fitted, curves = dict(apparatus.model.fitted), Curves()
    preset = apparatus.choices.preset
    soma = PRESETS.get(preset, {}).get("tau_soma", "tau_l5")
    if "tau_soma" in PRESETS.get(preset, {}) and "C_soma" in apparatus.choices.changes:
        fitted["time_constant"] = f"the preset {preset}"
    with patched(apparatus) as patch:
        rows = list(_passive(patch, fitted, measurements()[soma]))
        if patch.cell.threshold:
            rows += _firing(patch, fitted, curves)
        if patch.cell.threshold and "distal" in sites(patch.cell):
            rows += _calcium(patch, fitted, curves)
    return rows, curves


def _passive(patch: Patch, fitted: dict[str, str], membrane: Measurement) -> Iterator[Row]:
    resistances, tau = excitability.passive(patch)
    yield row(
        "slowest time constant",
        tau,
        membrane,
        absent="does not level off",
        set_by=fitted.get("time_constant", ""),
    )
    megohms = resistances["soma", "soma"] / 1e6
    yield row("input resistance", megohms, unit="MΩ", set_by=fitted.get("input_resistance", ""))
    for (source, site), transfer in resistances.items():
        if source != site and "soma" in (source, site):
            share = transfer / resistances[source, source]
            name = f"attenuation, {source} to {site}"
            yield row(name, share, unit="", set_by=fitted.get("attenuation", ""))


def _firing(patch: Patch, fitted: dict[str, str], curves: Curves) -> Iterator[Row]:
    rheobase, set_by = excitability.least_current(patch, "step_soma", 0.5), fitted.get("f_i", "")
    yield row("rheobase", rheobase and 1e12 * rheobase, unit="pA", absent="none", set_by=set_by)
    if not rheobase:
        return
    currents, rates = excitability.firing(patch, rheobase)
    curves["f_i"] = {"current": currents.tolist(), "rate": rates.tolist()}
    used = (rates > 5) & (rates < 40)
    slope = float(np.polyfit(1e9 * currents[used], rates[used], 1)[0]) if used.sum() > 2 else None
    yield row("f–I slope, 5 to 40 Hz", slope, unit="Hz/nA", absent="too steep", set_by=set_by)


def _calcium(patch: Patch, fitted: dict[str, str], curves: Curves) -> Iterator[Row]:
    known = measurements()
    pulse, epsp = (
        excitability.least_current(patch, stimulus, 0.1) for stimulus in ("pulse", "epsp")
    )
    if not pulse or not epsp:
        yield row(
            "burst from pairing", None, known["bac_spikes"], absent="no threshold", unit="spikes"
        )
        return
    paired = excitability.coincidence(patch, pulse, epsp)
    pulse_alone, input_alone, burst = paired.spikes
    alone = f"{len(pulse_alone)} from the pulse alone, {len(input_alone)} from the input alone"
    set_by = fitted.get("burst", "")
    yield row(
        "burst from pairing",
        len(burst),
        known["bac_spikes"],
        unit="spikes",
        set_by=set_by,
        remark=alone,
    )
    interval = float(np.diff(burst).mean()) if len(burst) > 1 else None
    yield row(
        "interval within the burst",
        interval,
        known["bac_interval"],
        absent="no burst",
        set_by=set_by,
    )
    bursting = excitability.DELAYS[paired.counts > 1]
    yield row(
        "window for a burst",
        float(len(bursting) * np.diff(excitability.DELAYS)[0]) or None,
        absent="no burst",
        set_by=fitted.get("burst_window", ""),
        remark=f"input {1e3 * bursting[0]:+.0f} to {1e3 * bursting[-1]:+.0f} ms from the pulse"
        if len(bursting)
        else "",
    )
    yield row(
        "calcium spike's width",
        paired.width,
        known["calcium_spike"],
        absent="no calcium spike",
        set_by=fitted.get("calcium_width", ""),
    )
    peaks = excitability.train_peaks(patch, pulse)
    enough = excitability.FREQUENCIES[peaks > excitability.CALCIUM_SPIKE]
    yield row(
        "critical frequency",
        float(enough[0]) if len(enough) else None,
        known["critical_frequency"],
        absent="no calcium spike",
        unit="Hz",
        set_by=fitted.get("critical_frequency", ""),
    )
    shown = slice(None, None, max(round(1e-4 / patch.dt), 1))
    voltages = {site: paired.voltages[site][shown].T.tolist() for site in ("soma", "distal")}
    curves["coincidence"] = {"time": paired.times[shown].tolist(), **voltages}
    curves["window"] = {"delay": excitability.DELAYS.tolist(), "spikes": paired.counts.tolist()}
    curves["train"] = {
        "frequency": excitability.FREQUENCIES.tolist(),
        "distal_peak": peaks.tolist(),
    }

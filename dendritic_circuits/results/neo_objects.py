"""Recordings as Neo objects."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..analysis.outcome import Outcome, Record
from ..circuit.evaluation import evaluate
from ..circuit.model import SPIKES
from ..support.arrays import Array
from ..support.errors import InputError, require, warn

_NEO_UNITS = {
    "volt": (1e3, "mV"),
    "amp": (1e12, "pA"),
    "siemens": (1e9, "nS"),
    "second": (1.0, "s"),
    **dict.fromkeys(("hertz", "Hz"), (1.0, "Hz")),
}


def to_neo(result: Outcome) -> Any:
    neo, units = require("neo", "neo"), require("quantities", "neo")
    if not result.traces:
        raise InputError("This result has no traces. Run it on the brian2 engine, with record > 0.")
    dt = result.choices.values["dt"] * units.s
    segment = neo.Segment(name="frozen weights")
    for key, values in result.traces.items():
        if not key.endswith(f".{SPIKES}"):
            segment.analogsignals.append(_signal(key, values, result.unit_of(key), dt))
    duration = result.traced_seconds * units.s
    for population, count in result.spiking_cells.items():
        cells, times = result.traces[f"{population}.spikes"].T
        for cell in range(count):
            train = neo.SpikeTrain(
                times[cells == cell].clip(0) * units.s,
                t_stop=duration,
                name=f"{population}[{cell}]",
                population=population,
            )
            if population.endswith("_somas"):
                neurons = result.circuit.sizes[population.removesuffix("_somas")]
                train.annotate(neuron=cell % neurons, polarity="ON" if cell < neurons else "OFF")
            segment.spiketrains.append(train)
    block = neo.Block(name=result.summary["model"])
    block.segments.append(segment)
    return block


def records_to_neo(
    summary: Mapping[str, Any], records: Mapping[str, Record], trials: Array, pulses: Array
) -> Any:
    neo, units = require("neo", "neo"), require("quantities", "neo")
    block = neo.Block(name=summary["model"])
    for phase in summary["phases"]:
        segment = neo.Segment(name=phase["name"], freeze=phase["freeze"], silence=phase["silence"])
        start, stop = phase["start_s"], phase["stop_s"]
        segment.epochs.append(
            neo.Epoch([start], [stop - start], [phase["name"]], "s", name="phases")
        )
        for name, table, label in (("trials", trials, "stimulus"), ("pulses", pulses, "electrode")):
            if len(
                own := table[(table["start_s"] >= start - 1e-9) & (table["start_s"] < stop - 1e-9)]
            ):
                lengths, labels = own["stop_s"] - own["start_s"], own[label].astype(str)
                segment.epochs.append(
                    neo.Epoch(own["start_s"].copy(), lengths, labels, "s", name=name)
                )
        for key, interval in phase["record"].items():
            record = records[key].between(start, stop)
            if record.unit == SPIKES:
                for cell, times in zip(record.cells, record.trains()):
                    times, name = np.clip(times, start, stop), f"{key.split('.')[0]}[{cell}]"
                    train = neo.SpikeTrain(times, stop, units="s", t_start=start, name=name)
                    segment.spiketrains.append(train)
            elif len(record.times):
                period = interval * units.s
                signal = _signal(key, record.values, record.unit, period, t_start=start * units.s)
                if record.pairs:
                    signal.array_annotate(target=record.pairs[0], source=record.pairs[1])
                segment.analogsignals.append(signal)
        block.segments.append(segment)
    return block


def _signal(key: str, values: Any, unit: str, period: Any, **more: Any) -> Any:
    """`values` are in SI units, and `unit` is Brian2's name for them."""
    factor, own = _NEO_UNITS.get(unit) or (1.0, _compound(unit))
    return require("neo", "neo").AnalogSignal(
        factor * np.asarray(values), own, sampling_period=period, name=key, brian2_unit=unit, **more
    )


def _compound(unit: str) -> Any:
    """A unit in Brian2's words, such as "volt/second", as one of Neo's."""
    units = require("quantities", "neo")
    try:
        return (evaluate(unit, lambda name: getattr(units, name)) * units.dimensionless).units
    except AttributeError:
        if unit not in ("boolean", "integer"):
            warn(f"Neo has no unit '{unit}'. The values are in SI units, marked as dimensionless.")
        return units.dimensionless

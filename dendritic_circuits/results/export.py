"""Recordings as Neo objects."""

from typing import Any

from ..analysis.outcome import Outcome
from ..support.errors import InputError, require


def to_neo(result: Outcome) -> Any:
    neo, units = require("neo", "neo"), require("quantities", "neo")
    voltages = {key: v for key, v in result.traces.items() if not key.endswith(".spikes")}
    if not voltages:
        raise InputError("This result has no traces. Run it on the brian2 engine, with record > 0.")
    dt = result.setup.values["dt"] * units.s
    segment = neo.Segment(name="frozen weights")
    for key, values in voltages.items():
        signal = neo.AnalogSignal(1e3 * values, units="mV", sampling_period=dt, name=key)
        segment.analogsignals.append(signal)
    duration, k = len(values) * dt, len(result.filters)
    for population, count in result.setup.spiking_cells.items():
        cells, times = result.traces[f"{population}.spikes"].T
        for cell in range(count):
            train = neo.SpikeTrain(
                times[cells == cell].clip(0) * units.s,
                t_stop=duration,
                name=f"{population}[{cell}]",
                population=population,
            )
            if population.endswith("_somas"):
                train.annotate(neuron=cell % k, polarity="ON" if cell < k else "OFF")
            segment.spiketrains.append(train)
    block = neo.Block(name=result.summary["model"])
    block.segments.append(segment)
    return block

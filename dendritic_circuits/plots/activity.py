"""The panels that show a circuit at work: voltages and spikes."""

from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from ..analysis.outcome import Outcome
from ..circuit.model import SOMA, SPIKES
from .style import COLOURS, EXACT, OTHER, literal, shown_unit


def _timing(result: Outcome) -> tuple[float, float]:
    return result.choices.values["dt"], result.choices.values["dwell"]


class _Window(NamedTuple):
    neuron: int
    start: float
    stop: float


def _window(result: Outcome) -> _Window | None:
    """Of a long recording of spiking cells with dendrites, two seconds around the highest peak."""
    distal = result.traces.get(f"{result.model.output}.v_distal")
    if distal is None or result.model.activity != SPIKES or result.traced_seconds <= 5:
        return None
    step, neuron = np.unravel_index(distal.argmax(), distal.shape)
    middle = float(np.clip(step * _timing(result)[0], 1, result.traced_seconds - 1))
    return _Window(int(neuron), middle - 1, middle + 1)


def draw_traces(panel: Any, result: Outcome) -> None:
    output, (dt, dwell) = result.model.output, _timing(result)
    keys = {key.partition(".v_")[2]: key for key in result.traces if key.startswith(f"{output}.v_")}
    if f"{output}.v" in result.traces:
        keys["v" if "soma" in keys else "soma"] = f"{output}.v"
    if f"{output}_somas.v" in result.traces:
        del keys["trace"]
        keys["soma"] = f"{output}_somas.v"
    traces = {name: result.traces[key] for name, key in keys.items()}
    if not traces:
        panel.text(0.5, 0.5, f"No voltages were traced: {_why_no_traces(result)}.", ha="center")
        return
    order = [name for name in COLOURS if name in traces] + [n for n in traces if n not in COLOURS]
    cells = result.circuit.sizes[output]
    neuron = int(np.argmax(traces.get("soma", traces[order[0]])[:, :cells].std(axis=0)))
    neuron = 0 if result.model.has_modes else neuron  # Of hundreds, the extreme one would mislead.
    window = _window(result)
    if window:
        neuron = window.neuron
    held = result.widths and not result.choices.shaping.rate
    pace = f"; a new sample every {1e3 * dwell:g} ms" if held else ""
    chosen = f"\nAround the largest distal event in {result.traced_seconds:.3g} s"
    panel.suptitle(f"Neuron {neuron + 1} after learning{pace}" + chosen * bool(window))
    rows = panel.subplots(len(order), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(rows, order):
        values, colour = traces[name][:, neuron], COLOURS.get(name, OTHER)
        factor, unit = shown_unit(result.unit_of(keys[name]))
        axes.plot(dt * np.arange(len(values)), factor * values, color=colour, linewidth=0.9)
        axes.set_ylabel(literal(f"{name}\n({unit})" if unit else name), color=colour)
        axes.margins(x=0)
        if window:
            axes.set_xlim(window.start, window.stop)
    rows[-1].set_xlabel("time (s)")


def _why_no_traces(result: Outcome) -> str:
    if result.summary["engine"] != "brian2":
        return "only the brian2 engine simulates in time"
    return "none is named v_NAME" if result.display else "record was 0"


def own_spikes(result: Outcome) -> list[str]:
    """The populations to show in a raster: spike trains, and cells that fire by their own file."""
    model, played = result.choices.whole, result.choices.shaping.units
    firing = [n for n, p in model.populations.items() if n in played or p.threshold]
    # A threshold in a cell whose output is a voltage marks an event in a dendrite.
    firing = [name for name in firing if name != model.output or model.activity != SOMA]
    return [name for name in firing if f"{name}.spikes" in result.traces]


def draw_raster(panel: Any, result: Outcome) -> None:
    axes, first, ticks = panel.subplots(), 0, {}
    size = 25 if sum(result.spiking_cells.values()) <= 100 else 3
    for name, colour in zip(own_spikes(result), cycle(COLOURS.values())):
        (cells, times), count = result.traces[f"{name}.spikes"].T, result.spiking_cells[name]
        axes.scatter(times, first + cells, marker="|", s=size, linewidths=0.7, color=colour)
        ticks[first + (count - 1) / 2], first = literal(name), first + count + 1
    axes.set_yticks(list(ticks), list(ticks.values()))
    window = _window(result) or _Window(0, 0.0, result.traced_seconds)
    axes.set(xlabel="time (s)", xlim=(window.start, window.stop), ylim=(-1, first - 1))
    panel.suptitle("Spikes, a row for each cell")


def draw_rates(panel: Any, result: Outcome) -> None:
    axes, somas = panel.subplots(), [n for n in result.spiking_cells if n.endswith("_somas")]
    for name, colour in zip(own_spikes(result) + somas, cycle(COLOURS.values())):
        cells = result.traces[f"{name}.spikes"][:, 0].astype(int)
        rates = np.bincount(cells, minlength=result.spiking_cells[name]) / result.traced_seconds
        axes.plot(rates, "o", markersize=4, color=colour, label=literal(name))
    axes.set(xlabel="cell", ylabel="rate (Hz)")
    axes.locator_params(axis="x", integer=True, min_n_ticks=1)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=4)
    panel.suptitle(f"Rates in these {result.traced_seconds:.3g} s")


def draw_modes(panel: Any, result: Outcome) -> None:
    axes, exact = panel.subplots(), result.display["exact_components"]
    read, spread = result.display["decoded_components"], exact.std(axis=0)
    axes.axline((0, 0), slope=1, color=EXACT, linewidth=1)
    for index, colour in zip(range(exact.shape[1]), [*COLOURS.values(), OTHER]):
        label = f"component {index + 1}: R² = {result.summary['decoding_r2'][index]:.2f}"
        points = (values[:500, index] / spread[index] for values in (exact, read))
        axes.scatter(*points, s=4, alpha=0.6, color=colour, label=label)
    axes.set(xlabel="exact component (s.d.)", ylabel="read from the modes (s.d.)")
    axes.legend(frameon=False, fontsize=9, markerscale=2.5)
    panel.suptitle(f"The {result.summary['k']} leading modes of the counts, rotated offline")


def draw_coded_raster(panel: Any, result: Outcome) -> None:
    axes, k, first, ticks = panel.subplots(), result.summary["k"], 0, {}
    for name, count in result.spiking_cells.items():
        if not name.endswith("_somas"):
            continue
        cells, times = result.traces[f"{name}.spikes"].T
        k = result.circuit.sizes[name.removesuffix("_somas")]
        rows = first + cells % k * (count // k) + cells // k
        for off, colour, label in ((False, "#222222", "ON"), (True, "#D55E00", "OFF")):
            chosen = (cells >= k) == off
            label = label if count > k and not first else ""
            axes.scatter(
                times[chosen],
                rows[chosen],
                marker="|",
                s=50,
                linewidths=0.7,
                color=colour,
                label=label,
            )
        ticks[first + (count - 1) / 2], first = (
            literal(name.removesuffix("_somas")),
            first + count + 1,
        )
    axes.set_yticks(list(ticks), list(ticks.values()), rotation=90, va="center")
    axes.set(xlabel="time (s)", xlim=(0, result.traced_seconds))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    panel.suptitle(f"Spikes: {result.summary.get('mean_rate_hz', 0):.1f} Hz a cell")


def draw_decoded(panel: Any, result: Outcome) -> None:
    axes, (dt, dwell), output = panel.subplots(), _timing(result), result.model.output
    settled, k = result.display["settled"], len(result.filters)
    cells, times = result.traces[f"{output}_somas.spikes"].T
    counts = np.zeros_like(settled)
    sample = np.minimum((times + dt / 2) // dwell, len(settled) - 1).astype(int)
    np.add.at(counts, (sample, cells.astype(int) % k), np.where(cells < k, 1, -1))
    # Spikes both sustain the trace and move it from one sample's level to the next.
    parameters, rectified = result.choices.values, result.model.populations[output].rectified
    tau = parameters["tau_trace_rectified" if rectified else "tau_trace"]
    trace = result.traces[f"{output}.v_trace"] / parameters["v_unit"]
    trace = trace.reshape(len(settled), -1, k)
    size = result.progress.state[f"{output}.spike_size"]
    decoded = (counts * size - (trace[:, -1] - trace[:, 0])) * tau / dwell
    axes.axline((0, 0), slope=1, color=EXACT, linewidth=1)
    axes.scatter(settled, decoded, s=14, color=COLOURS["distal"])
    axes.set(xlabel="rate model's output z", ylabel="z decoded from the spike count")
    panel.suptitle("Decoded rates, for each neuron and sample")

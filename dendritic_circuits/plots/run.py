"""The figure of a run: circuit, traces, learning curve and what was learned."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.outcome import Outcome
from ..learning.history import earlier_stretches, labelled
from ..support.arrays import Array
from .circuit import draw_circuit
from .learned import draw_learned
from .style import COLOURS, EXACT, INHIBITION, OTHER, literal, new_figure, tidy

_SCORES = ("objective_error", "fobi_error", "similarity_error", "whiteness_error")


def run_figure(result: Outcome) -> Figure:
    summary, model = result.summary, result.model
    spiking = f"{model.output}_somas.spikes" in result.traces
    figure = new_figure(12, 11 if spiking else 8)
    state = "converged" if result.converged else "NOT converged"
    figure.suptitle(literal(_title(summary, state)), fontweight="bold")
    panels: Any = figure.subfigures(2 + spiking, 2, width_ratios=[5, 7])
    panels[0, 0].suptitle("Circuit")
    draw_circuit(panels[0, 0].subplots(), model)
    _traces(panels[0, 1], result)
    if spiking:
        _decoded(panels[1, 0], result)
        _raster(panels[1, 1], result)
    _curve(panels[-1, 0], result)
    draw_learned(panels[-1, 1], result)
    tidy(figure)
    return figure


def _title(summary: dict[str, Any], state: str) -> str:
    stretches = labelled(earlier_stretches(summary))
    how = f" ({stretches[0][0]})" if len(stretches) == 1 else ""
    title = f"{summary['model']}{how}: {state} after {summary['samples']:,} samples"
    if len(stretches) > 1:
        title += f" in {len(stretches)} stretches, the last {stretches[-1][1]['samples']:,} with "
        title += stretches[-1][0]
    real = summary.get("components_above_chance")
    # A direction that the circuit silences has the eigenvalue 0, and claims no correlation.
    if real is not None and real < (claimed := np.count_nonzero(summary["eigenvalues"])):
        title += f"\nONLY {real} of {claimed} correlations beat chance"
    return title


def _timing(result: Outcome) -> tuple[float, float]:
    return result.setup.values["dt"], result.setup.values["dwell"]


def _traces(panel: Any, result: Outcome) -> None:
    output, (dt, dwell) = result.model.output, _timing(result)
    traces = {
        k.partition(".v_")[2]: v for k, v in result.traces.items() if k.startswith(f"{output}.v_")
    }
    if (membrane := result.traces.get(f"{output}_somas.v")) is not None:
        traces = {
            "soma" if k == "trace" else k: membrane if k == "trace" else v
            for k, v in traces.items()
        }
    if not traces:
        panel.text(0.5, 0.5, "No traces: only the brian2 engine simulates in time.", ha="center")
        return
    order = [name for name in COLOURS if name in traces] + [n for n in traces if n not in COLOURS]
    neuron = int(np.argmax(traces["soma"][:, : len(result.filters)].std(axis=0)))
    panel.suptitle(f"Neuron {neuron + 1} after learning; a new sample every {1e3 * dwell:g} ms")
    rows = panel.subplots(len(order), sharex=True, squeeze=False)[:, 0]
    for axes, name in zip(rows, order):
        values, colour = traces[name][:, neuron], COLOURS.get(name, OTHER)
        axes.plot(dt * np.arange(len(values)), 1e3 * values, color=colour, linewidth=0.9)
        axes.set_ylabel(literal(f"{name}\n(mV)"), color=colour)
        axes.margins(x=0)
    rows[-1].set_xlabel("time (s)")


def _raster(panel: Any, result: Outcome) -> None:
    axes, k, first, ticks = panel.subplots(), len(result.filters), 0, {}
    for name, count in result.setup.spiking_cells.items():
        if not name.endswith("_somas"):
            continue
        cells, times = result.traces[f"{name}.spikes"].T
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
    axes.set(xlabel="time (s)", xlim=(0, len(result.display["settled"]) * _timing(result)[1]))
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=2, frameon=False)
    panel.suptitle(f"Spikes: {result.summary.get('mean_rate_hz', 0):.1f} Hz a cell")


def _decoded(panel: Any, result: Outcome) -> None:
    axes, (dt, dwell), output = panel.subplots(), _timing(result), result.model.output
    settled, k = result.display["settled"], len(result.filters)
    cells, times = result.traces[f"{output}_somas.spikes"].T
    counts = np.zeros_like(settled)
    sample = np.minimum((times + dt / 2) // dwell, len(settled) - 1).astype(int)
    np.add.at(counts, (sample, cells.astype(int) % k), np.where(cells < k, 1, -1))
    # Spikes both sustain the trace and move it from one sample's level to the next.
    parameters, rectified = result.setup.values, result.model.populations[output].rectified
    tau = parameters["tau_trace_rectified" if rectified else "tau_trace"]
    trace = result.traces[f"{output}.v_trace"] / parameters["v_unit"]
    trace = trace.reshape(len(settled), -1, k)
    size = result.progress.state[f"{output}.spike_size"]
    decoded = (counts * size - (trace[:, -1] - trace[:, 0])) * tau / dwell
    axes.axline((0, 0), slope=1, color=EXACT, linewidth=1)
    axes.scatter(settled, decoded, s=14, color=COLOURS["distal"])
    axes.set(xlabel="rate model's output z", ylabel="z decoded from the spike count")
    panel.suptitle("Decoded rates, for each neuron and sample")


def _curve(panel: Any, result: Outcome) -> None:
    axes, summary = panel.subplots(), result.summary
    name = next(key for key in _SCORES if key in summary)
    curve = np.vstack(
        [result.curve, [summary["samples"], summary["biological_seconds"], summary[name]]]
    )
    if len(reference := result.display.get("reference_curve", np.zeros(0))):
        minutes = np.interp(reference[:, 0], curve[:, 0], curve[:, 1]) / 60
        axes.plot(
            minutes,
            np.maximum(reference[:, 2], 1e-9),
            color=EXACT,
            linewidth=4,
            label="NumPy reference",
        )
    _stretches(axes, summary, curve)
    if (hebbian := summary.get("hebbian_error")) is not None:
        if hebbian > curve[:, 2].min() / 10:
            axes.axhline(hebbian, color=INHIBITION, linestyle="--", label="Hebbian limit")
        else:
            axes.plot([], [], " ", label="Hebbian learning solves these inputs too")
    if curve[:, 2].max() < 1e-9:
        axes.set_title("Any weights span the answer, so this error says nothing", fontsize=9)
    axes.set(
        xlabel="biological time (min)",
        ylabel=name.replace("_", " ").replace("fobi", "FOBI"),
        yscale="log",
    )
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=9)
    panel.suptitle("Learning")


def _stretches(axes: Any, summary: dict[str, Any], curve: Array) -> None:
    """Each stretch of the history in its own colour. A short one still shows, as its end point."""
    stretches, start = labelled(earlier_stretches(summary)), 0
    colours = cycle([COLOURS["distal"], COLOURS["plateau"], COLOURS["proximal"], OTHER])
    for (label, stretch), colour in zip(stretches, colours):
        stop = start + stretch["samples"]
        samples = np.unique(np.clip([*curve[:, 0], stop], start, stop))
        seconds, errors = (np.interp(samples, curve[:, 0], values) for values in curve.T[1:])
        style = {"color": colour, "label": literal(label)}
        if len(stretches) > 1:
            style["label"] += f": {stretch['samples']:,} samples"
            style["marker"] = "o"
        axes.plot(seconds / 60, np.maximum(errors, 1e-9), markevery=[-1], **style)
        start = stop

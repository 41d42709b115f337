"""The figure of a run: circuit, traces, learning curve and what was learned."""

from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.outcome import Outcome
from ..learning.history import labelled, own
from ..support.arrays import Array
from .activity import (
    draw_coded_raster,
    draw_decoded,
    draw_modes,
    draw_raster,
    draw_rates,
    draw_traces,
    own_spikes,
)
from .learned import draw_learned, draw_weights
from .network import draw_wiring, needs_grid
from .stacks import draw_stack, most_abreast
from .style import COLOURS, EXACT, INHIBITION, OTHER, SCORES, literal, new_figure, tidy


def run_figure(result: Outcome) -> Figure:
    summary, model = result.summary, result.choices.whole
    coded = f"{model.output}_somas.spikes" in result.traces
    middle = coded or bool(own_spikes(result))
    diagram_height = max(1, most_abreast(model) / 2) if model.layers else 1.4 * needs_grid(model)
    figure = new_figure(12, 8 + 3 * (middle + diagram_height))
    state = {True: "converged", False: "NOT converged", None: "no task,"}[summary["converged"]]
    figure.suptitle(literal(_title(result, state)), fontweight="bold")
    diagram, traces, panels = _panels(figure, 1 + middle, diagram_height)
    diagram.suptitle("Circuit")
    (draw_stack if model.layers else draw_wiring)(diagram.subplots(), model, result.choices.values)
    draw_traces(traces, result)
    if coded and "settled" in result.display and not result.choices.shaping.rate:
        draw_decoded(panels[0, 0], result)
    elif middle and model.has_modes and "decoded_components" in result.display:
        draw_modes(panels[0, 0], result)
    elif middle:
        draw_rates(panels[0, 0], result)
    if middle:
        (draw_coded_raster if coded else draw_raster)(panels[0, 1], result)
    if len(result.curve) and any(key in summary for key in SCORES):
        _curve(panels[-1, 0], result)
        draw_learned(panels[-1, 1], result)
    else:
        draw_weights(panels[-1, 0], panels[-1, 1], result)
    tidy(figure)
    return figure


def _panels(figure: Figure, rows: int, diagram_height: float) -> tuple[Any, Any, Any]:
    """For the diagram, for the traces, and so many rows of two below them.

    With a `diagram_height`, the diagram gets the whole width, and the height of so many such rows.
    """
    if diagram_height:
        parts: Any = figure.subfigures(3, 1, height_ratios=[diagram_height, 0.8, rows])
        return parts[0], parts[1], parts[2].subfigures(rows, 2, False, width_ratios=[5, 7])
    parts = figure.subfigures(1 + rows, 2, width_ratios=[5, 7])
    return parts[0, 0], parts[0, 1], parts[1:]


def _title(result: Outcome, state: str) -> str:
    summary, history = result.summary, result.history
    stretches = labelled(own(history))
    how = f" ({stretches[0][0]})" if len(stretches) == 1 else ""
    length = f"{summary['samples']:,} samples"
    if "signal" in summary:
        length = f"{summary['biological_seconds'] / 60:,.1f} min"
    title = f"{summary['model']}{how}: {state} after {length}"
    if len(stretches) > 1:
        title += f" in {len(stretches)} stretches, the last {stretches[-1][1]['samples']:,} with "
        title += stretches[-1][0]
    if inherited := sum(stretch["samples"] for stretch in history if stretch.get("inherited")):
        title += f"\nstarting from weights that an earlier run learned in {inherited:,} samples"
    real = summary.get("components_above_chance")
    # A direction that the circuit silences has the eigenvalue 0, and claims no correlation.
    if real is not None and real < (claimed := np.count_nonzero(summary["eigenvalues"])):
        title += f"\nONLY {real} of {claimed} correlations beat chance"
    return title


def _curve(panel: Any, result: Outcome) -> None:
    axes, summary = panel.subplots(), result.summary
    name = next(key for key in SCORES if key in summary)
    curve = result.curve_to_end(name)
    if len(reference := result.display.get("reference_curve", np.zeros(0))):
        minutes = np.interp(reference[:, 0], curve[:, 0], curve[:, 1]) / 60
        axes.plot(
            minutes,
            np.maximum(reference[:, 2], 1e-9),
            color=EXACT,
            linewidth=4,
            label="NumPy reference",
        )
    _stretches(axes, result, curve)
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
    if curve[:, 2].max() > 1000 > curve[:, 2].min():  # One wild check would flatten the rest.
        axes.set_ylim(max(curve[:, 2].min(), 1e-9) / 2, 1000)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=9)
    panel.suptitle("Learning")


def _stretches(axes: Any, result: Outcome, curve: Array) -> None:
    """Each stretch of the history in its own colour. A short one still shows, as its end point."""
    stretches, start = labelled(own(result.history)), 0
    colours = cycle([COLOURS["distal"], COLOURS["plateau"], COLOURS["proximal"], OTHER])
    for (label, stretch), colour in zip(stretches, colours):
        stop = start + stretch["samples"]
        if stop <= curve[0, 0]:  # The curve of a phase leaves out those before.
            start = stop
            continue
        samples = np.unique(np.clip([*curve[:, 0], stop], start, stop))
        seconds, errors = (np.interp(samples, curve[:, 0], values) for values in curve.T[1:])
        style = {"color": colour, "label": literal(label)}
        if len(stretches) > 1:
            style["label"] += f": {stretch['samples']:,} samples"
            style["marker"] = "o"
        axes.plot(seconds / 60, np.maximum(errors, 1e-9), markevery=[-1], **style)
        start = stop

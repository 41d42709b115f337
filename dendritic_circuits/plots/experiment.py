"""The figure of an experiment: the error and each record, with the phases on one time axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.outcome import Outcome, Record
from ..circuit.model import SPIKES
from ..support.arrays import Array
from .style import COLOURS, EXACT, SCORES, literal, new_figure, shown_unit, tidy

MOST_POINTS, MOST_LINES, MOST_SPIKES = 3000, 24, 50_000
PICTURE_COLUMNS, PICTURE_ROWS, RATE_BINS, MOST_TRIALS = 800, 200, 300, 200
LABEL_WIDTH = 0.016
"""Of a phase's name that stands upright, as a share of the time axis."""


def experiment_figure(
    summary: Mapping[str, Any],
    phases: Sequence[Outcome],
    records: Mapping[str, Record],
    trials: Array,
) -> Figure:
    score = next((name for name in SCORES if name in phases[0].summary), "")
    heights = [1.0] * bool(score)
    for record in records.values():
        heights += [1.4, 0.7] if record.unit == SPIKES else [1.0]
    heights = heights or [1.0]
    figure = new_figure(11, 1.6 + 1.8 * sum(heights))
    rows: Any = figure.subplots(len(heights), sharex=True, squeeze=False, height_ratios=heights)
    first, last = _span(summary, bool(score))
    seconds, unit = (60.0, "min") if last - first > 600 else (1.0, "s")
    panels = iter(rows[:, 0])
    if score:
        _error(next(panels), phases, score, seconds)
    for key, record in records.items():
        recorded = [own for own in summary["phases"] if key in own["record"]]
        spans = [(own["start_s"], own["stop_s"]) for own in recorded]
        if record.unit == SPIKES:
            _raster(next(panels), key, record, seconds)
            _rate(next(panels), record, spans, trials, seconds)
        else:
            _trace(next(panels), key, [record.between(*span) for span in spans], seconds)
    _mark_phases(rows[:, 0], summary["phases"], (first, last), seconds)
    rows[-1, 0].set(xlabel=f"biological time ({unit})", xlim=(first / seconds, last / seconds or 1))
    status = "" if summary["status"] == "finished" else f" ({summary['status']})"
    figure.suptitle(literal(f"{summary['model']}{status}"), fontweight="bold")
    tidy(figure)
    return figure


def _span(summary: Mapping[str, Any], scored: bool) -> tuple[float, float]:
    """The time to show. Without an error, phases at either end that record nothing are left out."""
    shown = [own for own in summary["phases"] if scored or own["record"]] or summary["phases"]
    return shown[0]["start_s"], shown[-1]["stop_s"]


def _mark_phases(
    panels: Any, phases: Sequence[Mapping[str, Any]], span: tuple[float, float], seconds: float
) -> None:
    """Every other phase is shaded. A name is left out where it would cover the one before."""
    length, free_from = span[1] - span[0], span[0]
    for index, phase in enumerate(phases):
        start, stop = phase["start_s"], phase["stop_s"]
        for axes in panels if index % 2 else ():
            axes.axvspan(start / seconds, stop / seconds, color="#EEEEEE", zorder=0)
        middle, narrow = (start + stop) / 2, stop - start < 0.1 * length
        if free_from <= middle <= span[1]:
            free_from = middle + LABEL_WIDTH * length
            panels[0].text(
                middle / seconds,
                1.04,
                literal(phase["name"], 20) if narrow else _caption(phase),
                transform=panels[0].get_xaxis_transform(),
                rotation=90 * narrow,
                ha="center",
                va="bottom",
                fontsize=9,
            )


def _caption(phase: Mapping[str, Any]) -> str:
    actions = {"freeze": "frozen", "silence": "silenced", "inject": "current"}
    actions |= {"clamp": "clamped", "fire": "made to fire"}
    lines = [f"{word}: {', '.join(phase[key])}" for key, word in actions.items() if phase.get(key)]
    return "\n".join(literal(line, 45) for line in (phase["name"], *lines))


def _error(axes: Any, phases: Sequence[Outcome], score: str, seconds: float) -> None:
    for phase in phases:
        _, times, errors = phase.curve_to_end(score).T
        axes.plot(times / seconds, np.maximum(errors, 1e-9), color=COLOURS["soma"])
        if floor := phase.summary.get("measured", {}).get("noise_floor"):
            label = "noise floor of measuring" if phase is phases[0] else None
            axes.fill_between(
                times / seconds, floor / 4, floor, color=EXACT, alpha=0.3, label=label
            )
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False, fontsize=8)
    axes.set(ylabel=score.replace("_", " "), yscale="log")


def _raster(axes: Any, key: str, record: Record, seconds: float) -> None:
    """Too many spikes to draw one by one are drawn as a picture of their counts."""
    cells = record.cells
    if len(record.times) <= MOST_SPIKES:
        size = min(12, max(2000 / len(cells) ** 1.5, 0.5))
        marks = {"marker": "|", "s": size, "linewidths": 0.5, "color": COLOURS["soma"]}
        axes.scatter(record.times / seconds, record.values, **marks)
    else:
        ends = [record.times[0], record.times[-1]], [cells.start - 0.5, cells.stop - 0.5]
        bins = PICTURE_COLUMNS, min(len(cells), PICTURE_ROWS)
        counts = np.histogram2d(record.times, record.values, bins, ends)[0].T
        extent = *np.divide(ends[0], seconds), *ends[1]
        darkest = max(np.quantile(counts, 0.995), 1)
        place = {"origin": "lower", "aspect": "auto", "extent": extent, "zorder": 1}
        axes.imshow(counts, "Greys", vmax=darkest, **place)
    axes.set(ylabel=literal(f"{key}\n(cell)"), ylim=(cells.start - 0.5, cells.stop - 0.5))
    axes.yaxis.get_major_locator().set_params(integer=True)


def _rate(
    axes: Any, record: Record, spans: Sequence[tuple[float, float]], trials: Array, seconds: float
) -> None:
    """The mean over the cells, with the stimuli as a bar beneath it."""
    width = max(sum(stop - start for start, stop in spans) / RATE_BINS, 1e-3)
    for start, stop in spans:
        edges = np.linspace(start, stop, max(round((stop - start) / width), 1) + 1)
        counts = np.diff(np.searchsorted(record.between(start, stop).times, edges - 1e-7))
        rates = counts / np.maximum(np.diff(edges), 1e-9) / len(record.cells)
        axes.stairs(rates, edges / seconds, baseline=None, color=COLOURS["soma"])
    if 0 < len(trials) <= MOST_TRIALS:
        bars = np.column_stack([trials["start_s"], trials["stop_s"] - trials["start_s"]]) / seconds
        place = axes.get_xaxis_transform()
        axes.broken_barh(bars, (0, 0.06), color=COLOURS["distal"], transform=place)
    axes.set(ylabel="rate (Hz)", ylim=(0, None))


def _trace(axes: Any, key: str, parts: Sequence[Record], seconds: float) -> None:
    """`parts` has the record in each phase."""
    for record in parts:
        stride, count = 1 + len(record.times) // MOST_POINTS, record.values.shape[1]
        factor, unit = shown_unit(record.unit)
        shown = np.unique(np.linspace(0, count - 1, MOST_LINES).astype(int))
        axes.set_prop_cycle(None)
        times = record.times[::stride] / seconds
        axes.plot(times, factor * record.values[::stride][:, shown], linewidth=0.7)
        notes = [unit] if unit else []
        notes += [f"{len(shown)} of {count}"] if len(shown) < count else []
        axes.set_ylabel(literal(f"{key}\n({', '.join(notes)})" if notes else key))
        if stride > 1:
            place = {"transform": axes.get_xaxis_transform(), "va": "top", "fontsize": 7}
            axes.text(times[0], 0.99, f" 1 in {stride} shown", backgroundcolor="white", **place)

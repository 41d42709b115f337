"""The figure of an experiment: the error and each record, with the phases on one time axis."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..analysis.outcome import Outcome, Record
from ..circuit.model import SPIKES
from .style import COLOURS, EXACT, SCORES, literal, new_figure, shown_unit, tidy

MOST_POINTS, MOST_LINES, MOST_SPIKES = 3000, 24, 50_000


def experiment_figure(
    summary: Mapping[str, Any], phases: Sequence[Outcome], records: Mapping[str, Record]
) -> Figure:
    score = next((name for name in SCORES if name in phases[0].summary), "")
    count = max(bool(score) + len(records), 1)
    figure = new_figure(11, 1.6 + 1.8 * count)
    rows: Any = figure.subplots(count, sharex=True, squeeze=False)
    total = summary["biological_seconds"]
    seconds, unit = (60.0, "min") if total > 600 else (1.0, "s")
    if score:
        _error(rows[0, 0], phases, score, seconds)
    for axes, (key, record) in zip(rows[bool(score) :, 0], records.items()):
        for phase in summary["phases"]:
            _record(axes, key, record.between(phase["start_s"], phase["stop_s"]), seconds)
    for index, phase in enumerate(summary["phases"]):
        start, stop = phase["start_s"] / seconds, phase["stop_s"] / seconds
        for axes in rows[:, 0] if index % 2 else ():
            axes.axvspan(start, stop, color="#EEEEEE", zorder=0)
        narrow = stop - start < 0.1 * total / seconds
        rows[0, 0].text(
            (start + stop) / 2,
            1.04,
            literal(phase["name"], 20) if narrow else _caption(phase),
            transform=rows[0, 0].get_xaxis_transform(),
            rotation=90 * narrow,
            ha="center",
            va="bottom",
            fontsize=9,
        )
    rows[-1, 0].set(xlabel=f"biological time ({unit})", xlim=(0, total / seconds or 1))
    status = "" if summary["status"] == "finished" else f" ({summary['status']})"
    figure.suptitle(literal(f"{summary['model']}{status}"), fontweight="bold")
    tidy(figure)
    return figure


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


def _record(axes: Any, key: str, record: Record, seconds: float) -> None:
    most = MOST_SPIKES if record.unit == SPIKES else MOST_POINTS
    stride = 1 + len(record.times) // most
    times, values = record.times[::stride] / seconds, record.values[::stride]
    if record.unit == SPIKES:
        axes.scatter(times, values, marker="|", s=12, linewidths=0.5, color=COLOURS["soma"])
        axes.set(ylabel=literal(f"{key}\n(cell)"), ylim=(-0.5, record.shape[0] - 0.5))
    else:
        factor, unit = shown_unit(record.unit)
        shown = np.unique(np.linspace(0, values.shape[1] - 1, MOST_LINES).astype(int))
        axes.set_prop_cycle(None)
        axes.plot(times, factor * values[:, shown], linewidth=0.7)
        notes = [unit] * bool(unit) + [f"{len(shown)} of {values.shape[1]}"] * (
            len(shown) < values.shape[1]
        )
        axes.set_ylabel(literal(key + f"\n({', '.join(notes)})" * bool(notes)))
    if stride > 1:
        place = {"transform": axes.get_xaxis_transform(), "va": "top", "fontsize": 7}
        axes.text(times[0], 0.99, f" 1 in {stride} shown", backgroundcolor="white", **place)

"""The figure of `plasticity`: predicted changes over measured ones."""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .style import EXACT, literal, new_figure, tidy

Row = Mapping[str, Any]
Place = tuple[str, float] | None
"""The series of a study that a row belongs to in a panel, and its place on the axis."""
SERIES_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#8C6BB1")
ROLE_COLOURS = {"fitted": "#222222", "held out": "#0072B2", "other synapse": "#E69F00"}


def pairing_figure(report: Mapping[str, Any]) -> Figure:
    rows = [row for row in report["rows"] if row["role"] != "no distance"]
    panels: dict[str, Callable[[Row], Place]] = {
        "lag from the input to the cell (ms)": _by_lag,
        "frequency (Hz)": _by_frequency,
        "spikes in the cell's burst": lambda row: _by_burst(row, rows),
        "clamp (mV)": lambda row: None if row["clamp_mv"] is None else ("", row["clamp_mv"]),
        "distance from the soma (µm)": _by_distance,
    }
    series = {label: found for label, place in panels.items() if (found := _series(rows, place))}
    figure = new_figure(13, 7.6 if len(series) > 1 else 4.2)
    grid = figure.add_gridspec(2 if len(series) > 1 else 1, 3)
    for index, (label, found) in enumerate(series.items()):
        _curves(figure.add_subplot(grid[index]), label, found)
    _all_rows(figure.add_subplot(grid[len(series)]), rows, report)
    figure.suptitle(
        literal(f"{report['model']}, {report['synapse']}: ")
        + "lines are predicted and points measured (± s.e.); filled points were fitted",
        fontweight="bold",
    )
    tidy(figure)
    return figure


def _hertz(row: Row) -> float:
    longer = max(row["post_ms"], row["pre_ms"], key=len)
    return round(1e3 / (longer[1] - longer[0]) if len(longer) > 1 else 1 / row["period_s"], 1)


def _lag(row: Row) -> float | None:
    """Of a pair, a train of pairs, or an input and a burst."""
    pre, post = row["pre_ms"], row["post_ms"]
    return post[0] - pre[0] if post and len(pre) in (1, len(post)) else None


def _gap(row: Row) -> float | None:
    """`_lag`, but to the nearest spike of a burst that is wholly before the input."""
    pre, post = row["pre_ms"], row["post_ms"]
    if len(pre) == 1 and len(post) > 1 and post[0] <= pre[0]:
        return post[-1] - pre[0] if post[-1] <= pre[0] else None
    return _lag(row)


def _by_lag(row: Row) -> Place:
    if (lag := _lag(row)) is None or row["distance_um"] is not None:
        return None
    kind = "pairs" if len(row["pre_ms"]) == len(row["post_ms"]) else f"{len(row['post_ms'])} spikes"
    return f"{kind} at {_hertz(row):g} Hz", lag


def _by_frequency(row: Row) -> Place:
    if (gap := _gap(row)) is None or row["distance_um"] is not None:
        return None
    kind = "pairs" if len(row["pre_ms"]) == len(row["post_ms"]) else f"{len(row['post_ms'])} spikes"
    return f"{kind}, {gap:+.0f} ms", _hertz(row)


def _by_burst(row: Row, rows: Sequence[Row]) -> Place:
    """Single spikes, and the bursts of a study's most usual frequency."""
    if (gap := _gap(row)) is None or len(row["pre_ms"]) > 1 or row["distance_um"] is not None:
        return None
    bursts = [own for own in rows if own["study"] == row["study"] and len(own["post_ms"]) > 1]
    usual = Counter(map(_hertz, bursts)).most_common(1)
    if len(row["post_ms"]) > 1 and _hertz(row) != usual[0][0]:
        return None
    return f"{gap:+.0f} ms", len(row["post_ms"])


def _by_distance(row: Row) -> Place:
    if (lag := _lag(row)) is None or row["distance_um"] is None:
        return None
    return f"{lag:+.0f} ms", row["distance_um"]


def _series(rows: Sequence[Row], place: Callable[[Row], Place]) -> dict[str, list[Any]]:
    """The longest few, each as (place, row) in order."""
    found = defaultdict(list)
    for row in rows:
        if at := place(row):
            found[", ".join(filter(None, (row["study"], at[0])))].append((at[1], row))
    counts = {name: len({x for x, _ in points}) for name, points in found.items()}
    longest = sorted(counts, key=lambda name: -counts[name])[: len(SERIES_COLOURS)]
    return {name: sorted(found[name], key=lambda p: p[0]) for name in longest if counts[name] > 1}


def _curves(axes: Any, label: str, series: Mapping[str, list[Any]]) -> None:
    axes.axhline(0, color=EXACT, linewidth=0.8)
    for colour, (name, points) in zip(SERIES_COLOURS, series.items()):
        predicted = [(x, 100 * row["predicted"]) for x, row in points]
        axes.plot(*zip(*predicted), color=colour, label=literal(name, 50))
        for x, row in (point for point in points if point[1]["measured"] is not None):
            style = {"fmt": "o", "color": colour, "mfc": colour if row["fitted"] else "white"}
            axes.errorbar(
                x, 100 * row["measured"], 100 * (row["sem"] or 0), elinewidth=0.8, **style
            )
    if "burst" in label:
        axes.locator_params(axis="x", integer=True)
    low, high = axes.get_ylim()
    axes.set(
        xlabel=label, ylabel="change (%)", ylim=(low, high + 0.08 * len(series) * (high - low))
    )
    axes.legend(frameon=False, fontsize=8, loc="upper left")


def _all_rows(axes: Any, rows: Sequence[Row], report: Mapping[str, Any]) -> None:
    axes.axline((0, 0), slope=1, color=EXACT, linewidth=0.8)
    for role, found in report["errors"].items():
        own = [row for row in rows if row["role"] == role and row["measured"] is not None]
        points = 100 * np.array([(row["measured"], row["predicted"]) for row in own])
        label = f"{role.replace('fitted', 'set')}: E = {found['E']:.3g}"
        axes.scatter(*points.T, s=16, color=ROLE_COLOURS.get(role, EXACT), label=label)
    controls = ", ".join(f"{name} {change:+.0%}" for name, change in report["controls"].items())
    axes.set(xlabel="measured change (%)", ylabel="predicted change (%)")
    axes.set_title(f"Controls: {controls}", fontsize=10)
    if report["errors"]:
        axes.legend(frameon=False, fontsize=8)

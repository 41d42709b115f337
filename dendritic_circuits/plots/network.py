"""The wiring diagram of a network with many populations. A key names its projections."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.patches import FancyArrowPatch
from matplotlib.path import Path

from ..circuit.model import Model, Projection
from ..support.arrays import Array
from .circuit import (
    SPACING,
    Point,
    cables,
    colour_of,
    draw_cell,
    draw_circuit,
    draw_signals,
    is_relay,
    landing,
    stacked,
)
from .style import COLOURS, INHIBITION, OTHER, literal

Site = tuple[str, str]
"""A population and one of its compartments."""
_COLUMN, _ROW = 2.9, 1.8
"""The distances of the grid. A cell has a radius of about 0.3."""
_KEY_LINE, _KEY_WIDTH = 0.36, 3.2
_BENDS = (0.0, 0.15, -0.15, 0.3, -0.3, 0.5, -0.5, 0.75, -0.75)
_LONGEST_NAME = 20


def needs_grid(model: Model) -> bool:
    """Whether its cells and labels would crowd each other in one row."""
    cells = [n for n in model.populations if n not in model.inputs and not is_relay(model, n)]
    links = [p for p in model.projections.values() if p.source in cells and p.target in cells]
    parallel = len({(p.source, p.target) for p in links}) < len(links)
    fed = {p.target for p in model.projections.values() if p.source in model.inputs} & {*cells}
    of_the_paper = len(cells) == 3 and all(p.matrix for p in links)
    return parallel or len(fed) > 1 or (len(cells) > 2 and not of_the_paper)


def draw_wiring(
    axes: Any, model: Model, values: Mapping[str, float], labels: Mapping[str, str] | None = None
) -> dict[str, list[Point]]:
    """The diagram that suits the model. Returns where each input is drawn."""
    if not needs_grid(model):
        return draw_circuit(axes, model, values, labels)
    cells = {name: _anatomy(model, name, values) for name in model.populations}
    somas = _arranged(model, {name: stack for name, (stack, _) in cells.items()})
    sites = {
        (name, site): somas[name] + offset
        for name, (stack, _) in cells.items()
        for site, offset in stack.items()
    }
    captions = _captions(model, sites, labels or {})
    room = np.array([*sites.values(), *(p for text in captions for p in _covered(*text[:2]))])
    on_cables = [(sites[n, a] + sites[n, b]) / 2 for n in cells for a, b in cells[n][1]]
    room = np.vstack([room, *on_cables])
    curves = _routed(model, sites, room)
    size = _frame(axes, model, np.vstack([room, *curves.values()]))
    for name, (stack, links) in cells.items():
        if name not in model.inputs:
            raised = {site: (across, up + somas[name][1]) for site, (across, up) in stack.items()}
            draw_cell(axes, somas[name][0], raised, links, side=0)
    for place, text, colour in captions:
        halo = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
        axes.text(*place, text, color=colour, fontsize=size, ha="center", va="center", bbox=halo)
    _draw_projections(axes, model, curves, room, size)
    return {name: [(somas[name][0], somas[name][1])] for name in model.inputs}


def _anatomy(
    model: Model, name: str, values: Mapping[str, float]
) -> tuple[dict[str, Point], list[tuple[str, str]]]:
    """Where the compartments that get synapses stand above the soma, and the cables among them."""
    incoming = [landing(model, p) for p in model.projections.values() if p.target == name]
    dendrites = sorted({*incoming} - {"soma"}, key=lambda site: (site == "distal", site))
    links = cables(model.populations[name], ["soma", *dendrites], values)
    return stacked(["soma", *dendrites], links), links


def _reached(model: Model, starts: set[str], avoided: set[str]) -> dict[str, int]:
    """The populations that these lead to, each with the fewest projections on the way."""
    steps = dict.fromkeys(starts, 0)
    for _ in model.populations:
        for p in model.projections.values():
            if p.source in steps and p.target not in avoided:
                steps[p.target] = min(steps.get(p.target, len(steps) + 1), steps[p.source] + 1)
    return steps


def _columns(model: Model) -> dict[str, int]:
    """The inputs come first, then the cells that they feed, the output, and the cells it feeds."""
    later = _reached(model, {model.output}, set())
    driven = {p.target for p in model.projections.values() if p.source != p.target}
    first = {
        name: int(name not in model.inputs) for name in model.populations if name not in driven
    }
    steps = _reached(model, first.keys() - later.keys(), {*later})
    columns = {
        name: first.get(name, max(steps.get(name, 1), 1))
        for name in model.populations
        if name not in later
    }
    columns[model.output] = middle = max(columns.values(), default=-1) + 1
    others = sorted(later.keys() - {model.output}, key=lambda name: (later[name], name))
    return columns | {name: middle + 1 + place // 3 for place, name in enumerate(others)}


def _arranged(model: Model, stacks: Mapping[str, Mapping[str, Point]]) -> dict[str, Array]:
    """Each soma's place. Cells change rows for as long as that straightens the projections."""
    columns, rows, filled = _columns(model), {}, Counter[int]()
    heights = {name: int(np.ceil(len(own) * SPACING / _ROW)) for name, own in stacks.items()}
    for name in reversed(list(model.populations)):
        rows[name] = filled[columns[name]]
        filled[columns[name]] += heights[name]

    def somas(rows: Mapping[str, int]) -> dict[str, Array]:
        return {name: np.array([columns[name] * _COLUMN, rows[name] * _ROW]) for name in rows}

    def cost(rows: Mapping[str, int]) -> float:
        slots = [(columns[n], row + up) for n, row in rows.items() for up in range(heights[n])]
        return np.inf if len({*slots}) < len(slots) else _untidiness(model, somas(rows), stacks)

    lowest = cost(rows)
    for name in [*rows] * (3 if len(rows) < 30 else 0):
        for row in range(max(*filled.values(), 3) + 2 - heights[name]):
            there = (n for n in rows if (columns[n], rows[n]) == (columns[name], row))
            tried = rows | dict.fromkeys(there, rows[name]) | {name: row}
            if (own := cost(tried)) < lowest:
                rows, lowest = tried, own
    return somas(rows)


def _untidiness(
    model: Model, somas: Mapping[str, Array], stacks: Mapping[str, Mapping[str, Point]]
) -> float:
    """It grows with the slopes of the projections, and with the cells that lie in their way."""
    cells = np.array([somas[name] + up for name in somas for up in stacks[name].values()])
    total = 0.0
    for p in (p for p in model.projections.values() if p.source != p.target):
        start, end = somas[p.source], somas[p.target] + stacks[p.target][landing(model, p)]
        weight = 3 if p.source in model.inputs else 1
        total += weight * (end[1] - start[1]) ** 2
        if np.hypot(*(end - start)) < 2:  # One stands above the other, with its name in between.
            total += 10
        total += 8 * _count_near(cells, _curve(start, end, 0.0, gap=0.9), 0.5)
    return total


def _captions(
    model: Model, sites: Mapping[Site, Array], labels: Mapping[str, str]
) -> list[tuple[Array, str, str]]:
    """The place, text and colour of each name."""
    found = []
    for (name, site), place in sites.items():
        if name in model.inputs:
            found.append((place, literal(labels.get(name, name), _LONGEST_NAME), "black"))
        elif site == "soma":
            found.append((place - [0, 0.55], literal(name, _LONGEST_NAME), "black"))
        else:
            aside = -0.3 if place[0] < sites[name, "soma"][0] else 0.0
            text, colour = literal(site, _LONGEST_NAME), COLOURS.get(site, OTHER)
            found.append((place + [aside, 0.48], text, colour))
    return found


def _covered(place: Array, text: str) -> Array:
    """Points along a caption."""
    return place + np.outer(np.linspace(-0.07, 0.07, 7) * len(text), [1, 0])


def _curve(start: Array, end: Array, bend: float, gap: float = 0.42) -> Array:
    """Points on an arc, which keeps a `gap` from its two ends."""
    across, up = end - start
    control = (start + end) / 2 + bend * np.array([up, -across])
    t = np.linspace(0, 1, 80)[:, None]
    points = (1 - t) ** 2 * start + 2 * t * (1 - t) * control + t**2 * end
    from_ends = np.minimum(*(np.hypot(*(points - own).T) for own in (start, end)))
    return points[from_ends >= min(gap, from_ends.max())]


def _loop(soma: Array, site: Array, number: int) -> Array:
    """The curve of a population's projection onto itself. A higher number makes it wider."""
    if np.any(soma != site):
        return _curve(soma, site, 0.6 + 0.25 * number)
    angles, radius = np.linspace(-2.2, 2.2, 40), 0.3 + 0.15 * number
    circle = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return soma + [0.45 + 0.6 * radius, 0.05] + circle


def _count_near(points: Array, others: Array, distance: float) -> int:
    """How many of `points` are so near to any of `others`."""
    gaps = np.linalg.norm(points[:, None] - others[None], axis=2)
    return int(np.sum(gaps.min(axis=1, initial=np.inf) < distance))


def _routed(model: Model, sites: Mapping[Site, Array], room: Array) -> dict[str, Array]:
    """For each projection, the least bent curve that avoids cells, names and the other curves."""
    curves, loops, drawn = {}, Counter[str](), np.zeros((0, 2))
    loops_first = sorted(model.projections.values(), key=lambda p: p.source != p.target)
    for p in loops_first:
        name = p.name
        start, end = sites[p.source, "soma"], sites[p.target, landing(model, p)]
        if p.source == p.target:
            curves[name] = _loop(start, end, loops[p.source])
            loops[p.source] += 1
        else:
            options = [_curve(start, end, bend) for bend in _BENDS]
            costs = [
                3 * _count_near(own, room, 0.3)
                + 0.4 * _count_near(own, drawn, 0.15)
                + 8 * abs(bend)
                for own, bend in zip(options, _BENDS)
            ]
            curves[name] = options[int(np.argmin(costs))]
        drawn = np.vstack([drawn, curves[name][::2]])
    return {name: curves[name] for name in model.projections}


def _key_lines(axes: Any) -> int:
    low, high = axes.get_ylim()
    return max(int((high - low) / _KEY_LINE) - 1, 1)


def _frame(axes: Any, model: Model, points: Array) -> float:
    """Set the limits, with room for the key on the right. Returns a size of type that fits."""
    (left, low), (right, high) = points.min(axis=0) - 0.5, points.max(axis=0) + 0.5
    high += 0.9 * draw_signals(axes, model, ((left + right) / 2, high + 0.2))
    axes.set(ylim=(low, max(high, low + 4)), aspect="equal")
    right += _KEY_WIDTH * np.ceil(len(model.projections) / _key_lines(axes))
    axes.set_xlim(left, right)
    axes.set_axis_off()
    inches = axes.get_position(original=True).transformed(axes.figure.transSubfigure).size
    per_unit = min(inches / axes.figure.dpi / [right - left, np.ptp(axes.get_ylim())])
    return float(min(11, 19 * per_unit))


def _draw_projections(
    axes: Any, model: Model, curves: Mapping[str, Array], room: Array, size: float
) -> None:
    """Each has a number on its curve, and a line in the key."""
    lines, taken = _key_lines(axes), room
    left = axes.get_xlim()[1] - _KEY_WIDTH * np.ceil(len(curves) / lines)
    for index, (name, points) in enumerate(curves.items()):
        projection = model.projections[name]
        colour = colour_of(projection, landing(model, projection))
        _draw_arrow(axes, points, colour, size)
        others = [own for other, own in curves.items() if other != name]
        place = _free_spot(points, taken, np.vstack([taken, *others]))
        taken = np.vstack([taken, place])
        badge = {"boxstyle": "circle,pad=0.15", "facecolor": "white", "edgecolor": colour}
        style = {"color": colour, "va": "center"}
        axes.text(*place, str(index + 1), fontsize=0.75 * size, ha="center", bbox=badge, **style)
        column, line = divmod(index, lines)
        entry = left + _KEY_WIDTH * column + 0.2, axes.get_ylim()[1] - _KEY_LINE * (line + 1)
        axes.text(*entry, f"{index + 1}  {_title(projection)}", fontsize=0.9 * size, **style)


def _title(projection: Projection) -> str:
    matrix = f" ({projection.matrix.replace('.T', 'ᵀ')})" if projection.matrix else ""
    return literal(projection.name, _LONGEST_NAME) + matrix


def _draw_arrow(axes: Any, points: Array, colour: str, size: float) -> None:
    head = "-[,widthB=0.35,lengthB=0" if colour == INHIBITION else "-|>"
    axes.plot(*points[:-1].T, color=colour, linewidth=1.4, zorder=1)
    tip = FancyArrowPatch(path=Path(points[[max(len(points) - 5, 0), -1]]), arrowstyle=head)
    tip.set(color=colour, linewidth=1.4, mutation_scale=1.3 * size)
    axes.add_patch(tip)


def _free_spot(points: Array, labels: Array, everything: Array) -> Array:
    """The point of a curve that is clear of other labels, then of other curves, and central."""
    clear_of_labels, clear_of_all = (
        np.linalg.norm(points[:, None] - own[None], axis=2).min(axis=1)
        for own in (labels, everything)
    )
    off_centre = np.abs(np.linspace(-1, 1, len(points)))
    merit = 3 * np.minimum(clear_of_labels, 0.55) + np.minimum(clear_of_all, 0.35)
    return points[np.argmax(merit - 0.25 * off_centre**2)]

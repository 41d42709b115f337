"""The wiring diagram of a small circuit, with its cells in a row as the paper draws them."""

import math
from collections import Counter
from collections.abc import Mapping
from itertools import combinations
from typing import Any

from matplotlib.patches import Circle, FancyArrowPatch, RegularPolygon

from ..circuit.equations import inline, names, names_in_effect
from ..circuit.model import SOMA, Model, Population, Projection
from .style import COLOURS, INHIBITION, OTHER, literal

Point = tuple[float, float]
Cable = tuple[str, str]
SPACING = 1.15


def draw_circuit(
    axes: Any, model: Model, values: Mapping[str, float], labels: Mapping[str, str] | None = None
) -> dict[str, list[Point]]:
    """Inputs on the left, then one cell of each population; two where cells inhibit each other.

    Inputs have their names, or their `labels`. Returns where each is drawn.
    """
    starts: dict[str, list[Point]] = {}
    sites: dict[tuple[str, str], Point] = {}
    twins: dict[str, Point] = {}
    x, top = 2.3, 0.0
    fed = {p.target for p in model.projections.values() if p.source in model.inputs}
    for name, population in sorted(model.populations.items(), key=lambda item: item[0] not in fed):
        if population.is_input or is_relay(model, name):
            continue
        links = cables(population, _compartments(model, population), values)
        stack = stacked(_compartments(model, population), links)
        recurrent = any(p.source == p.target == name for p in model.projections.values())
        for copy in range(1 + recurrent):
            draw_cell(
                axes, x + 1.9 * copy, stack, links, side=1 if copy else 0 if recurrent else -1
            )
        sites |= {(name, site): (x + across, up) for site, (across, up) in stack.items()}
        twins[name], top = (x + 1.9 * recurrent, 0.0), max(top, SPACING * (len(stack) - 1))
        axes.text(x + 0.95 * recurrent, -1.25, literal(name), ha="center", fontsize=10)
        x += 2.4 + 1.9 * recurrent
    arrived: Counter[Point] = Counter()
    for projection in model.projections.values():
        if is_relay(model, projection.target):
            continue
        site = landing(model, projection)
        end = sites.get((projection.target, site), sites[projection.target, "soma"])
        label = projection.matrix.replace(".T", "ᵀ") or literal(projection.name, 12)
        label = "" if label == site else label  # The compartment has that name already.
        colour = colour_of(projection, site)
        top = max(top, 1.3 * (projection.matrix == "V"))
        if is_relay(model, projection.source):
            relay = 0.7, end[1] - 0.45
            axes.plot([0.2, relay[0]], [end[1], relay[1]], color=COLOURS.get(site, OTHER), zorder=1)
            axes.add_patch(Circle(relay, 0.11, color=INHIBITION))
            _arrow(axes, (0.35, relay[1] - 0.1), end, INHIBITION, "", 0.0)
        elif projection.source in model.inputs:
            height = end[1] + 0.9 * arrived[end]  # Inputs to one place start above each other.
            arrived[end] += 1
            top = max(top, height)
            name = literal((labels or {}).get(projection.source, projection.source))
            starts.setdefault(projection.source, []).append((0.1, height))
            axes.text(0.1, height, name, fontsize=14, style="italic", va="center", ha="right")
            _arrow(axes, (-0.2, height), end, colour, label, 0.0)
        elif projection.source == projection.target:
            _arrow(axes, twins[projection.source], end, colour, label, -0.4)
            _arrow(axes, end, twins[projection.source], colour, "", -0.4)
        else:
            start = sites[projection.source, "soma"]
            if not projection.matrix and site == "soma":  # A name needs room: join the nearest two.
                left = twins[projection.source if start < end else projection.target]
                start, end = (left, end) if start < end else (start, left)
            _arrow(axes, start, end, colour, label, -0.55 if abs(start[0] - end[0]) > 3 else 0.3)
    signals = draw_signals(axes, model, (x / 2, top + 0.9))
    axes.set(xlim=(-0.5, x - 0.7), ylim=(-1.5, top + 1.3 if signals else top + 0.7), aspect="equal")
    axes.set_axis_off()
    return starts


def draw_signals(axes: Any, model: Model, place: Point) -> bool:
    """Name what reaches all cells. Returns whether there is any such thing."""
    signals = [signal.name for signal in model.broadcasts]
    if any("delta" in projection.reads for projection in model.projections.values()):
        signals.append("neuromodulator δ")
    if signals:
        box = {"boxstyle": "round", "facecolor": "#FFE9C7", "edgecolor": "#E69F00"}
        axes.text(*place, literal(f"to all cells: {', '.join(signals)}"), ha="center", bbox=box)
    return bool(signals)


def colour_of(projection: Projection, site: str) -> str:
    conducts = any(name.startswith(("gi_", "inhibition")) for name in _reached(projection))
    inhibits = projection.receptor == "GABA-A" or conducts
    return INHIBITION if inhibits else COLOURS.get(site, OTHER)


def _compartments(model: Model, population: Population) -> list[str]:
    """The soma, then each dendrite that receives a projection."""
    incoming = (p for p in model.projections.values() if p.target == population.name)
    dendrites = [landing(model, p) for p in incoming if p.source in model.inputs]
    return list(dict.fromkeys(["soma", *reversed(dendrites)]))


def cables(cell: Population, sites: list[str], values: Mapping[str, float]) -> list[Cable]:
    """The pairs of compartments of which one's equation reads the other's voltage."""
    zeros, reads = [name for name, value in values.items() if not value], {}
    for site in sites:
        equation = cell.variables.get(f"v_{site}")
        rate = inline(equation.expression, cell.equations) if equation else ""
        reads[site] = names_in_effect(rate or "0", zeros)
    pairs = combinations(sites, 2)
    return [(a, b) for a, b in pairs if f"v_{a}" in reads[b] or f"v_{b}" in reads[a]]


def stacked(sites: list[str], links: list[Cable]) -> dict[str, Point]:
    """Each compartment's place above the soma. It stands aside if a cable has to pass it."""
    spans = [(sites.index(lower), sites.index(upper)) for lower, upper in links]
    return {
        site: (-0.6 * any(low < level < high for low, high in spans), SPACING * level)
        for level, site in enumerate(sites)
    }


def is_relay(model: Model, name: str) -> bool:
    """Whether a population only passes an input on to a dendrite: feedforward inhibition."""
    sources = {p.source for p in model.projections.values() if p.target == name}
    sites = [p.compartment for p in model.projections.values() if p.source == name]
    passes_on = len(sources) == 1 and sources <= {*model.inputs} and bool(sites) and all(sites)
    return model.populations[name].size in model.inputs or (passes_on and name != model.output)


def landing(model: Model, projection: Projection) -> str:
    target = model.populations[projection.target]
    return projection.compartment or _site(target, _reached(projection))


def _reached(projection: Projection) -> set[str]:
    return {*projection.sums, *projection.assigns_in_target()}


def _site(population: Population, summed: set[str]) -> str:
    voltages = [e for e in population.equations if e.name[:2] == "v_"]
    readers = [e.name for e in voltages if names(e.expression) & summed] or [
        e.name for e in voltages if names(inline(e.expression, population.equations)) & summed
    ]
    first = SOMA if SOMA in readers or not readers else readers[0]
    return "distal" if first == "v_plateau" else first[2:]


def draw_cell(axes: Any, x: float, stack: dict[str, Point], links: list[Cable], side: int) -> None:
    branched = any(across for across, _ in stack.values())
    for link in links:
        offsets, heights = zip(*(stack[site] for site in link))
        axes.plot([x + dx for dx in offsets], heights, color="#555555", linewidth=3, zorder=1)
    for site, (across, up) in stack.items():
        centre = x + across, up
        if site != "soma" and not any(
            site in link for link in links
        ):  # It sends no current, but may teach.
            axes.plot([centre[0]] * 2, [up - SPACING, up], ":", color="#555555", zorder=1)
        style: dict[str, Any] = {"color": COLOURS.get(site, OTHER), "zorder": 2}
        pyramidal = site == "soma" and len(stack) > 1
        axes.add_patch(
            RegularPolygon(centre, 3, radius=0.34, **style)
            if pyramidal
            else Circle(centre, 0.27, **style)
        )
        if side and len(stack) > 1 and (up or not branched):
            place, align = (
                (x + 0.25 * side, centre[1] + 0.33),
                "left" if side > 0 else "right",
            )
            axes.text(*place, literal(site), color=style["color"], fontsize=10, ha=align)


def _arrow(axes: Any, start: Point, end: Point, colour: str, label: str, bend: float) -> None:
    head = "-[,widthB=0.35,lengthB=0" if colour == INHIBITION else "-|>"
    gaps = [Circle(point, 0.42, transform=axes.transData) for point in (start, end)]
    arrow = FancyArrowPatch(
        start,
        end,
        arrowstyle=head,
        connectionstyle=f"arc3,rad={bend}",
        patchA=gaps[0],
        patchB=gaps[1],
    )
    arrow.set(color=colour, linewidth=1.6, mutation_scale=14)
    axes.add_patch(arrow)
    # The label stands just outside the middle of the arc.
    across, up = end[0] - start[0], end[1] - start[1]
    offset = bend / 2 + (0.25 if bend > 0 else -0.25) / math.hypot(across, up)
    place = (
        start[0] + across * (0.5 if bend else 0.35) + offset * up,
        start[1] + up / 2 - offset * across,
    )
    axes.text(*place, label, color=colour, ha="center", va="center", fontsize=11)

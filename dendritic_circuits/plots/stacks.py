"""The wiring diagram of a stack: that of each layer, with arrows for what feeds it."""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.patches import ConnectionPatch

from ..circuit.model import Layer, Model
from .network import draw_wiring
from .style import EXACT, literal

GAP = 0.07
"""Between two layers, as a share of the width."""


def draw_stack(axes: Any, model: Model, values: Mapping[str, float]) -> None:
    """A column for each depth."""
    depths = _depths(model)
    needs = np.zeros(max(depths.values()) + 1)
    for layer in model.layers:
        needs[depths[layer.name]] = max(needs[depths[layer.name]], _breadth(layer.model))
    widths, boxes = needs / needs.sum() * (1 - GAP * (len(needs) - 1)), {}
    for layer in model.layers:
        depth = depths[layer.name]
        beside = [name for name in depths if depths[name] == depth]
        height, left = 1 / len(beside), np.sum(widths[:depth] + GAP)
        bottom = 1 - height * (beside.index(layer.name) + 1)
        boxes[layer.name] = box = axes.inset_axes([left, bottom, widths[depth], 0.86 * height])
        starts = _draw_layer(box, layer, values, model)
        for name, source in layer.sources.items():
            for start in starts.get(name, ()) if source in boxes else ():
                ends = (1, 0.4), start, boxes[source].transAxes, box.transData
                axes.add_artist(ConnectionPatch(*ends, arrowstyle="-|>", color=EXACT, shrinkB=14))
    axes.set_axis_off()


def most_abreast(model: Model) -> int:
    """The number of layers in the diagram's fullest column."""
    return max(Counter(_depths(model).values()).values(), default=0)


def _depths(model: Model) -> dict[str, int]:
    depths: dict[str, int] = {}
    for layer in model.layers:
        before = [depths[source] for source in layer.sources.values() if source in depths]
        depths[layer.name] = 1 + max(before, default=-1)
    return depths


def _breadth(model: Model) -> int:
    """The room that its diagram needs, in cells. The inputs with their arrows count as two."""
    twinned = {p.source for p in model.projections.values() if p.source == p.target}
    return 2 + len(model.populations) - len(model.inputs) + len(twinned)


def _draw_layer(
    box: Any, layer: Layer, values: Mapping[str, float], model: Model
) -> dict[str, list[tuple[float, float]]]:
    own = {name: values[layer.parameter(name)] for name in layer.model.parameters}
    from_data = {name: s for name, s in layer.sources.items() if s in model.inputs}
    starts = draw_wiring(box, layer.model, own, from_data)
    for text in box.texts:
        text.set_fontsize(0.9 * text.get_fontsize())
    box.set_title(literal(f"{layer.name}: {layer.model.name}"), fontsize=10)
    return starts

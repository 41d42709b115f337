"""The pictures on the pages of the models and of the parts."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from dendritic_circuits.circuit.assembly.library import PartFile
from dendritic_circuits.circuit.model import Model
from dendritic_circuits.plots.network import draw_wiring, needs_grid


def draw_model(model: Model) -> Figure:
    figure = Figure(figsize=(12, 5) if needs_grid(model) else (8, 4.5), layout="constrained")
    values = {name: quantity.value for name, quantity in model.parameters.items()}
    draw_wiring(figure.subplots(), model, values)
    return figure


def draw_part(part: PartFile, made_of: Sequence[str]) -> Figure:
    """A box for the part, between the names that it reads and those that it offers."""
    lines = 1 + max(len(part.needs), len(part.provides), len(made_of))
    figure = Figure(figsize=(8, 0.5 + 0.2 * lines))
    inside = "\n".join([part.label, *(f"with {name}" for name in made_of)])
    box = {"boxstyle": "round,pad=0.6", "facecolor": "#E8F0FA", "edgecolor": "#4477AA"}
    figure.text(0.5, 0.5, inside, ha="center", va="center", bbox=box)
    if part.needs:
        figure.text(0.22, 0.5, "\n".join(["It needs:", *part.needs]), ha="right", va="center")
        figure.text(0.25, 0.5, "→", ha="center", va="center", size=16)
    if part.provides:
        figure.text(0.75, 0.5, "→", ha="center", va="center", size=16)
        figure.text(0.78, 0.5, "\n".join(["It provides:", *part.provides]), va="center")
    return figure

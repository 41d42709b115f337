"""What all figures share."""

import io
import warnings
from pathlib import Path
from typing import Any

from matplotlib import rc_context
from matplotlib.figure import Figure

from ..support.atomic import replacing

COLOURS = {"distal": "#0072B2", "proximal": "#009E73", "soma": "#222222", "plateau": "#D55E00"}
SCORES = ("objective_error", "fobi_error", "similarity_error", "whiteness_error")
"""A learning curve shows the first of these that a run has."""
OTHER, EXACT, INHIBITION = "#8C6BB1", "#999999", "#CC3311"


class NotebookFigure(Figure):
    """Shows itself in a notebook even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return NotebookFigure(figsize=(width, height), dpi=100, layout="constrained")


def literal(text: object, length: int = 200) -> str:
    """Text that Matplotlib will neither read as mathematics nor leave out of a legend."""
    shown = str(text) if len(str(text)) <= length else str(text)[: length - 1] + "…"
    if shown.startswith("_"):  # That hides a legend's entry, and a space of no width does not.
        shown = f"\N{ZERO WIDTH SPACE}{shown}"
    return shown.replace("$", r"\$")


def shown_unit(unit: str) -> tuple[float, str]:
    """The factor and the label for values in this unit of Brian2's."""
    usual = {"volt": (1e3, "mV"), "amp": (1e12, "pA"), "siemens": (1e9, "nS"), "1": (1.0, "")}
    return usual.get(unit, (1.0, unit))


def tidy(figure: Any) -> None:
    for axes in figure.get_axes():
        axes.spines[["top", "right"]].set_visible(False)


def save_figure(figure: Figure, path: Path) -> None:
    kind = path.suffix.lower()[1:] if path.suffix.lower() in (".pdf", ".svg") else "png"
    editable_text = rc_context({"svg.fonttype": "none", "pdf.fonttype": 42})
    with replacing(path) as file, warnings.catch_warnings(), editable_text:
        warnings.filterwarnings("ignore", "Glyph .* missing")
        if engine := figure.get_layout_engine():  # savefig would draw everything twice.
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(file, format=kind)

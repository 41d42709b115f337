"""The panel that shows what a run has learned, chosen by what is known about its data."""

from typing import Any

import numpy as np
from matplotlib.tri import Triangulation

from ..analysis.outcome import Outcome
from ..support.arrays import Array
from ..theory.scores import match
from .style import COLOURS, EXACT, literal

SHOWN = 5
_BLUE = COLOURS["distal"]


def draw_learned(panel: Any, result: Outcome) -> None:
    known, task = result.display, result.model.task
    if "scene" in known:
        _scenes(panel, known)
    elif "angles" in known:
        _tuning(panel, known)
    elif "places" in known:
        _fields(panel, known)
    elif "labels" in known and task.answer == "nonnegative":
        _clusters(panel, known)
    elif "sources" in known:
        _series(
            panel, known["outputs"], known["sources"], "true source", 1500 if task.ordered else 150
        )
    elif "exact_outputs" in known and (task.ordered or task.answer == "sources"):
        _series(panel, known["outputs"], known["exact_outputs"], "exact solution", 500)
    elif task.whitens and "outputs" in known:
        _covariance(panel, known["outputs"])
    elif not len(result.filters):  # A stack that is not linear.
        if "outputs" in known:
            exact = known.get("exact_outputs", known["outputs"])
            _series(panel, known["outputs"], exact, "exact", 150)
    else:
        _filters(panel, result)
        return
    if _rotated(result):
        panel.suptitle(f"{panel.get_suptitle()}, after an offline rotation")


def _rotated(result: Outcome) -> bool:
    """Whether components mix the neurons, rather than only putting them in order."""
    return bool(np.count_nonzero(result.readout) > len(result.readout))


def _filters(panel: Any, result: Outcome) -> None:
    """Each weight times its column's spread, so that units and rare pixels do not dominate."""
    known = result.display
    spread = known.get("column_spread", 1.0)
    learned = result.filters[:SHOWN] * spread
    sets = {"learned": learned}
    if "exact_filters" in known:
        sets["exact"] = known["exact_filters"][:SHOWN] * spread
    title = "Filters after an offline rotation" if _rotated(result) else "Filters"
    panel.suptitle(title + ", times each column's s.d." * ("column_spread" in known))
    if "picture" in known:
        _pictures(panel, sets, known["picture"], result.widths)
        return
    rows = panel.subplots(len(learned), sharex=True, squeeze=False)[:, 0]
    for index, axes in enumerate(rows):
        if "exact" in sets and learned.shape[1] > 300:  # So many bars take long to draw.
            axes.plot(sets["exact"][index], color="#CCCCCC", linewidth=0.5, label="exact")
        elif "exact" in sets:
            axes.bar(range(learned.shape[1]), sets["exact"][index], color="#CCCCCC", label="exact")
        size = 3 if learned.shape[1] <= 300 else 0.5
        axes.plot(learned[index], "o", markersize=size, color=_BLUE, label="learned")
        axes.set_ylabel(str(index + 1))
    labels = result.labels
    ticks = range(0, len(labels), 1 + len(labels) // 33)
    rows[-1].set_xticks(ticks, [literal(labels[i], 18) for i in ticks], rotation=90, fontsize=8)
    rows[-1].set_xlabel("column")
    rows[0].legend(loc="lower right", bbox_to_anchor=(1, 0.9), ncols=2, frameon=False)


def _covariance(panel: Any, outputs: Array) -> None:
    axes, covariance = panel.subplots(), np.atleast_2d(np.cov(outputs.T))
    panel.colorbar(axes.imshow(covariance, cmap="RdBu_r", vmin=-1.2, vmax=1.2))
    axes.set(xlabel="cell", ylabel="cell")
    axes.locator_params(integer=True, min_n_ticks=1)
    panel.suptitle("Covariance of the outputs")


def _pictures(panel: Any, sets: dict[str, Array], shape: Array, widths: list[int]) -> None:
    grid = panel.subplots(len(sets), len(sets["learned"]), squeeze=False)
    for row, (name, filters) in zip(grid, sets.items()):
        for index, (axes, weights) in enumerate(zip(row, filters)):
            views = np.split(weights, np.cumsum(widths)[:-1])
            image = np.hstack([view.reshape(shape) for view in views if view.size == shape.prod()])
            limit = np.abs(image).max() or 1.0
            shown = axes.imshow(image / limit, cmap="RdBu_r", vmin=-1, vmax=1)
            if image.shape[1] > shape[1]:
                axes.axvline(shape[1] - 0.5, color="black", linewidth=1)
            axes.set(xticks=[], yticks=[], title=f"{name} {index + 1}")
    panel.colorbar(shown, ax=grid, shrink=0.6, label="relative to the largest")


def _series(panel: Any, outputs: Array, truth: Array, name: str, length: int) -> None:
    pairs = list(zip(*match(outputs, truth)))[:SHOWN]
    rows = panel.subplots(len(pairs), sharex=True, squeeze=False)[:, 0]
    for axes, (output, source, correlation) in zip(rows, pairs):
        found, wanted = (v - v.mean() for v in (outputs[:, output], truth[:, source]))
        scale = np.copysign(found.std() or 1.0, correlation)
        axes.plot(
            (wanted / (wanted.std() or 1.0))[:length], color="#BBBBBB", linewidth=4, label=name
        )
        axes.plot((found / scale)[:length], color=_BLUE, linewidth=0.8, label="output")
        axes.set_ylabel(f"r = {abs(correlation):.3f}")
    rows[-1].set_xlabel("sample")
    rows[0].legend(loc="lower right", bbox_to_anchor=(1, 0.93), ncols=2, frameon=False)
    panel.suptitle("Outputs, standardised")


def _scenes(panel: Any, known: dict[str, Array]) -> None:
    order, sources, _ = match(known["outputs"], known["sources"])
    sets = {
        "mixture": known["mixtures"],
        "output": known["outputs"][:, order],
        "source": known["sources"][:, sources],
    }
    for row, (name, images) in zip(panel.subplots(3, len(order), squeeze=False), sets.items()):
        for axes, image in zip(row, images.T):
            axes.imshow(image.reshape(known["scene"]), cmap="gray")
            axes.set(xticks=[], yticks=[])
        row[0].set_ylabel(name)
    panel.suptitle("Separated images")


def _tuning(panel: Any, known: dict[str, Array]) -> None:
    axes, order = panel.subplots(), np.argsort(known["angles"])
    axes.plot(np.degrees(known["angles"][order]), known["outputs"][order])
    axes.set(xlabel="position on the ring (degrees)", ylabel="output z")
    panel.suptitle("Tuning curves, one for each neuron")


def _fields(panel: Any, known: dict[str, Array]) -> None:
    tiles, example = panel.subplots(1, 2, sharey=True)
    places, outputs = known["places"], known["outputs"]
    mesh = Triangulation(*places.T)
    for output in outputs.T[outputs.max(axis=0) > 0]:
        tiles.tricontour(mesh, output, [output.max() / 2], colors=_BLUE, linewidths=0.6)
    middle = outputs[np.linalg.norm(places - places.mean(axis=0), axis=1).argmin()].argmax()
    shown = example.tripcolor(mesh, outputs[:, middle], cmap="Blues")
    panel.colorbar(shown, shrink=0.6, label="output z")
    (left, bottom), (right, top) = places.min(axis=0), places.max(axis=0)
    for axes, title in ((tiles, "each neuron at half its peak"), (example, "the output of one")):
        axes.set(aspect="equal", title=title, xlim=(left, right), ylim=(bottom, top))
    panel.suptitle("Fields in the arena")


def _clusters(panel: Any, known: dict[str, Array]) -> None:
    axes, labels = panel.subplots(), np.sort(known["labels"])
    outputs = known["outputs"][np.argsort(known["labels"], kind="stable")]
    shown = axes.imshow(outputs.T, aspect="auto", cmap="Blues", interpolation="nearest")
    for edge in np.flatnonzero(np.diff(labels)):
        axes.axvline(edge + 0.5, color=EXACT)
    axes.set_yticks(range(outputs.shape[1]), range(1, outputs.shape[1] + 1))
    axes.set(xlabel="samples, sorted by their true cluster", ylabel="neuron")
    panel.colorbar(shown, label="output z")
    panel.suptitle("Responses")


def draw_weights(left: Any, right: Any, result: Outcome) -> None:
    """For a model without a task: its weights as they are at the end, in SI units."""
    shown = list(result.weights.items())[:SHOWN]
    if not shown:
        return
    left.suptitle("Distribution of the weights")
    right.suptitle("Weights at the end")
    grids = (panel.subplots(len(shown), squeeze=False)[:, 0] for panel in (left, right))
    for (name, matrix), counts, picture in zip(shown, *grids):
        counts.stairs(*np.histogram(matrix.ravel("K"), bins=30), fill=True, color=_BLUE)
        counts.set(xlabel=literal(name), ylabel="pairs of cells")
        # Matplotlib would colour every weight, although it shows only one for each pixel.
        rows, columns = (slice(None, None, 1 + size // 1000) for size in matrix.shape)
        extent = -0.5, matrix.shape[1] - 0.5, matrix.shape[0] - 0.5, -0.5
        image = picture.imshow(
            matrix[rows, columns], aspect="auto", interpolation="nearest", extent=extent
        )
        right.colorbar(image, label=literal(name))
        picture.set(xlabel="source", ylabel="target")
        picture.locator_params(integer=True, min_n_ticks=1)

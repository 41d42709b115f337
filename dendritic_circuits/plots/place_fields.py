"""The figure of `plasticity --plateaus`: changes of the voltage ramp."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..physiology.plasticity.plateaus import OLD_FIELD
from .pairings import SERIES_COLOURS
from .style import EXACT, literal, new_figure, tidy


def place_field_figure(report: Mapping[str, Any]) -> Figure:
    table = {key: np.array([row[key] for row in report["rows"]]) for key in report["rows"][0]}
    middles = (table["from_s"] + table["to_s"]) / 2
    figure = new_figure(11, 7)
    (silent, with_field), (slope, intercept) = figure.subplots(2, 2, sharex=True)

    for colour, (name, own) in zip(SERIES_COLOURS, report["manipulations"].items()):
        style = {"color": colour, "linestyle": "-" if name == "as it is" else "--"}
        silent.plot(report["times_s"], own["silent_mv"], label=name, **style)
        with_field.plot(report["times_s"], own["with_field_mv"], **style)
    face = "black" if report["fitted"] else "white"
    changes, sems = table["silent_change_mv"], table["silent_sem_mv"]
    silent.errorbar(middles, changes, sems, fmt="o", color="black", mfc=face, elinewidth=0.8)
    silent.set(title="A silent cell", ylabel="change of the ramp (mV)")
    silent.legend(frameon=False, fontsize=8)
    with_field.set(title=f"A cell with a field at {OLD_FIELD:g} s", ylabel="change (mV)")

    for axes, key, label in (
        (slope, "slope", "slope"),
        (intercept, "intercept_mv", "intercept (mV)"),
    ):
        axes.plot(middles, table[f"predicted_{key}"], color=SERIES_COLOURS[0])
        axes.plot(middles, table[key], "o", color="black", mfc="white")
        axes.set(title="The change against the earlier ramp", ylabel=label)
        axes.set(xlabel="time from the plateau's onset (s)")
    for axes in figure.axes:
        axes.axhline(0, color=EXACT, linewidth=0.8, zorder=0)
    figure.suptitle(
        literal(f"{report['model']} and Milstein et al. (2021): ")
        + "lines are predicted and points measured; filled points were fitted",
        fontweight="bold",
    )
    tidy(figure)
    return figure

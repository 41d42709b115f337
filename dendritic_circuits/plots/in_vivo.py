"""The figure of `activity`: a colour for each source, and grey for the range in cortex."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, NullFormatter

from .style import EXACT, literal, new_figure, tidy

PANELS = {
    "rates_hz": ("Rates", "rate (Hz)", "share of the cells up to there"),
    "cvs": ("Irregularity", "CV of intervals", "share of the cells up to there"),
    "fano_by_window": ("Fano factor", "counting window (ms)", "median over cells"),
    "psth": ("PSTH", "time from onset (ms)", "rate (Hz)"),
    "response": ("Response, whatever its sign", "time from onset (ms)", "share of its mean"),
    "fano_over_time": ("Fano factor in 50 ms", "time from onset (ms)", "mean over cells"),
    "noise_histogram": ("Noise correlations", "correlation of a pair", "density"),
    "noise_by_signal": ("Noise against signal", "signal correlation", "mean noise correlation"),
    "autocorrelation": ("Autocorrelation of counts", "lag (ms)", "correlation"),
}
"""For each key of a source: the title, and the labels of the two axes."""


def activity_figure(report: Mapping[str, Any]) -> Figure:
    sources = report["sources"]
    figure = new_figure(12, 9.5 + 0.2 * (len(sources) // 3))
    panels = dict(zip(PANELS, figure.subplots(3, 3).ravel()))
    colours = [colormaps["tab10"](place % 10) for place in range(len(sources))]
    for key, axes in panels.items():
        title, across, up = PANELS[key]
        axes.set(title=title, xlabel=across, ylabel=up)
        for source, colour in zip(sources, colours):
            _draw(axes, key, source, colour)
        if not axes.lines:
            axes.text(0.5, 0.5, "no source has this", ha="center", transform=axes.transAxes)
            axes.set(xticks=[], yticks=[])
    _mark_cortex({key: axes for key, axes in panels.items() if axes.lines}, report["published"])
    handles: list[Any] = [Line2D([], [], color=colour) for colour in colours]
    handles.append(Patch(color=EXACT, alpha=0.25))
    names = [literal(_ending(source["name"])) for source in sources] + ["published range in cortex"]
    figure.legend(handles, names, loc="outside upper center", ncols=3, frameon=False)
    tidy(figure)
    return figure


def _ending(name: str, length: int = 45) -> str:
    """The end of a path says the most."""
    return name if len(name) <= length else "…" + name[1 - length :]


def _draw(axes: Any, key: str, source: Mapping[str, Any], colour: Any) -> None:
    if not (values := source[key]):
        return
    if isinstance(values, list):
        axes.step(
            np.sort(values), np.linspace(0, 1, len(values) + 1)[1:], where="post", color=colour
        )
        return
    across, up = map(np.array, values.values())
    if key == "noise_histogram":
        filled = np.flatnonzero(up)
        across, up = (own[max(filled[0] - 1, 0) : filled[-1] + 2] for own in (across, up))
    axes.plot(across, up, color=colour, marker="." if len(across) <= 20 else "")
    if key == "response":
        axes.axvline(source["latency_ms"], color=colour, linestyle=":")


def _mark_cortex(panels: Mapping[str, Any], published: Mapping[str, Any]) -> None:
    shade = {"color": EXACT, "alpha": 0.25, "linewidth": 0}
    across = {"rates_hz": "rate_hz", "cvs": "cv", "noise_histogram": "noise_correlation"}
    for panel, key in (across | {"response": "latency_ms"}).items():
        if panel in panels:
            panels[panel].axvspan(published[key]["low"], published[key]["high"], **shade)
    if "fano_by_window" in panels:  # It was measured in 400 ms.
        ends = published["fano"]["low"], published["fano"]["high"]
        panels["fano_by_window"].fill_between([360, 440], *ends, **shade)
    for panel in panels.keys() & {"rates_hz", "fano_by_window"}:
        panels[panel].set_xscale("log")
        panels[panel].xaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
    if "fano_by_window" in panels:
        panels["fano_by_window"].xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    if "autocorrelation" in panels:
        panels["autocorrelation"].axhline(0, color=EXACT, linewidth=0.7)

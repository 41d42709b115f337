"""The panels of a cell on the rig."""

from typing import Any

import numpy as np

from .style import COLOURS


def draw_cell(panel: Any, curves: dict[str, Any]) -> None:
    """`curves` are those of `timescales`."""
    top, bottom = panel.subplots(2, 3)
    if paired := curves.get("coincidence"):
        time = 1e3 * np.array(paired["time"])
        for trial, title in enumerate(("A somatic pulse", "A weak distal input", "Both")):
            for site in ("soma", "distal"):
                voltage = 1e3 * np.array(paired[site][trial])
                top[trial].plot(time, voltage, color=COLOURS[site], linewidth=1, label=site)
            top[trial].set(title=title, xlabel="time (ms)", xlim=(-10, 90), ylim=(-80, 40))
        top[0].set_ylabel("voltage (mV)")
        top[0].legend(frameon=False)
    panels = (
        ("f_i", ("current", 1e12, "somatic current (pA)"), ("rate", 1, "rate (Hz)")),
        ("window", ("delay", 1e3, "distal input after the pulse (ms)"), ("spikes", 1, "spikes")),
        (
            "train",
            ("frequency", 1, "four spikes at (Hz)"),
            ("distal_peak", 1e3, "distal peak (mV)"),
        ),
    )
    for axes, (name, *sides) in zip(bottom, panels):
        if name in curves:
            x, y = (factor * np.array(curves[name][key]) for key, factor, _ in sides)
            axes.plot(x, y, "o-", markersize=3, color=COLOURS["soma"])
            axes.set(xlabel=sides[0][2], ylabel=sides[1][2])
    bottom[1].locator_params(axis="y", integer=True)

"""`reduce`: from a reconstructed neuron to a preset for the biophysical circuits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..physiology.morphology import sites
from ..physiology.morphology.cable import Cable
from ..physiology.morphology.membrane import as_text, chosen_membrane
from ..physiology.morphology.reduction import COMPARTMENTS, three_compartments
from ..physiology.morphology.tree import read_tree
from ..support.errors import InputError, noting, warn
from .reports import write_report

STIFF = 1e-4
"""A faster time constant, in seconds, makes a simulation slow."""


def reduce(
    file: str | Path = "demo",
    *,
    distal: str | int | None = None,
    proximal: str | int | None = None,
    parameters: Mapping[str, Any] | None = None,
    preset: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """The three-compartment cell with a morphology's resistances and slowest time constant.

    A site is a distance such as "620um" or "basal:60um", or a point's number. `parameters` may set
    Rm, Ra and Cm, and a `preset` from `fit_recording` fits Rm and Cm. `out` gets preset.json and
    figure.png.
    """
    with noting() as notes:
        tree, nodes = read_tree(file), [0]
        for role, place in (("distal", distal), ("proximal", proximal)):
            place = sites.usual_place(tree, role) if place is None else place
            nodes.append(sites.site(tree, role, place))
        cable = Cable(tree, chosen_membrane(tree, parameters or {}, preset))
        own = cable.own_resistances(nodes[1:])
        shared = own[0, 1] / np.sqrt(own[0, 0] * own[1, 1])
        if shared > 0.9999:
            raise InputError("The distal and the proximal site are in the same place.")
        if shared > 0.1:
            warn(
                "The two sites share a path to the soma, so the synapses at each see the other's "
                "input. The circuits will not learn CCA; `objective` says what they learn instead."
            )
        cell, full = three_compartments(cable, *nodes[1:]), cable.modes(nodes)
        if (fastest := cell.modes.time_constants[-1]) < STIFF:
            warn(
                f"A site is so near the soma, or the other site, that it settles in "
                f"{1e3 * fastest:.2g} ms. A simulation will need a dt below half of that."
            )
    resistance, tau = cable.input_resistance / 1e6, 1e3 * float(full.time_constants[0])
    report = {
        "file": tree.name,
        "input_resistance_mohm": resistance,
        "tau_ms": tau,
        "area_um2": float(tree.area.sum()),
        "membrane": as_text(cable.membrane),
        "sites": {
            name: {
                "where": sites.describe(tree, node),
                "distance_um": float(tree.distance[node]),
                "position_um": tree.position[node].tolist(),
                "attenuation": float(cable.attenuation[node]),
            }
            for name, node in zip(COMPARTMENTS[1:], nodes[1:])
        },
        "resistances_mohm": (cable.resistances(nodes) / 1e6).tolist(),
        "warnings": notes,
        "parameters": cell.parameters()
        | {"tau_soma": f"{tau:.6g} ms", "resistance": f"{resistance:.6g} Mohm"},
    }
    if out is not None:
        from ..plots.morphology import reduction_figure

        figure = reduction_figure(report, cable, nodes, full, cell.modes)
        write_report(Path(out), overwrite, "preset.json", report, figure)
    return report

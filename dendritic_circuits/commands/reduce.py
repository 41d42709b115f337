"""`reduce`: from a reconstructed neuron to a preset for the biophysical circuits."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..physiology.morphology import sites
from ..physiology.morphology.cable import Cable
from ..physiology.morphology.membrane import chosen_membrane
from ..physiology.morphology.reduced_cell import reduced_cell
from ..physiology.morphology.tree import read_tree
from ..results.folder import figure_files, write_figure, write_report
from ..support.arguments import Amount
from ..support.atomic import as_json
from ..support.errors import noting


def reduce(
    file: str | Path = "demo",
    *,
    distal: str | int | None = None,
    proximal: str | int | None = None,
    parameters: Mapping[str, Amount] | None = None,
    preset: str | Path | None = None,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Reduce a reconstructed neuron to a soma and two dendrites, for the biophysical circuits.

    The reduced cell has the full cell's slowest time constant, and its resistances between the
    soma and two sites.

    Parameters
    ----------
    file : path, default "demo"
        A morphology in SWC, or with the extra "morphology" in Neurolucida's formats. "demo" is a
        small generated tree.
    distal, proximal : str or int, optional
        The two sites, as a distance such as "620um" or "basal:60um", or as the number of a point.
        By default they lie half way along the trunk, and on the longest basal branch.
    parameters : dict, optional
        New values for the membrane's constants ``Rm``, ``Ra`` and ``Cm``.
    preset : path, optional
        A file from `fit_recording`. ``Rm`` and ``Cm`` are then fitted to that cell.
    out : path, optional
        A folder for figure.png and for preset.json, which `run` takes as its ``preset``.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.

    Returns
    -------
    dict
        ``parameters`` has the reduced cell's capacitances and conductances. ``sites`` says where
        the two sites are, and ``tau_ms`` and ``input_resistance_mohm`` describe the full cell.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> cell = dc.reduce("demo", distal="400um", proximal="60um")
    >>> round(cell["tau_ms"])
    20
    """
    figures = figure_files(out, figure, overwrite)
    with noting() as notes:
        tree, nodes = read_tree(file), [0]
        for role, place in (("distal", distal), ("proximal", proximal)):
            place = sites.usual_place(tree, role) if place is None else place
            nodes.append(sites.site(tree, role, place))
        cable = Cable(tree, chosen_membrane(tree, parameters or {}, preset))
        report, full, reduced = reduced_cell(cable, nodes)
    report["warnings"] = notes
    write_report(out, overwrite, {"preset.json": as_json(report)})
    if figures:
        from ..plots.morphology import reduction_figure

        write_figure(reduction_figure(report, cable, nodes, full, reduced), figures)
    return report

"""Protocols at a distance from the soma: the cell is reduced anew, with its distal site there."""

from collections.abc import Mapping
from pathlib import Path

from ...circuit.model import Model
from ...circuit.units import quantity
from ...support.errors import InputError
from ..morphology import sites
from ..morphology.cable import Cable
from ..morphology.compartments import three_compartments
from ..morphology.membrane import chosen_membrane
from ..morphology.tree import read_tree


def distal_synapse(model: Model) -> str:
    distal = [p for p in model.projections.values() if p.compartment == "distal"]
    found = [p.name for p in distal if "w" in p.plastic and p.source in model.inputs]
    if not found or "axial_distal" not in model.parameters:
        raise InputError(
            f"A morphology sets a cable such as that of cca-column, with a plastic synapse in the "
            f"distal compartment. {model.name} has none."
        )
    return found[0]


def cables(
    morphology: str | Path, distances: set[float], values: Mapping[str, float]
) -> dict[float, dict[str, float]]:
    """For each distance in µm, the passive parameters and a dt that suits them."""
    tree, found = read_tree(morphology), {}
    cable = Cable(tree, chosen_membrane(tree, {}, None))
    proximal = sites.site(tree, "proximal", sites.usual_place(tree, "proximal"))
    for distance in sorted(distances):
        cell = three_compartments(cable, sites.site(tree, "distal", f"{distance:g}um"), proximal)
        dt = values["dt"]
        while dt > cell.modes.time_constants[-1] / 2:
            dt /= 2
        own = {name: quantity(name, text).value for name, text in cell.parameters().items()}
        found[distance] = own | {"dt": dt}
    return found

"""All that a part does besides following its equations, under headings, for a reader."""

from collections.abc import Sequence

from ..model import EULER, SPIKE, Part, Pathway, Population, Projection
from ..rewrites.code import RECTIFIER


def listing(part: Part) -> dict[str, list[str]]:
    """The lines under each heading, without the headings that have none."""
    blocks = _of_synapses(part) if isinstance(part, Projection) else _of_cells(part)
    if part.method != EULER:
        blocks["method"] = [part.method]
    for routine in part.routines:
        how_often = f"every {routine.interval}" if routine.interval else "in every step"
        heading = f"{how_often}, in the slot '{routine.when}'"
        blocks[heading] = [*blocks.get(heading, ()), *routine.code]
    blocks["at the start"] = part.initial
    blocks["after each sample"] = part.after_sample
    lines = {heading: [str(line) for line in block if line] for heading, block in blocks.items()}
    return {heading: block for heading, block in lines.items() if block}


def _of_cells(cells: Population) -> dict[str, Sequence[object]]:
    blocks: dict[str, Sequence[object]] = {
        "size": [] if cells.size == "k" else [cells.size],
        "after each step": [RECTIFIER] if cells.rectified else [],
        "threshold": [cells.threshold],
        "reset": cells.reset,
        "refractory": [cells.refractory],
    }
    for event in cells.events:
        blocks[f"the event {event.name}"] = [event.condition]
        blocks[f"on {event.name}"] = event.code
    return blocks


def _of_synapses(synapses: Projection) -> dict[str, Sequence[object]]:
    blocks: dict[str, Sequence[object]] = {_occasion(own): own.code for own in synapses.pathways}
    blocks |= {
        "bounds of w": [" to ".join(synapses.bounds)],
        "compartment": [synapses.compartment],
        "condition": [synapses.condition],
        "probability": [synapses.probability],
    }
    for own in synapses.pathways:
        blocks["delay" if own.name == "pre" else f"delay of {own.name}"] = [own.delay]
    return blocks


def _occasion(pathway: Pathway) -> str:
    if pathway.side == "post":
        occasion = f"on the target's {pathway.event}"
    else:
        occasion = "on a spike" if pathway.event == SPIKE else f"on the source's {pathway.event}"
    return occasion if pathway.name == pathway.side else f"{occasion} ({pathway.name})"

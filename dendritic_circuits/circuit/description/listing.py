"""All that a part does besides following its equations, under headings, for a reader."""

from collections.abc import Sequence

from ..model import EULER, SPIKE, Part, Pathway, Population, Projection
from ..rewrites.code import RECTIFIER

IN_WORDS = ("method", "compartment", "bounds of w")
"""The headings whose lines are neither statements nor expressions."""


def listing(part: Part) -> dict[str, list[str]]:
    """`blocks`, as text."""
    return {heading: [str(line) for line in block] for heading, block in blocks(part).items()}


def blocks(part: Part) -> dict[str, list[object]]:
    """The statements or expressions under each heading, without the headings that have none."""
    found = _of_synapses(part) if isinstance(part, Projection) else _of_cells(part)
    if part.method != EULER:
        found["method"] = [part.method]
    for routine in part.routines:
        how_often = f"every {routine.interval}" if routine.interval else "in every step"
        heading = f"{how_often}, in the slot '{routine.when}'"
        found[heading] = [*found.get(heading, ()), *routine.code]
    found["at the start"] = part.initial
    found["after each sample"] = part.after_sample
    lines = {heading: [line for line in block if line] for heading, block in found.items()}
    return {heading: block for heading, block in lines.items() if block}


def _of_cells(cells: Population) -> dict[str, Sequence[object]]:
    found: dict[str, Sequence[object]] = {
        "size": [] if cells.size == "k" else [cells.size],
        "after each step": [RECTIFIER] if cells.rectified else [],
        "threshold": [cells.threshold],
        "reset": cells.reset,
        "refractory": [cells.refractory],
    }
    for event in cells.events:
        found[f"the event {event.name}"] = [event.condition]
        found[f"on {event.name}"] = event.code
    return found


def _of_synapses(synapses: Projection) -> dict[str, Sequence[object]]:
    found: dict[str, Sequence[object]] = {_occasion(own): own.code for own in synapses.pathways}
    found |= {
        "bounds of w": [" to ".join(synapses.bounds)],
        "compartment": [synapses.compartment],
        "condition": [synapses.condition],
        "probability": [synapses.probability],
    }
    for own in synapses.pathways:
        found["delay" if own.name == "pre" else f"delay of {own.name}"] = [own.delay]
    return found


def _occasion(pathway: Pathway) -> str:
    if pathway.side == "post":
        occasion = f"on the target's {pathway.event}"
    else:
        occasion = "on a spike" if pathway.event == SPIKE else f"on the source's {pathway.event}"
    return occasion if pathway.name == pathway.side else f"{occasion} ({pathway.name})"

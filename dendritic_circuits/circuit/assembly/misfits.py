"""Why a part does not fit where it was put, and which other part would help."""

import re
from collections.abc import Iterable, Iterator
from typing import Any

from ..description.locality import BUILT_IN_NAMES
from ..description.outline import Outline, Place, is_code
from ..model import OF_SPIKES, SPIKES
from ..parameters import COMMON, DERIVED
from .assembling import Assembly
from .library import SITE, PartFile, library
from .placing import Placement
from .scopes import SUFFIXES, Namer, names_in
from .terms import Current, Term


def unplaced(assembly: Assembly) -> str:
    """What is wrong with the first current or factor that has found no place, if there is one."""
    if not assembly.waiting:
        return ""
    term = assembly.waiting[0]
    for name in term.needs:
        if not _has(assembly.outline, term.table, name):
            return _message(assembly, term.origin, term.table, name)
    return _misshapen(term)


def _misshapen(term: Term) -> str:
    where = f"{term.origin} does not fit '{term.table[1]}'"
    if isinstance(term, Current):
        return (
            f"{where}: its current enters where I_{term.site} does, so the equation of "
            f"v_{term.site} must read I_{term.site} exactly once."
        )
    return f"{where}: it scales '{term.variable}', which 'on_pre' must set."


def misfit(assembly: Assembly, fault: str) -> str:
    """A better account of the fault that a model was refused for, if a part lacks something."""
    quoted = set(re.findall(r"'(\w+)'", fault))
    for placed in assembly.placer.placed:
        for namer, name in _wanted(placed):
            flat = namer.name(name)
            table, bare = _owner(placed, namer, flat)
            about_spikes = bare == SPIKES and "threshold" in fault
            is_at_fault = about_spikes or {flat, f"{flat}_post"} & quoted
            if is_at_fault and not _has(assembly.outline, table, bare):
                return _message(assembly, placed.part.label, table, bare)
    return ""


def _wanted(placed: Placement) -> Iterator[tuple[Namer, str]]:
    """All the names that a part declares as needs or reads, as it has written them."""
    yield from ((placed.namer, name) for name in placed.part.needs)
    for _, body, namer in placed.bodies():
        for text in _texts(body.keys):
            yield from ((namer, name) for name in names_in(text))
        if "reset" in body.keys:
            yield namer, SPIKES


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for own in value.values() if isinstance(value, dict) else value:
            yield from _texts(own)


def _owner(placed: Placement, namer: Namer, flat: str) -> tuple[Place, str]:
    """The table in which a name should be defined, and what it is called there."""
    for suffix, end in SUFFIXES.items():
        if flat.endswith(suffix) and end in namer.ends:
            return namer.ends[end].table, flat.removesuffix(suffix)
    return namer.scopes[-1].table, flat


def _has(outline: Outline, table: Place, name: str) -> bool:
    if name == SPIKES:
        return (*table, "threshold") in outline
    if name in OF_SPIKES:
        return (*table, "refractory") in outline
    if name in {*BUILT_IN_NAMES, *COMMON, *DERIVED} or table == ("inputs", name):
        return True
    if any((section, name) in outline for section in ("parameters", "broadcasts", "tables")):
        return True
    # A synapse's statements also make temporary values, such as `released`.
    keys = ("equations", "on_pre") if table[0] == "projections" else ("equations",)
    code = (p for p in outline if p[:2] == table and is_code(p) and p[2] in keys)
    return any(line.variable == name for place in code for line in outline[place].value)


def _message(assembly: Assembly, label: str, table: Place, name: str) -> str:
    lacks = f"{label} needs '{name}', which '{table[1]}' does not have."
    own_parts = (placed.part for placed in assembly.placer.placed if not placed.part.ships)
    providers = _providers(name, [*dict.fromkeys(own_parts), *library()])
    if not providers:
        return f"{lacks} No part provides it, so define it in [{'.'.join(table)}]."
    return f"{lacks} It is provided by {' and by '.join(providers[:2])}."


def _providers(name: str, parts: Iterable[PartFile]) -> list[str]:
    """The parts that provide the name most directly, and with the least besides."""
    ranks = {}
    for part in parts:
        declared = [*part.sections["parameters"], *part.sections["shared"]]
        spellings = [name, *(long for long, short in part.names.items() if short == name)]
        for offer in [*declared, *part.provides]:
            pattern = offer.replace(SITE, "(?P<site>[a-z0-9]+)", 1)
            for match in filter(None, (re.fullmatch(pattern, own) for own in spellings)):
                site = match.groupdict().get("site", part.compartment)
                place = f" in the compartment {site}" if site != part.compartment else ""
                ranks[part.label + place] = part.ships, bool(place), len(part.provides)
    return [label for label, rank in ranks.items() if rank == min(ranks.values())]

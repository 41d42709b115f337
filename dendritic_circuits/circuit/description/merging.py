"""What a file does to the model that it extends: it removes, and then replaces or adds."""

import re
from collections.abc import Callable
from dataclasses import replace

from ...support.errors import InputError, unknown
from ..equations import names, parse_statements
from .outline import Entry, Line, Outline, Place, is_code

_PATHWAYS = ("on_pre",), ("on_post",)

Combine = Callable[[Place, Entry, Entry], Entry]
"""Makes one entry of an old and a new one that have the same place."""


def extended(
    base: Outline, own: Outline, removed: list[str], combine: Combine | None = None
) -> Outline:
    """What is removed and given again keeps its place, on which the order of inputs rests."""
    combine = combine or _replaced
    base, own = _with_pathway_names(base, own), _with_pathway_names(own, base)
    found = dict(base)
    for name in removed:
        found = _without(found, tuple(name.split(".")))
    gone = {place[1] for place in base if place[0] in ("inputs", "populations")}
    gone -= {place[1] for place in [*found, *own] if place[0] in ("inputs", "populations")}
    for place, entry in list(found.items()):
        ends_there = place[2:] in (("source",), ("target",)) and str(entry.value) in gone
        if ends_there and place in found and place not in own:
            found = _without(found, place[:2])
    for place, entry in base.items():
        if place[0] == "parameters" and own.get(place, found.get(place)) is not entry:
            found = _without_provenance(found, place[1])
    for place, entry in own.items():
        found[place] = combine(place, found[place], entry) if place in found else entry
    return {place: found[place] for place in [*base, *own] if place in found}


def _with_pathway_names(outline: Outline, other: Outline) -> Outline:
    """Where the other file names its pathways, `on_pre` here stands for `on_pre.pre`, and so on."""
    named = {place[:3] for place in other if len(place) == 4}
    found: Outline = {}
    for place, entry in outline.items():
        if place not in named:
            found[place] = entry
        elif place[2] == "on_event":  # It holds for all of this file's pathways.
            codes = (p for p in outline if p[:2] == place[:2] and p[2:3] in _PATHWAYS)
            found |= {(*place, p[-1].removeprefix("on_")): entry for p in codes}
        else:
            found[(*place, "post" if place[2] == "on_post" else "pre")] = entry
    return found


def _replaced(place: Place, old: Entry, new: Entry) -> Entry:
    if new.value is None:  # A table's heading.
        return replace(old, above=new.above or old.above)
    if is_code(place):
        return replace(new, value=_merged(old.value, new.value, place[2] == "equations"))
    return new


def _merged(base: list[Line], own: list[Line], equations: bool) -> list[Line]:
    """The lines of a variable take the place of its first line in the base.

    A new line comes last, unless it is a statement whose variable a later one of `own` reads.
    """
    first = {line.variable: index for index, line in reversed(list(enumerate(base)))}
    placed: list[tuple[int, Line]] = []
    for line in reversed(own):
        readers = [] if equations else [at for at, later in placed if _reads(later, line.variable)]
        placed.insert(0, (first.get(line.variable, min(readers, default=len(base))), line))
    given = {line.variable for line in own}
    placed += [(at, line) for at, line in enumerate(base) if line.variable not in given]
    return [line for _, line in sorted(placed, key=lambda pair: pair[0])]


def _reads(line: Line, variable: str) -> bool:
    (statement,) = parse_statements(line.text)
    return bool(names(statement.expression) & {variable, f"{variable}_post"})


def _without(outline: Outline, name: Place) -> Outline:
    """Without a key or a table, a part's variable, or the lines for it under one key."""
    kept = {place: entry for place, entry in outline.items() if place[: len(name)] != name}
    variable = name[-1].removesuffix("_post")
    if len(kept) == len(outline) and len(name) > 2:
        for place in [p for p in outline if is_code(p) and p[: len(name) - 1] == name[:-1]]:
            lines = [line for line in outline[place].value if line.variable != variable]
            kept[place] = replace(outline[place], value=lines)
    if kept == outline:
        raise unknown("name to remove", ".".join(name), _removable(outline, name))
    return kept


def _removable(outline: Outline, name: Place) -> set[str]:
    """What `name` could have meant."""
    places = list(outline)
    for place in filter(is_code, outline):
        places += [(*place[:2], line.variable) for line in outline[place].value]
    depth = len(name) - 1
    beside = [place for place in places if place[:depth] == name[:depth] and len(place) > depth]
    return {".".join(p[: depth + 1]) for p in beside} or {".".join(p[:2]) for p in places}


def _without_provenance(outline: Outline, parameter: str) -> Outline:
    """A parameter with another value is no longer the measured one, or the fitted one."""
    found = {place: entry for place, entry in outline.items() if place != ("sources", parameter)}
    for place, entry in outline.items():
        if place[0] == "fitted" and parameter in (words := re.findall(r"\w+", str(entry.value))):
            others = [word for word in words if word not in (parameter, "and")]
            found[place] = replace(entry, value=", ".join(others))
    return {place: entry for place, entry in found.items() if place[0] != "fitted" or entry.value}


def listed(own: Outline, key: str) -> list[str]:
    """A key that holds one name or several."""
    given = own[(key,)].value if (key,) in own else []
    given = [given] if isinstance(given, str) else given
    if not isinstance(given, list) or not all(isinstance(name, str) and name for name in given):
        raise InputError(f"'{key}' must be a name in quotes, or a list of such.")
    return given

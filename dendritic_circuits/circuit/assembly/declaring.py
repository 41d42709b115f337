"""The parameters that parts bring into a model."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from ...support.errors import InputError, choose
from ..description.files import context
from ..description.merging import extended
from ..description.outline import Entry, Outline, Place
from ..parameters import COMMON, DERIVED
from ..units import quantity
from .placing import Placement

_OF_THE_ENGINE = {*COMMON, *DERIVED, "rate_limit", "outlier_gain", "range_factor"}


def register_names(placements: Sequence[Placement]) -> None:
    """Tell each scope of its new aliases and parameters. Those that it has already stay."""
    for placed in reversed(placements):  # A part has the last word over those that it uses.
        namer = placed.namer
        for name, alias in placed.part.names.items():
            filled = namer.with_placeholders_filled(alias)
            namer.scopes[0].aliases.setdefault(namer.filled(name), filled)
    for placed in placements:
        scope = placed.namer.scopes[0]
        scope.own |= {name for name, _ in _declared(placed, "parameters")}
        scope.shared |= {name for name, _ in _declared(placed, "shared")}


def _declared(placed: Placement, section: str) -> Iterator[tuple[str, Entry]]:
    """A section's parameters without their prefix, apart from those that expressions replace."""
    namer = placed.namer
    for written, entry in placed.part.sections[section].items():
        name = namer.scopes[0].alias(namer.filled(written))
        if name.isidentifier():
            yield name, replace(entry, beside=namer.with_placeholders_filled(entry.beside))


def with_declarations(
    outline: Outline, placements: Sequence[Placement], defaults: dict[str, Entry], own: Outline
) -> Outline:
    """With each new parameter at its default, which is also added to `defaults`.

    `own` is the file that uses the parts.
    """
    found = dict(outline)
    for placed, name, entry, borrowed in sorted(_declarations(placements), key=lambda row: row[3]):
        place, first = ("parameters", name), defaults.get(name)
        if name in _OF_THE_ENGINE and not borrowed:
            raise InputError(
                f"{placed.where}: its parameter '{name}' has the name of one that every model has. "
                "Give it another name, or put it under [values] to change that one."
            )
        if place not in found:
            found[place] = defaults[name] = entry
            found |= _source(placed, name)
        elif first and not borrowed and place not in own and _disagree(name, first, entry):
            raise InputError(
                f"{first.file} and {entry.file} both have a parameter '{name}', with the defaults "
                f"{first.value} and {entry.value}. Set it under [parameters] if they share it. "
                f'Otherwise give one of them another name, as in names.{name} = "other_{name}".'
            )
    return found


def _declarations(placements: Sequence[Placement]) -> Iterator[tuple[Placement, str, Entry, bool]]:
    """Each with its flat name, and whether `names` has made it one of the whole model's."""
    for placed in placements:
        scope = placed.namer.scopes[0]
        for name, entry in _declared(placed, "shared"):
            yield placed, name, replace(entry, file=placed.part.label), False
        for name, entry in _declared(placed, "parameters"):
            origin = placed.part.label + (f", in {placed.table[1]}" if scope.prefix else "")
            yield placed, scope.flat(name), replace(entry, file=origin), name in scope.shared


def _disagree(name: str, first: Entry, second: Entry) -> bool:
    return quantity(name, first.value) != quantity(name, second.value)


def _source(placed: Placement, name: str) -> Outline:
    """What the part's [sources] says of one parameter."""
    for written, entry in placed.part.sections["sources"].items():
        if placed.namer.name(written) == name:
            return {("sources", name): replace(entry, file=placed.part.label)}
    return {}


def with_values(outline: Outline, placed: Placement) -> Outline:
    """With the part's [values], [slice] and [fitted]."""
    sections, namer, label = placed.part.sections, placed.namer, placed.part.label
    own: Outline = {}
    known = {place[1] for place in outline if place[0] == "parameters"} | _OF_THE_ENGINE
    for written, entry in sections["values"].items():
        with context("[values]"):
            name = choose("parameter", namer.name(written), known)
        own["parameters", name] = replace(entry, file=label)
        own |= _source(placed, name)
    for written, entry in sections["slice"].items():
        own["slice", namer.name(written)] = replace(entry, file=label)
    for name, entry in sections["fitted"].items():
        tuned = namer.code(str(entry.value))
        if (earlier := outline.get(("fitted", name))) and earlier.value != tuned:
            tuned = f"{earlier.value}, {tuned}"  # Another population has the same part.
        own["fitted", name] = Entry(tuned, label)
    return extended(outline, own, [])


def cautions(placed: Placement) -> Outline:
    found: dict[Place, Entry] = {}
    for written, entry in placed.part.sections["cautions"].items():
        table = "cautions", placed.namer.filled(written)
        if not isinstance(entry.value, dict):
            raise InputError(f"[cautions.{written}] must be a table.")
        found[table] = Entry(None, placed.part.label)
        for key, value in entry.value.items():
            if key == "when":
                value = placed.namer.value(value)
            elif isinstance(value, str):
                value = placed.namer.with_placeholders_filled(value)
            found[(*table, key)] = Entry(value, placed.part.label)
    return found

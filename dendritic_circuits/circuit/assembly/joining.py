"""Adding the code of a part to a population or a projection."""

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ...support.errors import InputError
from ..description.merging import extended
from ..description.outline import Entry, Line, Outline, Place, code_lines, is_code, places_of_keys
from ..equations import Equation, Statement, names, parse_equations, parse_statements
from .scopes import Namer

_LITERAL = ("receptor", "matrix", "method", "on_event")
"""Keys whose text is no code."""
_LISTS = ("run_regularly", "varied")
"""Keys to which each part adds its own entries."""


def joined(
    outline: Outline,
    table: Place,
    keys: Mapping[str, Any],
    namer: Namer,
    label: str,
    replaces: Collection[str],
) -> Outline:
    """Add a part's `keys` to the table. `replaces` has the variables and keys that it may change.

    Where `extends` replaces silently, a part does not: two parts may use one name by accident.
    """
    own = {
        (*place[:3], *map(namer.filled, place[3:])): _entry(place, value, namer, label)
        for place, value in places_of_keys(table, keys).items()
    }
    variables = definitions(outline, table) | definitions(own, table)

    def combine(place: Place, old: Entry, new: Entry) -> Entry:
        key = place[2]
        if key == "equations":
            return replace(new, value=_equations(old.value, new.value, replaces))
        if is_code(place):
            lines = _statements(old.value, new.value, replaces, variables, key == "initial")
            return replace(new, value=lines)
        if key in _LISTS:
            earlier, later = (v if isinstance(v, list) else [v] for v in (old.value, new.value))
            return replace(new, value=earlier + [own for own in later if own not in earlier])
        if old.value != new.value and key not in replaces:
            raise _clash(".".join(place[2:]), old.file, key)
        return new

    return extended(outline, own, [], combine)


def _entry(place: Place, value: Any, namer: Namer, label: str) -> Entry:
    if not is_code(place):
        literal = place[2] in _LITERAL and isinstance(value, str)
        return Entry(
            namer.with_placeholders_filled(value) if literal else namer.value(value), label
        )
    lines = code_lines(place[2], value, label)
    # A variable that `names` has made an expression needs no definition any more.
    kept = (line.text for line in lines if namer.name(line.variable).isidentifier())
    return Entry(code_lines(place[2], namer.code("\n".join(kept)), label), label)


def definitions(outline: Outline, table: Place) -> dict[str, Equation]:
    """A table's equations, by the variable that each defines."""
    entry = outline.get((*table, "equations"))
    return {line.variable: _equation(line) for line in entry.value} if entry else {}


@lru_cache(maxsize=4096)
def _equation(line: Line) -> Equation:
    return parse_equations(line.text)[0]


def _equations(old: list[Line], new: list[Line], replaces: Collection[str]) -> list[Line]:
    found = {line.variable: line for line in old}
    for line in new:
        before = found.get(line.variable)
        if before is None or line.variable in replaces:
            found[line.variable] = line
        elif not _says_no_more(_equation(line), _equation(before)):
            raise _clash(line.variable, before.file, line.variable)
    return list(found.values())


def _says_no_more(new: Equation, old: Equation) -> bool:
    """Whether it repeats the old one, or only declares a weight to which a rule was given."""
    return new == old or new == Equation("variable", "w", unit=old.unit)


def _clash(name: str, first: str, listed: str) -> InputError:
    return InputError(
        f"it defines '{name}', which {first} defines otherwise. If it is meant to take that place, "
        f"list '{listed}' under the part's 'replaces', or remove the old one from the base. "
        "If not, it needs another name."
    )


def _statements(
    old: list[Line],
    new: list[Line],
    replaces: Collection[str],
    variables: Mapping[str, Equation],
    at_start: bool,
) -> list[Line]:
    """A part's statements keep their own order, and come as late as that allows.

    One that replaces others takes the place of the first. One that the part has brought before,
    for another compartment, runs only once.
    """
    found, latest = list(old), len(old)
    for line in reversed(new):
        if line in found[:latest]:
            latest = found.index(line)
            continue
        if line.variable in replaces:
            gone = [at for at, own in enumerate(found) if own.variable == line.variable]
            gone = [at for at in gone if any(found[at] is own for own in old)]
            found = [own for at, own in enumerate(found) if at not in gone]
            latest = min([latest, *gone])
        if at_start:
            latest = min(latest, _place_of_a_constant(_statement(line), found, variables))
        elif _is_to_be_scaled(_statement(line), variables):
            latest = 0
        found.insert(latest, line)
    return found


@lru_cache(maxsize=4096)
def _statement(line: Line) -> Statement:
    return parse_statements(line.text)[0]


def _place_of_a_constant(
    new: Statement, lines: list[Line], variables: Mapping[str, Equation]
) -> int:
    """In `initial`, constants are set before the variables that change. Others may come last."""
    changing = {name for name, own in variables.items() if "constant" not in own.flags}
    if {new.name, *names(new.expression)} & changing:
        return len(lines)
    return max(
        (at + 1 for at, line in enumerate(lines) if line.variable not in changing), default=0
    )


def _is_to_be_scaled(new: Statement, variables: Mapping[str, Equation]) -> bool:
    """Whether it starts a temporary value, as `released = 1` does. That comes before all else."""
    is_variable = new.name in variables or new.name.endswith(("_pre", "_post"))
    return not is_variable and not names(new.expression)

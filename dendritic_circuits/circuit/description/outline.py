"""A model file as a list of entries, each with its comments and the file that it came from."""

import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from ...support.errors import InputError
from ..equations import parse_equations, parse_statements, statement_rows
from .files import Table, context

LISTS = ("parameters", "sources", "fitted", "tables", "slice")
"""Sections of names and values."""
TABLES = ("inputs", "populations", "projections", "broadcasts", "cautions", "layers")
"""Sections of named tables."""
CODE = ("equations", "initial", "reset", "after_sample", "on_pre", "on_post", "run_on_event")
NAMED = ("events", "run_on_event", "on_pre", "on_post", "on_event", "delay")
"""Keys that may hold a table, with an entry for each event or pathway."""

Place = tuple[str, ...]
"""Such as ("demo",), ("parameters", "tau"), ("inputs", "x") or ("inputs", "x", "equations").

An entry under a NAMED key has a place of four: ("populations", "cell", "events", "plateau").
"""


@dataclass(frozen=True)
class Line:
    """One equation or statement, as it was written."""

    variable: str
    text: str
    file: str


@dataclass(frozen=True)
class Entry:
    value: Any
    """None for the heading of a table, and a list of Lines for code."""
    file: str
    above: str = ""
    beside: str = ""
    """The comments."""


Outline = dict[Place, Entry]


def is_code(place: Place) -> bool:
    return len(place) >= 3 and place[2] in CODE


def read_outline(file: str, text: str) -> Outline:
    remarks, found = comments(text), {}
    for place, value in _entries(Table.parse(text, None)):
        if is_code(place):
            with context(f"[{place[0]}.{place[1]}]"):
                value = code_lines(place[2], value, file)
        found[place] = Entry(value, file, *remarks.get(place, ("", "")))
    return found


def _entries(top: Table) -> Iterator[tuple[Place, Any]]:
    for section, value in top.values.items():
        if section not in LISTS + TABLES:
            yield (section,), value
            continue
        for name, inner in top.items(section):
            yield (section, name), None if section in TABLES else inner
            with context(f"[{section}.{name}]"):
                places = places_of_keys((section, name), inner) if section in TABLES else {}
            yield from places.items()


def places_of_keys(table: Place, keys: Any) -> dict[Place, Any]:
    """The values of a table such as [inputs.x], by their places."""
    places: dict[Place, Any] = {}
    for key, own in Table(keys).values.items():
        if key in NAMED and isinstance(own, dict):
            places |= {(*table, key, name): value for name, value in Table(own).values.items()}
        else:
            places[(*table, key)] = own
    return places


def code_lines(key: str, code: object, file: str) -> list[Line]:
    """The equations or statements under one of the CODE keys."""
    if not isinstance(code, str):
        raise InputError(f"'{key}' must be text.")
    return list(_lines(code, key == "equations", file))


def _lines(code: str, equations: bool, file: str) -> Iterator[Line]:
    """The comments and blank lines before a definition belong to it."""
    pending: list[str] = []
    for row in code.splitlines() if equations else statement_rows(code):
        pending.append(row.rstrip() if equations else row.strip())
        written = row.partition("#")[0]
        if ":" in written if equations else written.strip():
            text, pending = "\n".join(pending), []
            (parsed,) = parse_equations(text) if equations else parse_statements(text)
            yield Line(parsed.name.removesuffix("_post"), text, file)
    parse_equations("\n".join(pending))  # It names a definition that has no end.


def comments(text: str) -> dict[Place, tuple[str, str]]:
    """The comments above and beside each key. They are only shown, so one may be missed."""
    found, above = {}, ""
    table: Place = ()
    for row in re.sub(r'""".*?"""', '""', text, flags=re.DOTALL).splitlines():
        if row.startswith("#"):
            above += f"{row}\n"
        elif heading := re.match(r"\[([A-Za-z][\w.]*)\]", row):
            table = tuple(heading[1].split("."))
            found[table], above = (above, ""), ""
        elif key := re.match(r'(\w+) *=(?:"[^"]*"|[^"#])*(#.*)?', row):
            found[(*table, key[1])], above = (above, key[2] or ""), ""
    return found


def as_text(outline: Outline, origins: bool = False) -> str:
    """A model file. With `origins`, each line's comment is the file that it came from."""
    blocks: list[list[Place]] = [[place for place in outline if len(place) == 1]]
    for section in LISTS:
        blocks.append([place for place in outline if place[0] == section])
    for section in TABLES:
        tables = [place for place in outline if place[0] == section and len(place) == 2]
        blocks += [[table, *(p for p in outline if p[:2] == table != p)] for table in tables]
    texts = []
    for places in filter(None, blocks):
        heading = f"[{places[0][0]}]\n" if places[0][0] in LISTS else ""
        texts.append(heading + "".join(_row(place, outline[place], origins) for place in places))
    return "\n".join(texts)


def _row(place: Place, entry: Entry, origins: bool) -> str:
    comment = f"# {entry.file}" if origins else entry.beside
    key = ".".join(place[2:]) or place[-1]
    if entry.value is None:
        row = f"[{'.'.join(place)}]"
    elif is_code(place):
        lines = [f"{line.text}  # {line.file}" if origins else line.text for line in entry.value]
        code = "\n".join(lines).strip("\n")
        row = f"{key} = " + _value(f"{code}\n" if origins or "\n" in code else code)
        comment = "" if origins else comment
    else:
        row = f"{key} = {_value(entry.value)}"
    return entry.above + f"{row}  {comment}".rstrip() + "\n"


def _value(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_value(key)} = {_value(own)}" for key, own in value.items())
        return f"{{{', '.join(pairs)}}}"
    if isinstance(value, str) and "\n" in value:
        rows = "\n".join(_value(row)[1:-1] for row in value.split("\n"))
        return f'"""\n{rows}"""'  # TOML drops that first line break.
    if isinstance(value, str | bool):
        return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")
    return str(value)

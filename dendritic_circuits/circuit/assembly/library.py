"""Part files: finding them, and reading what they say."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from ...support.errors import InputError, unknown
from ...support.text import read_text
from ..description.files import LIBRARY, MAX_BYTES, Table, context
from ..description.loading import check_format
from ..description.outline import Entry, comments
from ..description.sections import CELL_KEYS, SYNAPSE_KEYS
from ..description.vocabulary import refuse_unsupported
from ..units import quantity

SITE = "SITE"
"""In a part, this word of a name stands for the compartment."""

ASSEMBLY_KEYS = ("use", "prefix", "names", "currents", "scales")
"""The keys of a table in a model file that the flat model no longer has."""

_ADDED_TO_CELLS = (*CELL_KEYS, "after_sample", "currents")
OF_CELLS = (*_ADDED_TO_CELLS, "size", "rectified", "varied", "spread")
_WIRING = ("source", "target", "compartment")
OF_SYNAPSES = (*(key for key in SYNAPSE_KEYS if key not in _WIRING), "scales")
ENDS = ("source", "target")
_ABOUT = ("format", "summary", "compartment", "needs", "provides", "replaces", "use", "names")
_SECTIONS = ("parameters", "shared", "values", "sources", "fitted", "slice", "cautions")


class Use(NamedTuple):
    """A request for a part."""

    path: Path
    compartment: str = ""


class Body(NamedTuple):
    """What a part adds to one population or projection."""

    uses: tuple[Use, ...]
    keys: dict[str, Any]


@dataclass(frozen=True, eq=False)
class PartFile:
    path: Path
    text: str
    summary: str
    compartment: str
    """Where it goes unless it is told otherwise. Empty if it belongs to no compartment."""
    needs: tuple[str, ...]
    provides: tuple[str, ...]
    replaces: tuple[str, ...]
    names: dict[str, str]
    body: Body
    ends: dict[str, Body]
    """What a part for projections brings along for its "source" and its "target"."""
    sections: dict[str, dict[str, Entry]]
    """Its [parameters], [shared], [values] and so on."""

    @property
    def ships(self) -> bool:
        return self.path.is_relative_to(LIBRARY)

    @property
    def label(self) -> str:
        """Its name in the library, or else its file name."""
        if self.ships:
            return self.path.relative_to(LIBRARY).with_suffix("").as_posix()
        return self.path.name


@cache
def library_names() -> list[str]:
    """The parts that ship, such as "synapses/ampa"."""
    paths = (path.relative_to(LIBRARY) for path in LIBRARY.glob("*/*.toml"))
    return sorted(path.with_suffix("").as_posix() for path in paths)


def library() -> list[PartFile]:
    return [open_part(LIBRARY / f"{name}.toml") for name in library_names()]


def find_part(name: str, folder: Path) -> Path:
    """A part of the library by its name, or else a file by its path from `folder`."""
    if name in library_names():
        return LIBRARY / f"{name}.toml"
    path = folder / name
    if path.is_file():
        return path.resolve()
    if path.suffix:
        raise InputError(f"it uses {path}, which does not exist.")
    if path.with_suffix(".toml").is_file():
        raise InputError(f"Unknown part '{name}'. Give a file with its ending: '{name}.toml'.")
    if same_name := [own for own in library_names() if own.endswith(f"/{name}")]:
        raise InputError(f"Unknown part '{name}'. Did you mean '{same_name[0]}'?")
    raise unknown("part", name, library_names())


def read_uses(given: object, folder: Path) -> tuple[Use, ...]:
    """`use` holds a part's name, a table with its `part` and `compartment`, or a list of those."""
    uses = []
    for own in given if isinstance(given, list) else [given]:
        if not isinstance(own, str | dict):
            raise InputError("'use' must be the name of a part in quotes, or a list of such.")
        if isinstance(own, dict) and (others := own.keys() - {"part", "compartment"}):
            raise InputError(
                f"an entry of 'use' has only 'part' and 'compartment', but this one has "
                f"'{min(others)}'. Set a part's parameters under [parameters]."
            )
        table = Table({"part": own} if isinstance(own, str) else own)
        path = find_part(table.get("part", str), folder)
        uses += [Use(path, site) for site in _words(table, "compartment") or [""]]
    return tuple(uses)


def read_texts(key: str, given: object) -> dict[str, str]:
    """A table such as `names` or `currents`, which holds a name or an expression for each name."""
    if not isinstance(given, dict):
        raise InputError(f"'{key}' must be a table, as in {key}.NAME = \"...\".")
    with context(key):
        table = Table(given)
        return {name: table.get(name, str).strip() for name in table.values}


def open_part(path: Path) -> PartFile:
    return _shipped(path) if path.is_relative_to(LIBRARY) else _read(path)


@cache
def _shipped(path: Path) -> PartFile:
    return _read(path)


def _read(path: Path) -> PartFile:
    text = read_text(path, MAX_BYTES, prose_only=True)
    with context(f"the part {path.name}"):
        top = Table.parse(text, None)
        check_format(top)
        if of_models := top.values.keys() & {"extends", "inputs", "populations", "projections"}:
            raise InputError(f"it has '{min(of_models)}', so it is a model. Extend it instead.")
        refuse_unsupported(top.values)
        top = Table(top.values, {*_ABOUT, *_SECTIONS, *ENDS, *OF_CELLS, *OF_SYNAPSES})
        ends = {}
        for end in (end for end in ENDS if end in top.values):
            with context(f"[{end}]"):
                ends[end] = _body(Table(top.values[end], ("use", *_ADDED_TO_CELLS)), path)
        usual_site = "soma" if SITE in text else ""
        return PartFile(
            path,
            text,
            summary=top.get("summary", str, ""),
            compartment=top.get("compartment", str, usual_site),
            needs=_words(top, "needs"),
            provides=_words(top, "provides"),
            replaces=_words(top, "replaces"),
            names=read_texts("names", top.values.get("names", {})),
            body=_body(top, path),
            ends=ends,
            sections=_sections(top, text),
        )


def _body(table: Table, path: Path) -> Body:
    keys = {key: value for key, value in table.values.items() if key in OF_CELLS + OF_SYNAPSES}
    return Body(read_uses(table.values.get("use", []), path.parent), keys)


def _sections(top: Table, text: str) -> dict[str, dict[str, Entry]]:
    remarks, found = comments(text), {}
    for section in _SECTIONS:
        with context(f"[{section}]"):
            found[section] = {
                name: Entry(value, "", beside=remarks.get((section, name), ("", ""))[1])
                for name, value in top.items(section)
            }
            if section in ("parameters", "shared", "values"):
                for name, entry in found[section].items():
                    quantity(name, entry.value)
    return found


def _words(table: Table, key: str) -> tuple[str, ...]:
    given = table.values.get(key, [])
    words = [given] if isinstance(given, str) else given
    if not isinstance(words, list) or not all(str(word).isidentifier() for word in words):
        raise InputError(f"'{key}' must be a name in quotes, or a list of such.")
    return tuple(map(str, words))

"""A model, put together from its files and the parts that they use."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...support.errors import InputError
from ..description.files import context
from ..description.merging import extended
from ..description.outline import TABLES, Entry, Outline, Place
from ..equations import parse
from .declaring import cautions, register_names, with_declarations, with_values
from .joining import joined
from .library import ASSEMBLY_KEYS, Use, read_texts, read_uses
from .notes import GROUP
from .placing import Placement, Placer
from .scopes import Namer
from .terms import Current, Factor, Term

_WITH_PARTS = ("inputs", "populations", "projections")
_FRAME = ("source", "target", "compartment")


def asks_for_assembly(place: Place) -> bool:
    return len(place) == 3 and place[0] in _WITH_PARTS and place[2] in ASSEMBLY_KEYS


class Assembly:
    """Takes a model's files one by one, each after those that it extends."""

    def __init__(self) -> None:
        self.outline: Outline = {}
        self.placer = Placer()
        self.first_given: dict[str, Entry] = {}
        """Each parameter as it was introduced, which is where it is described."""
        self.waiting: list[Term] = []
        """The currents and factors that have found no place yet. A later file may give them one."""
        self._terms: list[Term] = []
        self._defaults: dict[str, Entry] = {}

    def add(self, entries: Outline, removed: list[str], folder: Path) -> None:
        """The file's parts come first, then its own code, and last the currents and factors."""
        requests = {place: own for place, own in entries.items() if asks_for_assembly(place)}
        own = {place: entry for place, entry in entries.items() if place not in requests}
        if requests:
            frame = {place: entry for place, entry in own.items() if _is_frame(place)}
            self._extend(frame, removed)
            self._use_parts(requests, own, folder)
            self._extend(own, [])
        else:
            self._extend(own, removed)
        waiting, self.waiting = self.waiting, []
        for term in waiting:
            if (outline := term.added_to(self.outline)) is None:
                self.waiting.append(term)
            else:
                self.outline = outline

    def _extend(self, own: Outline, removed: list[str]) -> None:
        self.outline = extended(self.outline, own, removed)
        for table in list(self.placer.scopes):
            if table not in self.outline or {table[0], ".".join(table)} & {*removed}:
                self.placer.forget(table)
                self._terms = [term for term in self._terms if term.table != table]
                self.waiting = [term for term in self.waiting if term.table != table]
        self._note_parameters()

    def _note_parameters(self) -> None:
        now = {place[1]: entry for place, entry in self.outline.items() if place[0] == "parameters"}
        self.first_given = {name: self.first_given.get(name, now[name]) for name in now}

    def _use_parts(self, requests: Outline, own: Outline, folder: Path) -> None:
        uses: dict[Place, tuple[Use, ...]] = {}
        for place, entry in requests.items():
            with context(f"[{'.'.join(place[:2])}]"):
                if place[2] == "use":
                    uses[place[:2]] = read_uses(entry.value, folder)
                else:
                    self._take(place[:2], place[2], entry)
        placements = self.placer.place(self.outline, uses)
        register_names(placements)
        self.outline = with_declarations(self.outline, placements, self._defaults, own)
        self._note_parameters()
        for placed in placements:
            with context(placed.where):
                self._join(placed)

    def _take(self, table: Place, key: str, entry: Entry) -> None:
        """A table's own `prefix`, `names`, `currents` or `scales`, which are in flat names."""
        scope = self.placer.scope(table)
        if key == "prefix":
            if not isinstance(entry.value, str) or not f"{entry.value}x".isidentifier():
                raise InputError("""'prefix' must be the beginning of a name, or "".""")
            if scope.own and scope.prefix != entry.value:
                raise InputError("its parts have their 'prefix' from the base, and must keep it.")
            scope.prefix = entry.value
        elif key == "names":
            aliases = read_texts(key, entry.value)
            for name, alias in aliases.items():
                parse(alias)
                if scope.knows(name) and scope.flat(scope.alias(name)) != alias:
                    raise InputError(
                        f"the base's parts use '{name}' already, so 'names' cannot change it."
                    )
            scope.aliases |= aliases
            scope.shared |= {alias for alias in aliases.values() if alias.isidentifier()}
        else:
            self._note_terms(table, {key: entry.value}, None, entry.file)

    def _join(self, placed: Placement) -> None:
        part = placed.part
        for table, body, namer in placed.bodies():
            replaces = {namer.name(name).removesuffix("_post") for name in part.replaces}
            keys = {key: value for key, value in body.keys.items() if key not in ASSEMBLY_KEYS}
            before = self.outline
            self.outline = joined(before, table, keys, namer, part.label, replaces)
            # An equation that is replaced loses the terms that it had been given.
            for term in (own for own in self._terms if own.table == table):
                rewritten = _code_of(before, term) != _code_of(self.outline, term)
                if rewritten and term.needs[0] in replaces and term not in self.waiting:
                    self.waiting.append(term)
            self._note_terms(table, body.keys, namer, part.label)
        self.outline = with_values(self.outline, placed)
        if placed.table[0] == "projections" or placed.table == _output(self.outline):
            self.outline = extended(self.outline, cautions(placed), [])

    def _note_terms(
        self, table: Place, keys: Mapping[str, Any], namer: Namer | None, origin: str
    ) -> None:
        for key, kind in (("currents", Current), ("scales", Factor)):
            for place, expression in read_texts(key, keys.get(key, {})).items():
                expression = " ".join(expression.split())
                parse(expression)
                if namer:
                    place, expression = namer.filled(place), namer.code(expression)
                term = kind(table, place, expression, origin)
                if term not in self._terms:
                    self._terms.append(term)
                    self.waiting.append(term)

    def described(self) -> Outline:
        """With the parameters grouped by where they come from, each beside its description."""
        groups: dict[str, Outline] = {}
        for name, first in self.first_given.items():
            entry = self.outline["parameters", name]
            if first.beside and entry.beside != first.beside:
                remark = f"{entry.beside}\n" if entry.beside else ""
                entry = replace(entry, above=entry.above + remark, beside=first.beside)
            group = groups.setdefault(first.file, {})
            if not group:
                entry = replace(entry, above=f"{GROUP}{first.file}\n{entry.above}")
            group["parameters", name] = entry
        found = {place: entry for place, entry in self.outline.items() if place[0] != "parameters"}
        for group in groups.values():
            found |= group
        return found


def _is_frame(place: Place) -> bool:
    """Whether an entry says which tables there are and how they are connected."""
    is_table = len(place) == 2 and place[0] in TABLES
    return is_table or place == ("output",) or (place[0] == "projections" and place[2] in _FRAME)


def _output(outline: Outline) -> Place:
    if ("output",) in outline:
        return "populations", str(outline["output",].value)
    return next((place for place in outline if place[0] == "populations"), ())


def _code_of(outline: Outline, term: Term) -> list[str]:
    """The text into which a term goes."""
    key = "equations" if isinstance(term, Current) else "on_pre"
    entries = (entry for place, entry in outline.items() if place[:3] == (*term.table, key))
    return [line.text for own in entries for line in own.value if line.variable == term.needs[0]]

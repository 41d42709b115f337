"""Which parts go where: the `use` of a table, followed through the parts that those use."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ...support.errors import InputError, choose
from ...support.limits import MAX_FILES
from ..description.files import context
from ..description.outline import Outline, Place
from .library import ENDS, OF_CELLS, OF_SYNAPSES, SITE, Body, PartFile, Use, open_part
from .scopes import Namer, Scope


@dataclass(frozen=True)
class Placement:
    """One part in one population or projection."""

    part: PartFile
    table: Place
    site: str
    namer: Namer
    end_namers: Mapping[str, Namer]
    """For what it brings along for the "source" and the "target" of a projection."""

    @property
    def where(self) -> str:
        """Where the part was placed, in words for a message."""
        return f"[{'.'.join(self.table)}], in the part {self.part.label}"

    def bodies(self) -> Iterator[tuple[Place, Body, Namer]]:
        """Each table that it adds to, with what it adds."""
        for end, namer in self.end_namers.items():
            yield self.namer.ends[end].table, self.part.ends[end], namer
        yield self.table, self.part.body, self.namer


@dataclass
class Placer:
    """Keeps the scopes and the placements of a model while its files are read."""

    scopes: dict[Place, Scope] = field(default_factory=dict)
    placed: list[Placement] = field(default_factory=list)
    _parts: dict[Path, PartFile] = field(default_factory=dict)

    def scope(self, table: Place) -> Scope:
        return self.scopes.setdefault(table, Scope(table, prefix=f"{table[1]}_"))

    def forget(self, table: Place) -> None:
        """The table was removed. If it is given again, its parameters keep their prefix."""
        self.scopes[table] = Scope(table, self.scope(table).prefix)
        self.placed = [own for own in self.placed if own.table != table]

    def _namer(self, outline: Outline, table: Place, site: str) -> Namer:
        if table[0] != "projections":
            return Namer((self.scope(table),), {SITE: site or "soma", "NAME": table[1]})
        ends = {end: self.scope(_end(outline, table, end)) for end in ENDS}
        words = {SITE: site, "NAME": table[1], "SOURCE": ends["source"].table[1]}
        return Namer((self.scope(table),), words, ends)

    def place(self, outline: Outline, uses: Mapping[Place, tuple[Use, ...]]) -> list[Placement]:
        """The placements that one file asks for, each after those of the parts that it uses."""
        new: list[Placement] = []
        for table, own in uses.items():
            with context(f"[{'.'.join(table)}]"):
                for use in own:
                    self._follow(outline, table, use, "", (), new)
        self.placed += new
        return new

    def _follow(
        self,
        outline: Outline,
        table: Place,
        use: Use,
        inherited_site: str,
        users: tuple[PartFile, ...],
        new: list[Placement],
    ) -> None:
        part = self._opened(use.path, users)
        _check_kind(part, table, use)
        site = use.compartment or inherited_site or part.compartment
        if table[0] == "projections":
            named = outline.get((*table, "compartment"))
            site = str(named.value) if named and named.value else site or "soma"
        elif not part.compartment:
            site = ""

        def among(placements: list[Placement]) -> bool:
            return any((p.part, p.table, p.site) == (part, table, site) for p in placements)

        # What an earlier file has placed is left as that file made it, unless it is asked for by
        # name, or is there to replace something.
        if among(new) or (among(self.placed) and users and not part.replaces):
            return
        namer, end_namers = self._namer(outline, table, site), {}
        for end, body in part.ends.items():
            cells = namer.ends[end]
            end_namers[end] = Namer((self.scope(table), cells), namer.placeholders)
            for own in body.uses:
                passed_on = site if end == "target" else ""
                self._follow(outline, cells.table, own, passed_on, (*users, part), new)
        for own in part.body.uses:
            self._follow(outline, table, own, site, (*users, part), new)
        new.append(Placement(part, table, site, namer, end_namers))

    def _opened(self, path: Path, users: tuple[PartFile, ...]) -> PartFile:
        if path not in self._parts:
            self._parts[path] = open_part(path)
        if sum(not part.ships for part in self._parts.values()) > MAX_FILES:
            raise InputError(f"the model uses more than {MAX_FILES} part files.")
        part = self._parts[path]
        if part in users:
            circle = " uses ".join(own.label for own in (*users, part))
            raise InputError(f"the parts go in a circle: {circle}.")
        return part


def _end(outline: Outline, projection: Place, end: str) -> Place:
    if (*projection, end) not in outline:
        raise InputError(f"'{end}' is missing.")
    tables = (place for place in outline if len(place) == 2)
    cells = {place[1]: place for place in tables if place[0] in ("inputs", "populations")}
    return cells[choose(end, str(outline[(*projection, end)].value), cells)]


def _check_kind(part: PartFile, table: Place, use: Use) -> None:
    if table[0] == "projections":
        if foreign := part.body.keys.keys() - {*OF_SYNAPSES}:
            raise InputError(
                f"{part.label} is a part for cells, as it has '{min(foreign)}'. Use it in a "
                "population."
            )
        if use.compartment:
            raise InputError("a projection has one compartment. Give it as the table's own key.")
    elif foreign := (part.body.keys.keys() - {*OF_CELLS}) | part.ends.keys():
        raise InputError(
            f"{part.label} is a part for synapses, as it has '{min(foreign)}'. Use it in a "
            "projection."
        )
    elif use.compartment and not part.compartment:
        raise InputError(
            f"{part.label} belongs to the whole cell, so it takes no 'compartment'. A part for one "
            f"compartment has {SITE} in its names, as in v_{SITE}."
        )

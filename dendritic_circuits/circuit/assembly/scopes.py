"""What the names in a part become in the flat model."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ...support.errors import InputError
from ..description.outline import Place

_TOKEN = re.compile(r"#.*|\b(?P<derivative>d(?=\w+\s*/\s*dt\s*=(?!=)))?(?P<name>[A-Za-z]\w*)")
"""A comment, or a whole name. In `dv/dt = ...` the name is v."""
SUFFIXES = {"_pre": "source", "_post": "target"}
_LONGEST = 10_000
"""The most characters that `names` may put in the place of one name."""


@dataclass
class Scope:
    """The names of one population or projection. It lasts from a file to those that extend it."""

    table: Place
    prefix: str
    """What the parameters of its parts begin with."""
    aliases: dict[str, str] = field(default_factory=dict)
    """The name or the expression that stands in the place of each of these names."""
    own: set[str] = field(default_factory=set)
    """The parameters that its parts declare for it alone."""
    shared: set[str] = field(default_factory=set)
    """The parameters that it has in common with the whole model. They get no prefix."""

    def alias(self, name: str) -> str:
        """The end of a chain of aliases: a name without one, or an expression."""
        seen = []
        while name in self.aliases and name not in seen:
            seen.append(name)
            name = self.aliases[name]
        return name

    def knows(self, name: str) -> bool:
        return name in self.aliases or self.has_parameter(name)

    def has_parameter(self, name: str) -> bool:
        return name in self.own or name in self.shared

    def flat(self, name: str) -> str:
        return self.prefix + name if name in self.own and name not in self.shared else name


@dataclass(frozen=True)
class Namer:
    """Puts a part's code into the flat model's names, for one place in that model."""

    scopes: tuple[Scope, ...]
    """Where a name is looked up, in this order."""
    placeholders: Mapping[str, str]
    """What SITE, NAME and SOURCE stand for."""
    ends: Mapping[str, Scope] = field(default_factory=dict)
    """Those of a projection's "source" and "target"."""

    def filled(self, name: str) -> str:
        """With each placeholder among its words put in: `v_SITE` becomes `v_distal`."""
        return "_".join(self.placeholders.get(word, word) for word in name.split("_"))

    def with_placeholders_filled(self, text: str) -> str:
        return re.sub(r"\w+", lambda word: self.filled(word[0]), text)

    def name(self, name: str, depth: int = 0) -> str:
        """Its name in the flat model, or the expression that takes its place."""
        name = self.filled(name)
        for suffix, end in SUFFIXES.items():
            if name.endswith(suffix) and end in self.ends:
                return _of_a_cell(self.ends[end], name.removesuffix(suffix), suffix)
        scope = next((own for own in self.scopes if own.knows(name)), self.scopes[0])
        found = scope.alias(name)
        if found.isidentifier():
            return scope.flat(found)
        if depth > 10 or len(expression := self.code(found, depth + 1)) > _LONGEST:
            raise InputError(f"'names' defines '{name}' in terms of itself.")
        return expression

    def code(self, text: str, depth: int = 0) -> str:
        """Equations, statements or an expression. Only whole names change, and the layout stays."""

        def rewritten(token: re.Match[str]) -> str:
            if not token["name"]:
                return self.with_placeholders_filled(token[0])
            new = self.name(token["name"], depth)
            around = text[token.start() - 1 : token.start()] + text[token.end() : token.end() + 1]
            if not new.isidentifier() and around != "()":
                new = f"({new})"
            return (token["derivative"] or "") + new

        return _TOKEN.sub(rewritten, text)

    def value(self, given: Any) -> Any:
        """The value of a key, with all of its texts taken as code."""
        if isinstance(given, list):
            return [self.value(own) for own in given]
        if isinstance(given, dict):
            return {key: own if key == "when" else self.value(own) for key, own in given.items()}
        return self.code(given) if isinstance(given, str) else given


def _of_a_cell(cells: Scope, name: str, suffix: str) -> str:
    """`name_pre` or `name_post`. A parameter of those cells needs no suffix in the flat model."""
    alias = cells.alias(name)
    if alias.isidentifier():
        return cells.flat(alias) if cells.has_parameter(alias) else alias + suffix
    raise InputError(f"a synapse cannot read '{name}', which 'names' has made an expression.")


def positions(text: str, name: str) -> list[int]:
    """Where code reads or sets a variable."""
    return [token.start("name") for token in _TOKEN.finditer(text) if token["name"] == name]


def names_in(text: str) -> list[str]:
    return [token["name"] for token in _TOKEN.finditer(text) if token["name"]]

"""Terms that parts put into the code of others: currents, and factors on what is released."""

import ast
from dataclasses import dataclass, replace

from ..description.outline import Line, Outline, Place
from ..equations import parse, parse_equations, parse_statements, substitute
from .scopes import positions


@dataclass(frozen=True)
class Current:
    """A current into a compartment. It enters the membrane equation where the electrode's does."""

    table: Place
    site: str
    expression: str
    origin: str

    @property
    def needs(self) -> tuple[str, ...]:
        return f"v_{self.site}", f"I_{self.site}"

    def added_to(self, outline: Outline) -> Outline | None:
        """None if the cells have no such equation."""
        voltage, electrode = self.needs
        for line in _lines(outline, (*self.table, "equations"), voltage):
            if len(places := positions(line.text, electrode)) == 1:
                terms = f"{self.expression}\n    + {electrode}"
                if not _is_added(electrode, parse_equations(line.text)[0].expression):
                    terms = f"({terms})"
                text = line.text[: places[0]] + terms + line.text[places[0] + len(electrode) :]
                return _with_text(outline, (*self.table, "equations"), line, text)
        return None


@dataclass(frozen=True)
class Factor:
    """A factor on the value that a statement of `on_pre` gives to a variable."""

    table: Place
    variable: str
    expression: str
    origin: str

    @property
    def needs(self) -> tuple[str, ...]:
        return (self.variable,)

    def added_to(self, outline: Outline) -> Outline | None:
        """None if the synapses have nothing that it could scale."""
        for place in (place for place in outline if place[:3] == (*self.table, "on_pre")):
            for line in _lines(outline, place, self.variable):
                (statement,) = parse_statements(line.text)
                product = self.expression
                if statement.expression != "1":
                    product = substitute("a*b", {"a": statement.expression, "b": product})
                return _with_text(outline, place, line, f"{statement.name} = {product}")
        return self._introduced(outline)

    def _introduced(self, outline: Outline) -> Outline | None:
        """Synapses without the variable get it, if just one statement adds to their target."""
        adding = [
            (place, line, statement)
            for place in outline
            if place[:3] == (*self.table, "on_pre")
            for line in outline[place].value
            for statement in parse_statements(line.text)
            if statement.name.endswith("_post") and statement.step
        ]
        if len(adding) != 1:
            return None
        ((place, line, statement),) = adding
        step = substitute("a*b", {"a": self.variable, "b": statement.step})
        entry = _with_text(outline, place, line, f"{statement.name} += {step}")[place]
        first = Line(self.variable, f"{self.variable} = {self.expression}", self.origin)
        return outline | {place: replace(entry, value=[first, *entry.value])}


Term = Current | Factor


def _lines(outline: Outline, place: Place, variable: str) -> list[Line]:
    lines = outline[place].value if place in outline else []
    return [line for line in lines if line.variable == variable]


def _with_text(outline: Outline, place: Place, line: Line, text: str) -> Outline:
    lines = [replace(own, text=text) if own is line else own for own in outline[place].value]
    return outline | {place: replace(outline[place], value=lines)}


def _is_added(name: str, expression: str) -> bool:
    """Whether a variable is one term of a sum, so that a sum in its place needs no brackets."""
    operations = (node for node in ast.walk(parse(expression)) if isinstance(node, ast.BinOp))
    sums = (node for node in operations if isinstance(node.op, ast.Add))
    return any(name in (ast.unparse(node.left), ast.unparse(node.right)) for node in sums)

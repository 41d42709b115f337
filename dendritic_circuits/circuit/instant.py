"""What an expression reads at one instant, and the order that this gives the summed variables."""

from collections.abc import Iterator

from ..support.errors import InputError
from .circuit import Circuit
from .equations import names
from .model import Key, Population, Projection


def named_in(part: Population | Projection, expression: str) -> Iterator[Key]:
    """Each name in one of a part's expressions, with the part that it belongs to."""
    for name in names(expression):
        yield part.owner(name) if isinstance(part, Projection) else (part.name, name)


def read_by(circuit: Circuit, part: Population | Projection, expression: str) -> set[Key]:
    """`named_in`, and all that the subexpressions among those names read in their turn."""
    found, todo = set[Key](), list(named_in(part, expression))
    while todo:
        key = owner, name = todo.pop()
        equation = circuit.part(owner).variables.get(name)
        if key not in found and equation and equation.kind == "subexpression":
            todo += named_in(circuit.part(owner), equation.expression)
        found.add(key)
    return found


def order_of_sums(circuit: Circuit) -> list[Key]:
    """(projection, summed equation) in the file's order, but each after those that it reads."""
    summing = {key: p for p in circuit.projections.values() for key in p.all_sums}
    ordered: list[Key] = []

    def place(key: Key, waiting: tuple[Key, ...]) -> None:
        projection = summing[key]
        equation = projection.all_sums[key]
        if key in waiting:
            raise InputError(
                f"the sum '{key[1]}' of '{projection.name}' depends on itself at the same instant. "
                "Put a differential equation into the loop."
            )
        if (projection.name, equation.name) not in ordered:
            for other in sorted(read_by(circuit, projection, equation.expression) & summing.keys()):
                place(other, (*waiting, key))
            ordered.append((projection.name, equation.name))

    for key in summing:
        place(key, ())
    return ordered


def spikes_interact(circuit: Circuit) -> bool:
    """Whether the spike code of a synapse reads a variable of a cell that it also changes."""
    for projection in circuit.projections.values():
        changed = {
            (part, name)
            for part, name in projection.assigned()
            if part != projection.name and name in circuit.part(part).variables
        }
        for statement in (own for pathway in projection.pathways for own in pathway.code):
            if changed & read_by(circuit, projection, statement.step or statement.expression):
                return True
    return False

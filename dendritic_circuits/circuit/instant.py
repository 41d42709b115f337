"""What an expression reads at one instant, and the order that this gives the summed variables."""

from collections.abc import Iterator

from ..support.errors import InputError
from .circuit import Circuit
from .equations import names
from .model import Key, Population, Projection


def named_in(part: Population | Projection, expression: str) -> Iterator[Key]:
    """Each name in one of a part's expressions, with the part that it belongs to."""
    for name in names(expression):
        if isinstance(part, Population) or name in part.variables:
            yield part.name, name
        elif name.endswith("_pre"):
            yield part.source, name.removesuffix("_pre")
        else:
            yield part.target, name.removesuffix("_post")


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
    """(projection, variable) in the file's order, except that a sum follows those that it reads."""
    summing = {(p.target, name): p for p in circuit.projections.values() for name in p.sums}
    ordered: list[Key] = []

    def place(key: Key, waiting: tuple[Key, ...]) -> None:
        projection, name = summing[key], key[1]
        if key in waiting:
            raise InputError(
                f"the sum '{name}' of '{projection.name}' depends on itself at the same instant. "
                "Put a differential equation into the loop."
            )
        if (projection.name, name) not in ordered:
            read = read_by(circuit, projection, projection.sums[name].expression)
            for other in sorted(read & summing.keys()):
                place(other, (*waiting, key))
            ordered.append((projection.name, name))

    for key in summing:
        place(key, ())
    return ordered


def spikes_interact(circuit: Circuit) -> bool:
    """Whether the spike code of a synapse reads a variable of a cell that it also changes."""
    for projection in circuit.projections.values():
        changed = {(projection.target, name) for name in projection.assigns_in_target()}
        for statement in (*projection.on_spike, *projection.on_post):
            if changed & read_by(circuit, projection, statement.step or statement.expression):
                return True
    return False

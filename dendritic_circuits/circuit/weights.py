"""The paper's matrices (W, M, P, V), and how they map onto the weights of projections."""

from collections.abc import Mapping
from itertools import accumulate

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .circuit import Circuit
from .model import Projection

Weights = dict[str, Array]


def block(circuit: Circuit, projection: Projection, weights: Mapping[str, Array]) -> Array:
    """A view of the (targets, sources) part of a matrix that a projection holds."""
    matrix = weights[projection.matrix.removesuffix(".T")]
    if projection.matrix.endswith("W"):
        columns = input_columns(circuit, projection)[projection.source]
        return matrix[:, columns.start : columns.stop]
    return matrix.T if projection.matrix.endswith(".T") else matrix


def input_columns(circuit: Circuit, projection: Projection) -> Mapping[str, range]:
    """The columns of W for each input of the circuit, or of the layer, that a projection is in."""
    if not (layer := circuit.populations[projection.source].input_of):
        return circuit.columns
    sizes = {
        p.name: circuit.sizes[p.name] for p in circuit.populations.values() if p.input_of == layer
    }
    ends = accumulate(sizes.values())
    return {name: range(end - size, end) for (name, size), end in zip(sizes.items(), ends)}


def weighted(circuit: Circuit) -> list[Projection]:
    """The projections that hold part of a matrix."""
    return [projection for projection in circuit.projections.values() if projection.matrix]


def shape(circuit: Circuit, projection: Projection) -> tuple[int, int]:
    return circuit.sizes[projection.target], circuit.sizes[projection.source]


def as_matrix(circuit: Circuit, projection: Projection, values: Array | float) -> Array:
    """One value a synapse as (targets, sources), with zero where there is no synapse."""
    matrix = np.zeros(shape(circuit, projection)[::-1])
    if projection.pairs:
        matrix[projection.pairs] = values
    else:
        matrix.ravel()[:] = values
    return matrix.T


def as_list(circuit: Circuit, projection: Projection, matrix: Array | float) -> Array:
    """The inverse of `as_matrix`, in the simulator's order: source by source."""
    by_source = np.broadcast_to(matrix, (1, *shape(circuit, projection)))[0].T
    listed = by_source[projection.pairs] if projection.pairs else by_source.flatten()
    return np.asarray(listed, dtype=float)


def matrix_shapes(circuit: Circuit) -> dict[str, tuple[int, int]]:
    shapes: dict[str, tuple[int, int]] = {}
    for projection in weighted(circuit):
        name, (rows, columns) = projection.matrix.removesuffix(".T"), shape(circuit, projection)
        own = (columns, rows) if projection.matrix.endswith(".T") else (rows, columns)
        if name.endswith("W"):
            own = rows, sum(map(len, input_columns(circuit, projection).values()))
        if shapes.setdefault(name, own) != own:
            raise InputError(
                f"The matrix {name} is {own} in '{projection.name}' but {shapes[name]} in another "
                "projection. Give one of them 'initial' weights instead of a 'matrix'."
            )
    return dict(sorted(shapes.items()))


def blank(circuit: Circuit) -> Weights:
    """The circuit's matrices: W is zero and the others are the identity."""
    shapes = matrix_shapes(circuit).items()
    return {name: np.zeros(size) if name.endswith("W") else np.eye(*size) for name, size in shapes}


def to_synapses(circuit: Circuit, weights: Mapping[str, Array]) -> dict[str, Array]:
    """The `w` of each projection that holds part of a matrix."""
    return {
        f"{p.name}.w": as_list(circuit, p, block(circuit, p, weights)) for p in weighted(circuit)
    }


def from_synapses(circuit: Circuit, state: Mapping[str, Array]) -> Weights:
    """The inverse of `to_synapses`. Where P and P.T have drifted apart, P is the former's.

    A projection that has weights but no matrix is given under its own name.
    """
    weights = blank(circuit)
    for p in sorted(circuit.projections.values(), key=lambda p: p.matrix, reverse=True):
        if p.matrix:
            block(circuit, p, weights)[:] = as_matrix(circuit, p, state[f"{p.name}.w"])
        elif f"{p.name}.w" in state:
            weights[p.name] = as_matrix(circuit, p, state[f"{p.name}.w"])
    return weights

"""The paper's matrices (W, M, P, V), and how they map onto the weights of projections."""

from collections.abc import Mapping

import numpy as np

from ..support.arrays import Array
from .model import Circuit, Projection

Weights = dict[str, Array]


def block(circuit: Circuit, projection: Projection, weights: Mapping[str, Array]) -> Array:
    """A view of the (targets, sources) part of a matrix that a projection holds."""
    matrix = weights[projection.matrix.removesuffix(".T")]
    if projection.source in circuit.columns:
        columns = circuit.columns[projection.source]
        return matrix[:, columns.start : columns.stop]
    return matrix.T if projection.matrix.endswith(".T") else matrix


def weighted(circuit: Circuit) -> list[Projection]:
    """The projections that hold part of a matrix."""
    return [projection for projection in circuit.projections.values() if projection.matrix]


def blank(circuit: Circuit) -> Weights:
    """The circuit's matrices: W is zero and the square ones are the identity."""
    k = circuit.sizes[circuit.output]
    names = sorted({projection.matrix.removesuffix(".T") for projection in weighted(circuit)})
    return {name: np.zeros((k, circuit.width)) if name == "W" else np.eye(k) for name in names}


def to_synapses(circuit: Circuit, weights: Mapping[str, Array]) -> dict[str, Array]:
    """Each projection's `w`, in the simulator's order: source by source."""
    return {f"{p.name}.w": block(circuit, p, weights).T.flatten() for p in weighted(circuit)}


def from_synapses(circuit: Circuit, state: Mapping[str, Array]) -> Weights:
    """The inverse of `to_synapses`. Where P and P.T have drifted apart, P is the former's."""
    weights = blank(circuit)
    for projection in sorted(weighted(circuit), key=lambda p: p.matrix, reverse=True):
        view = block(circuit, projection, weights)
        view[:] = state[f"{projection.name}.w"].reshape(view.T.shape).T
    return weights

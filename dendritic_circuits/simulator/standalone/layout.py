"""The order of synapses in a compiled circuit, and loops that need no index arrays.

Brian2 looks up the two cells of each synapse in arrays, which keeps a compiler from treating
several synapses at once. Where a projection is all to all, or one to one, the cells follow from
the synapse's place. The innermost loop then runs along memory.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.description.vocabulary import USUAL_FEATURES, features
from ...circuit.equations import is_random
from ...circuit.model import Projection
from ...support.arrays import Array


class Grid(NamedTuple):
    """The synapses of a projection that is all to all."""

    sources: int
    targets: int
    by_target: bool
    """Whether those of one target lie together. Everywhere else those of one source do."""

    def stored(self, values: Array) -> Array:
        """One value a synapse along the last axis, from the usual order into this one."""
        return self._turned(values, self.sources, self.targets)

    def usual(self, values: Array) -> Array:
        """The inverse of `stored`."""
        return self._turned(values, self.targets, self.sources)

    def _turned(self, values: Array, rows: int, columns: int) -> Array:
        if not self.by_target or not values.ndim or values.shape[-1] != rows * columns:
            return values
        matrices = values.reshape(*values.shape[:-1], rows, columns)
        return matrices.swapaxes(-1, -2).reshape(values.shape)

    def pairs(self) -> tuple[Array, Array]:
        """The source and the target of each synapse."""
        sources, targets = self.stored(np.indices((self.sources, self.targets)).reshape(2, -1))
        return sources, targets


def grids(circuit: Circuit) -> dict[str, Grid]:
    """By projection. The longer side lies along memory, unless the order could show in a result."""
    found, reached = {}, {projection.target for projection in circuit.projections.values()}
    for name, projection in circuit.projections.items():
        if not projection.pairs and has_own_loops(projection):
            sources, targets = circuit.sizes[projection.source], circuit.sizes[projection.target]
            noisy = any(map(is_random, projection.running_reads))
            in_order = noisy or projection.pathways or name in reached
            found[name] = Grid(sources, targets, sources > targets and not in_order)
    return found


def has_own_loops(projection: Projection) -> bool:
    """Whether its equations and sums are such that `kernels` may put its loops around them."""
    return features(projection) <= {*USUAL_FEATURES, "method", "on_event"}


def one_to_one(projection: Projection) -> bool:
    """Whether synapse i joins source i to target i."""
    if not projection.pairs:
        return False
    return all(np.array_equal(cells, np.arange(len(cells))) for cells in projection.pairs)


def wired_at_start(circuit: Circuit) -> list[str]:
    """The sparse projections whose synapses a binary is given when it starts.

    The others are compiled in, as Brian2 needs their count for a monitor or for synapses onto them.
    """
    counted = {key.split(".")[0] for key in circuit.recorded}
    counted |= {projection.target for projection in circuit.projections.values()}
    drawn = (p for p in circuit.projections.values() if p.pairs and (p.condition or p.probability))
    return [p.name for p in drawn if p.name not in counted and not one_to_one(p)]


def skeleton(circuit: Circuit) -> Circuit:
    """All that is compiled of a circuit, so that one build serves for any draw of its synapses.

    Two synapses stand for those of `wired_at_start`. Of delays, only two are kept, to show
    whether they differ.
    """
    projections, sparse = {}, wired_at_start(circuit)
    for name, projection in circuit.projections.items():
        if name in sparse:
            several = circuit.sizes[projection.target] > 1
            projection = replace(
                projection, pairs=((0, 0), (0, 1)) if several else ((0, 1), (0, 0))
            )
        pathways = (
            replace(own, delays=(1.0, 2.0)[: len(own.delays)] if any(own.delays) else ())
            for own in projection.pathways
        )
        projections[name] = replace(projection, pathways=tuple(pathways))
    return replace(circuit, projections=projections)

"""How many cells a population has, which of them a projection joins, and with what delay."""

import zlib
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..support.errors import InputError
from ..support.limits import MAX_CELLS, check_memory
from .circuit import Circuit
from .evaluation import CONSTANTS, Snapshot, evaluate
from .model import Population, Projection
from .weights import as_list, shape

LONGEST_DELAY = 1.0


def size_of(population: Population, k: int, values: Mapping[str, float]) -> int:
    known = {**CONSTANTS, **values, "k": k}
    try:
        size = float(evaluate(population.size, known.__getitem__))
    except (KeyError, TypeError, ArithmeticError):
        size = np.nan
    if not 1 <= size <= MAX_CELLS or abs(size - round(size)) > 1e-9:
        raise InputError(
            f"The size of '{population.name}', {population.size}, must be a whole number from 1 "
            f"to {MAX_CELLS:,}, but is {size:g} with k = {k}."
        )
    return round(size)


def connected(
    circuit: Circuit, projection: Projection, values: Mapping[str, float], seed: int
) -> Projection:
    """The projection with its `pairs` and `delays`. No other projection affects the draw."""
    name, size = projection.name, shape(circuit, projection)
    check_memory(f"The projection '{name}'", 100.0 * size[0] * size[1])
    rng = np.random.default_rng([seed, 4, zlib.crc32(name.encode())])
    snapshot = Snapshot(circuit, values, {}, rng)
    if projection.condition or projection.probability:
        chance = snapshot.synapse(projection, projection.probability or "1")
        if not np.all((chance >= 0) & (chance <= 1)):
            raise InputError(f"The probability of '{name}' must be from 0 to 1.")
        allowed = snapshot.synapse(projection, projection.condition or "1")
        sources, targets = np.nonzero(((rng.random(size) < chance) & (allowed != 0)).T)
        if not len(sources):
            raise InputError(
                f"'{name}' has no synapses: its condition or probability leaves none of the "
                f"{size[0] * size[1]:,} pairs."
            )
        if len(sources) < size[0] * size[1]:
            pairs = tuple(sources.tolist()), tuple(targets.tolist())
            projection = replace(projection, pairs=pairs)
    added = values.get(f"{name}_delay", 0.0)
    if projection.on_spike and (projection.delay or added):
        own = snapshot.synapse(projection, projection.delay or "0")
        delays = as_list(circuit, projection, own + added)
        if not np.all((delays >= 0) & (delays <= LONGEST_DELAY)):
            raise InputError(f"The delays of '{name}' must be from 0 to {LONGEST_DELAY:g} s.")
        projection = replace(projection, delays=tuple(delays.tolist()))
    return projection

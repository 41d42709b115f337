"""How many cells a population has, which of them a projection joins, and with what delay."""

import math
import zlib
from array import array
from collections import Counter
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from ..support.limits import MAX_CELLS, check_memory
from .circuit import Circuit
from .equations import names
from .evaluation import CONSTANTS, Snapshot, evaluate
from .initial import assignments
from .model import Key, Pathway, Population, Projection
from .weights import as_list, shape

LONGEST_DELAY = 1.0
BYTES_PER_PAIR, BYTES_PER_SYNAPSE = 20, 100
"""Connections are drawn, and weights are handed to the user, as matrices of all pairs."""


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
    _check_room(circuit, projection, 0.0)
    rng = np.random.default_rng([seed, 4, zlib.crc32(name.encode())])
    snapshot = Snapshot(circuit, values, _cells(circuit, projection, values, seed), rng)
    if projection.condition or projection.probability:
        chance = snapshot.synapse(projection, projection.probability or "1")
        if not np.all((chance >= 0) & (chance <= 1)):
            raise InputError(f"The probability of '{name}' must be from 0 to 1.")
        allowed = snapshot.synapse(projection, projection.condition or "1")
        _check_room(circuit, projection, np.mean(chance * (allowed != 0)))
        chances = np.broadcast_to(chance, (1, *size))[0]
        chosen = np.array([rng.random(len(row)) < row for row in chances]) & (allowed != 0)
        sources, targets = np.nonzero(chosen.reshape(size).T)
        if not len(sources):
            raise InputError(
                f"'{name}' has no synapses: its condition or probability leaves none of the "
                f"{size[0] * size[1]:,} pairs."
            )
        if len(sources) < size[0] * size[1]:
            projection = replace(projection, pairs=(_packed(sources, "i"), _packed(targets, "i")))
    else:
        _check_room(circuit, projection, 1.0)
    _check_autapses(projection)
    pathways = (_delayed(snapshot, projection, pathway) for pathway in projection.pathways)
    return replace(projection, pathways=tuple(pathways))


def _packed(values: Array, kind: str) -> "array[Any]":
    """As small as NumPy's array, but two of them can be compared as a whole."""
    return array(kind, values.astype(kind).tobytes())


def _check_room(circuit: Circuit, projection: Projection, share: float) -> None:
    """Refuse a projection that has a synapse for this share of its pairs, if it would not fit."""
    pairs = math.prod(shape(circuit, projection))
    what = f"{share * pairs:,.0f} synapses" if share else f"a matrix of {pairs:,} pairs of cells"
    check_memory(
        f"The projection '{projection.name}', with {what},",
        pairs * (BYTES_PER_PAIR + share * (BYTES_PER_SYNAPSE - BYTES_PER_PAIR)),
    )


def _check_autapses(projection: Projection) -> None:
    """Where a cell is its own target, Brian2 would keep one of two changes, and either one."""
    if projection.source != projection.target:
        return
    for pathway in projection.pathways:
        counts = Counter(map(projection.owner, {statement.name for statement in pathway.code}))
        twice = [name for (_, name), count in counts.items() if count > 1]
        if twice and (not projection.pairs or np.any(np.equal(*projection.pairs))):
            raise InputError(
                f"'{projection.name}' sets {twice[0]} in both of its cells, which may be the same "
                "cell. Leave such synapses out, with condition = 'i != j'."
            )


def _cells(
    circuit: Circuit, projection: Projection, values: Mapping[str, float], seed: int
) -> dict[Key, Array]:
    """The initial values of the cells, if they decide on connections or on delays."""
    read = {name for text in projection.wiring_rules for name in names(text)}
    if not any(name.endswith(("_pre", "_post")) for name in read - {"N_pre", "N_post"}):
        return {}
    done = assignments(replace(circuit, projections={}), values, seed, {})
    return {(own.part, own.statement.name): own.values[None] for own in done}


def _delayed(snapshot: Snapshot, projection: Projection, pathway: Pathway) -> Pathway:
    added = snapshot.shared.get(f"{projection.name}_delay", 0.0) if pathway.side == "pre" else 0.0
    if not pathway.delay and not added:
        return pathway
    own = snapshot.synapse(projection, pathway.delay or "0")
    delays = as_list(snapshot.circuit, projection, own + added)
    if not np.all((delays >= 0) & (delays <= LONGEST_DELAY)):
        raise InputError(
            f"The delays of '{projection.name}' must be from 0 to {LONGEST_DELAY:g} s."
        )
    return replace(pathway, delays=_packed(delays if np.ptp(delays) else delays[:1], "d"))

"""The state that a circuit starts in, from the `initial` statements of its file."""

from collections.abc import Mapping

import numpy as np

from ..support.arrays import Array
from ..support.errors import InputError
from .circuit import Circuit
from .evaluation import Snapshot
from .model import Projection
from .weights import as_list, as_matrix


def initial_values(
    circuit: Circuit, values: Mapping[str, float], seed: int | None, synapses: Mapping[str, Array]
) -> dict[str, Array]:
    """By "part.variable". A statement can read and replace the weights in `synapses`.

    Without a seed, rand() and randn() are their means.
    """
    state = dict(synapses)
    rng = None if seed is None else np.random.default_rng([seed, 5])
    snapshot = Snapshot(circuit, values, {}, rng)
    with np.errstate(all="ignore"):
        for name, population in circuit.populations.items():
            for statement in population.initial:
                value = snapshot.neuron(name, statement.expression)
                snapshot.values[name, statement.name] = value
                state[f"{name}.{statement.name}"] = value[0]
        for projection in circuit.projections.values():
            state |= _of_synapses(snapshot, projection, state.get(f"{projection.name}.w"))
    for key, value in state.items():
        if not np.isfinite(value).all():
            raise InputError(f"The initial value of {key} is not a finite number.")
    return state


def _of_synapses(snapshot: Snapshot, projection: Projection, w: Array | None) -> dict[str, Array]:
    circuit, name, found = snapshot.circuit, projection.name, {}
    if w is not None:
        found["w"] = w
        snapshot.values[name, "w"] = as_matrix(circuit, projection, w)
    for statement in projection.initial:
        value = as_list(circuit, projection, snapshot.synapse(projection, statement.expression))
        snapshot.values[name, statement.name] = as_matrix(circuit, projection, value)
        found[statement.name] = value
    if projection.bounds and "w" in found:
        low, high = (
            as_list(circuit, projection, snapshot.synapse(projection, bound))
            for bound in projection.bounds
        )
        if np.any(low > high):
            raise InputError(f"The lower bound of '{name}' is above its upper one.")
        found["w"] = np.clip(found["w"], low, high)
    return {f"{name}.{variable}": value for variable, value in found.items()}

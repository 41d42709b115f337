"""What the input cells of `whiten` have learned of the columns that feed them."""

from collections.abc import Iterator, Mapping

import numpy as np

from ..support.arrays import Array
from .circuit import Circuit
from .model import Model


def input_scales(model: Model, circuit: Circuit, state: Mapping[str, Array]) -> Array:
    """The size of each column's values, and 1 where no cell knows it."""
    scales = np.zeros(circuit.width)
    for columns, cells, _ in _whitened_columns(model, circuit):
        mean, variance = (state.get(f"{cells}.x_{name}", 0.0) for name in ("mean", "variance"))
        scales[columns] = np.abs(mean) + np.sqrt(variance)
    return np.where(scales > 0, scales, 1.0)


def input_means(
    model: Model, circuit: Circuit, values: Mapping[str, float], state: Mapping[str, Array]
) -> Array:
    """What the cells subtract from each column."""
    means = np.zeros(circuit.width)
    for columns, cells, prefix in _whitened_columns(model, circuit):
        means[columns] = values.get(f"{prefix}centred", 1.0) * state.get(f"{cells}.x_mean", 0.0)
    return means


def _whitened_columns(model: Model, circuit: Circuit) -> Iterator[tuple[range, str, str]]:
    """With the population that gets them, and the prefix of its parameters."""
    if model.task.whitens and not model.layers:
        yield range(circuit.width), model.inputs[0], ""
    for layer in (layer for layer in model.layers if layer.model.task.whitens):
        ((name, source),) = layer.sources.items()
        if source in circuit.columns:
            yield circuit.columns[source], layer.part(name), layer.prefix

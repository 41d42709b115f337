"""A finished or interrupted run."""

import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.outcome import Outcome
from ..circuit import wiring
from ..circuit.response import Response
from ..data.dataset import check_columns
from ..data.features import expanded_width
from ..data.reading import Reading
from ..data.source import block_rows
from ..learning.inputs import given_inputs, side_by_side, sources
from ..support.arrays import Array
from ..support.errors import CircuitWarning, InputError, choose
from .archive import read
from .export import to_neo
from .folder import claimed, write

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Outcome):
    """What `run` and `load_result` return. docs/python.md lists the names that will stay."""

    def transform(
        self,
        x: Any = None,
        y: Any = None,
        *,
        inputs: Mapping[str, Any] | None = None,
        neurons: bool = False,
        transpose: bool = False,
        decimal: str = "",
    ) -> Array:
        """The settled outputs for new rows: ordered components, or each neuron's z.

        A view that is left out is held at its mean.
        """
        given = given_inputs(inputs, x=x, y=y)
        return np.concatenate(list(self.transformed_blocks(given, neurons, transpose, decimal)))

    def transformed_blocks(
        self, given: Mapping[str, Any], neurons: bool, transpose: bool, decimal: str
    ) -> Iterator[Array]:
        model, setup = self.model, self.setup
        circuit = wiring.sized(model, setup.widths, len(self.filters))
        response = Response(circuit, setup.values, self.progress.state)
        if not given:
            raise InputError(f"Give data to transform: {' and '.join(model.inputs)}.")
        reading, opened = Reading(transpose, decimal, setup.reading_rules), {}
        for name, data in given.items():
            columns = circuit.columns[choose("input", name, model.inputs)]
            source, *more = sources(name, data, reading)
            if more:
                raise InputError("Transform one series at a time.")
            one_column = len(columns) == expanded_width(1, setup.delays, setup.quadratic)
            opened[name] = (
                source.turned() if one_column and source.rows == 1 and source.matlab else source
            )
        views = {}
        expanded = side_by_side(list(opened.values()), setup.delays, setup.quadratic)
        for name, source in zip(opened, expanded):
            columns = circuit.columns[name]
            labels = setup.labels[columns.start : columns.stop]
            check_columns(source, f"the learned {name}", len(columns), labels)
            views[columns] = source
        if len({source.rows for source in views.values()}) > 1:
            counts = " but ".join(f"{s.name} has {s.rows:,}" for s in views.values())
            raise InputError(f"The views need equal rows: {counts}.")
        for name, columns in circuit.columns.items():
            if columns not in views and np.any(self.filters[:, columns]):
                message = f"No {name} was given, so the outputs leave out its contribution."
                warnings.warn(message, CircuitWarning, stacklevel=3)
        rows, step = next(iter(views.values())).rows, block_rows(circuit.width)
        for start in range(0, rows, step):
            raw = np.tile(self.mean, (min(step, rows - start), 1))
            for columns, source in views.items():
                raw[:, columns] = source.read(start, start + step)
            z = response.outputs(self.preparation.apply(raw))
            yield z if neurons else z @ self.readout.T

    def plot(self) -> "Figure":
        """The circuit, its traces, the learning curve and what was learned."""
        from ..plots.run import run_figure

        return run_figure(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write result.npz, summary.json and figure.png."""
        with claimed(Path(folder), overwrite):
            write(self, Path(folder))

    def to_neo(self) -> Any:
        """`traces` as a neo.Block: an AnalogSignal for each voltage, a SpikeTrain for each cell."""
        return to_neo(self)


def load_result(path: str | Path) -> Result:
    """Open a result.npz, or the folder that holds one."""
    return Result(**vars(read(Path(path))))

"""A finished or interrupted run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..analysis.outcome import Outcome
from ..learning.inputs import FileOptions, given_inputs
from ..support.arrays import Array
from ..support.display import Block, as_html, as_text
from ..support.errors import InputError
from .archive import read
from .folder import claimed, write
from .neo_objects import to_neo
from .outputs import transformed
from .printout import of_run

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Outcome):
    """What `run` and `load_result` return. docs/python.md lists the names that will stay."""

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[Block]:
        return [*of_run(self.summary), *(f"Warning: {note}" for note in self.summary["warnings"])]

    def transform(
        self,
        x: Any = None,
        y: Any = None,
        *,
        inputs: Mapping[str, Any] | None = None,
        x_spikes: Any = None,
        y_spikes: Any = None,
        neurons: bool = False,
        layer: str | None = None,
        times: bool = False,
        transpose: bool | str | Sequence[str] = False,
        decimal: str = "",
        intervals: Any = None,
        where: str = "",
    ) -> Array:
        """The settled outputs for new rows: ordered components, or each neuron's z.

        A view that is left out is held at its mean. With `times`, which is for signals, the first
        column is each row's time in seconds. Of a stack, `layer` names the layer to give.
        """
        if times and not self.choices.shaping.rate:
            raise InputError("Only a signal has times, and this circuit learned from samples.")
        given = given_inputs(inputs, x=x, y=y, x_spikes=x_spikes, y_spikes=y_spikes)
        blocks = transformed(
            self, given, neurons, FileOptions(transpose, decimal, intervals, where), layer
        )
        return np.vstack([block.with_times() if times else block.outputs for block in blocks])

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

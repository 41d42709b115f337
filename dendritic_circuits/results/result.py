"""A finished or interrupted run."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..analysis.outcome import Outcome
from ..learning.inputs import FileOptions, given_inputs
from ..support.arguments import Data, Periods, Spikes
from ..support.arrays import Array
from ..support.display import Block, as_html, as_text
from ..support.errors import InputError
from .archive import read
from .folder import claimed, write
from .neo_objects import to_neo
from .outputs import transformed
from .printout import of_run

if TYPE_CHECKING:
    import neo
    from matplotlib.figure import Figure


class Result(Outcome):
    """What a run learned, and how well. `run` and `load_result` return one.

    Printing it gives the tables that the command line shows.

    Attributes
    ----------
    summary : dict
        The scores, the settings and the warnings, as in summary.json. ``objective_error`` is the
        share of the best possible result that the circuit misses, so 0 is exact.
    converged : bool
        Whether the run passed its stopping test.
    filters : array of shape (k, columns)
        The components as weighted sums of your own columns, the strongest first, with `x` before
        `y`.
    neuron_filters : array
        The same for each neuron. The neurons carry the components in any mixture.
    mean : array
        What is subtracted from a row before the filters apply.
    weights : dict of arrays
        The synapses as targets × sources, for the prepared inputs. They have the paper's names W,
        M, P and V, or else that of their projection.
    curve : array
        The learning curve. A row has the samples, the biological seconds and the error.
    traces : dict of arrays
        Voltages and spikes after learning, in SI units, by names such as "pyramidal.v_soma".
    stretches : array
        The parts of a signal that were played. A row has a start in the files' time, and a length.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> result = dc.run("pca", demo="digits", k=3, engine="numpy")
    >>> result.filters.shape, sorted(result.weights)
    ((3, 64), ['M', 'W'])
    """

    def __repr__(self) -> str:
        return as_text(self._blocks())

    def _repr_html_(self) -> str:
        return as_html(self._blocks())

    def _blocks(self) -> list[Block]:
        return [*of_run(self.summary), *(f"Warning: {note}" for note in self.summary["warnings"])]

    def transform(
        self,
        x: Data | None = None,
        y: Data | None = None,
        *,
        inputs: Mapping[str, Spikes] | None = None,
        x_spikes: Spikes | None = None,
        y_spikes: Spikes | None = None,
        neurons: bool = False,
        layer: str | None = None,
        times: bool = False,
        transpose: bool | str | Sequence[str] = False,
        decimal: str = "",
        intervals: Periods | None = None,
        where: str = "",
    ) -> Array:
        """Compute the circuit's output for new data.

        An input that you leave out is held at its mean.

        Parameters
        ----------
        x, y : array, data frame or path, optional
            Data with the columns that the circuit learned from.
        inputs : dict, optional
            The data for inputs with other names.
        x_spikes, y_spikes : path, list or dict, optional
            Spike trains, if the circuit learned from those.
        neurons : bool, default False
            Whether to give each neuron's own output, in place of the sorted components.
        layer : str, optional
            The layer of a stack whose output to give. By default it is the output layer.
        times : bool, default False
            For a signal, whether the first column is each row's time in seconds.
        transpose, decimal, intervals, where : optional
            How to read the files, as for `run`.

        Returns
        -------
        array of shape (rows, k)

        Examples
        --------
        >>> import dendritic_circuits as dc
        >>> x = dc.demo_data("digits").x
        >>> dc.run("pca", x, k=3, engine="numpy").transform(x[:10]).shape
        (10, 3)
        """
        if times and not self.choices.shaping.rate:
            raise InputError("Only a signal has times, and this circuit learned from samples.")
        given = given_inputs(inputs, x=x, y=y, x_spikes=x_spikes, y_spikes=y_spikes)
        blocks = transformed(
            self, given, neurons, FileOptions(transpose, decimal, intervals, where), layer
        )
        return np.vstack([block.with_times() if times else block.outputs for block in blocks])

    def plot(self) -> "Figure":
        """Draw the circuit, its voltages, the learning curve and what was learned.

        Returns
        -------
        matplotlib.figure.Figure
        """
        from ..plots.run import run_figure

        return run_figure(self)

    def save(self, folder: str | Path, *, overwrite: bool = False) -> None:
        """Write result.npz, summary.json and figure.png.

        Parameters
        ----------
        folder : path
            Where to write them. `load_result` opens it again.
        overwrite : bool, default False
            Whether a result that is already there may be replaced.
        """
        with claimed(Path(folder), overwrite):
            write(self, Path(folder))

    def to_neo(self) -> "neo.Block":
        """Convert `traces` to Neo's objects. This needs the extra "neo".

        Returns
        -------
        neo.Block
            It has an AnalogSignal for each voltage, and a SpikeTrain for each cell that fires.
        """
        return to_neo(self)


def load_result(path: str | Path) -> Result:
    """Open a result that was saved, also by an earlier version.

    A result contains its model, which is code. So trust it as you would a script.

    Parameters
    ----------
    path : path
        A result.npz, or the folder that holds one.

    Returns
    -------
    Result

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> _ = dc.run("pca", engine="numpy", out="learned")
    >>> dc.load_result("learned").summary["model"]
    'pca'
    """
    return Result(**vars(read(Path(path))))

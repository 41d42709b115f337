"""A run as plain data. Figures and files read this."""

from bisect import bisect_left
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.model import SPIKES, Model
from ..circuit.wiring import sized
from ..data.preparation import Preparation
from ..learning.choices import Choices
from ..learning.history import Stretch
from ..learning.loop import Progress
from ..learning.schedule import Load
from ..support.arrays import Array
from ..support.errors import InputError
from .judging import without_noise


@dataclass(frozen=True, repr=False)
class Outcome:
    summary: dict[str, Any]
    """The contents of summary.json."""
    filters: Array
    """k × n, on the user's own columns and units, in order of importance."""
    neuron_filters: Array
    """The same for the neurons themselves, which come in no order and with any rotation.

    A column has a row for each of its cells."""
    weights: dict[str, Array]
    """W, M, P and V, on the prepared inputs. A projection without a matrix has its own name."""
    traces: dict[str, Array]
    """A few seconds with frozen weights, in SI units, by "population.variable"."""
    choices: Choices
    history: tuple[Stretch, ...]
    widths: list[int]
    labels: list[str]
    fingerprint: list[dict[str, Any]]
    """Of the data: the columns of each view, their names, and each source's shape and hash."""
    load: Load | None
    spiking_cells: dict[str, int]
    settles: bool
    """Whether the equations give the output. If not, only the measured filters do."""
    preparation: Preparation
    progress: Progress
    readout: Array
    """From the neurons to the ordered components."""
    display: dict[str, Array] = field(default_factory=dict)
    stretches: Array = field(default_factory=lambda: np.zeros((0, 2)))
    """What is played of a signal, in order: rows of a start in the files' time, and a length."""
    layers: dict[str, Array] = field(default_factory=dict)
    """A stack's "NAME.readout" for each scored layer, and "NAME.measured" if it does not settle."""
    cells_mean: Array | float = 0.0
    """What input cells subtract, after the preparation's mean."""

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def mean(self) -> Array:
        """What is subtracted from a row before `filters` apply."""
        return self.preparation.mean + self.cells_mean

    @property
    def curve(self) -> Array:
        """Rows of (samples, biological seconds, error)."""
        return np.array(self.progress.curve).reshape(-1, 3)

    def curve_to_end(self, score: str) -> Array:
        """`curve`, and then the summary's score, likewise without the noise of measuring it."""
        summary = self.summary
        floor = summary.get("measured", {}).get("noise_floor", 0.0)
        error = without_noise(summary.get(score, np.nan), floor)
        return np.vstack([self.curve, [summary["samples"], summary["biological_seconds"], error]])

    @property
    def model(self) -> Model:
        return self.choices.model

    @cached_property
    def circuit(self) -> Circuit:
        """The model with this run's sizes and synapses."""
        choices = self.choices
        return sized(choices.whole, self.widths, choices.k, choices.values, choices.seed)

    def unit_of(self, key: str) -> str:
        """Brian2's name for the unit of one of `traces`."""
        part, name = key.split(".")
        cells, soma = self.choices.whole.populations.get(part), self.choices.soma
        variables = cells.variables if cells else soma.cell.variables if soma else {}
        return variables[name].unit if name in variables else "volt"

    @property
    def traced_seconds(self) -> float:
        """How long `traces` last."""
        if "traced_seconds" in self.display:
            return float(self.display["traced_seconds"])
        return len(self.display["settled"]) * self.choices.values["dwell"]


@dataclass(frozen=True, repr=False)
class Record:
    """One variable of an experiment over time, in SI units. It stays on disk until it is used."""

    times: Array
    values: Array
    """A column for each cell or synapse. For spikes, the cell that fired at each time."""
    unit: str
    """Brian2's name for it, or "spikes"."""
    shape: tuple[int, ...]
    """(cells,), or (targets, sources)."""
    pairs: tuple[Array, Array] | None = None
    """The target and the source of each synapse."""
    first_cell: int = 0
    """The number of the first cell, in a record of only some cells."""

    @property
    def cells(self) -> range:
        """The numbers that the recorded cells have in their population."""
        return range(self.first_cell, self.first_cell + self.shape[0])

    def trains(self) -> list[Array]:
        """Split a record of spikes into the times of each of `cells`."""
        if self.unit != SPIKES:
            raise InputError("Only a record of spikes has trains.")
        order = np.argsort(self.values, kind="stable")
        return np.split(self.times[order], np.searchsorted(self.values[order], self.cells[1:]))

    def __repr__(self) -> str:
        return f"<Record of {self.shape}, at {len(self.times):,} times>"

    def matrix(self, index: int) -> Array:
        """Arrange a projection's values at `times[index]` as targets × sources."""
        if self.pairs is None:
            raise InputError("Only the record of a projection has a matrix.")
        matrix = np.zeros(self.shape)
        matrix[self.pairs] = self.values[index]
        return matrix

    def between(self, start: float, stop: float) -> "Record":
        """Cut out the part from `start` up to `stop`, which are in seconds."""
        some = slice(*(bisect_left(self.times, time - 1e-7) for time in (start, stop)))
        return replace(self, times=self.times[some], values=self.values[some])

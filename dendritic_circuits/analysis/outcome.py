"""A run as plain data. Figures and files read this."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..circuit.loading import parse_model
from ..circuit.model import Model
from ..circuit.units import Quantity
from ..data.preparation import Preparation
from ..learning.loop import Progress
from ..support.arrays import Array


@dataclass(frozen=True)
class Setup:
    """What repeating a run takes besides its summary. Defaults stand for what old files lack."""

    model_text: str
    soma_text: str
    parameters: dict[str, Quantity]
    changed: list[str]
    """The parameters that the user set."""
    prepare: str
    delays: int
    quadratic: bool
    widths: list[int]
    labels: list[str]
    data: list[dict[str, Any]]
    """The shape and hash of each source."""
    spiking_cells: dict[str, int]
    hold_out: float = 0.0
    reading_rules: int = 1
    load: list[float] | None = None
    notes: list[str] | None = None

    @property
    def values(self) -> dict[str, float]:
        """The parameters in SI units."""
        return {name: quantity.value for name, quantity in self.parameters.items()}


@dataclass(frozen=True, repr=False)
class Outcome:
    summary: dict[str, Any]
    """The contents of summary.json."""
    filters: Array
    """k × n, on the user's own columns and units, in order of importance."""
    neuron_filters: Array
    """The same for the neurons themselves, which come in no order and with any rotation."""
    weights: dict[str, Array]
    """W and M, and P and V where the circuit has them, on the prepared inputs."""
    traces: dict[str, Array]
    """A few seconds with frozen weights, in SI units, by "population.variable"."""
    setup: Setup
    preparation: Preparation
    progress: Progress
    readout: Array
    """From the neurons to the ordered components."""
    display: dict[str, Array] = field(default_factory=dict)

    def __repr__(self) -> str:
        state = "converged" if self.converged else "not converged"
        return f"<Result of {self.summary['model']}: {self.summary['samples']:,} samples, {state}>"

    @property
    def converged(self) -> bool:
        return bool(self.summary["converged"])

    @property
    def mean(self) -> Array:
        """What is subtracted from a row before `filters` apply."""
        return self.preparation.mean

    @property
    def curve(self) -> Array:
        """Rows of (samples, biological seconds, error)."""
        return np.array(self.progress.curve).reshape(-1, 3)

    @cached_property
    def model(self) -> Model:
        return parse_model(self.summary["model"], self.setup.model_text)

"""One stretch of simulation, described alike for both targets."""

from collections.abc import Mapping
from dataclasses import dataclass

from ..circuit.model import Circuit
from ..circuit.parameters import whole_steps
from ..support.arrays import Array
from .samples import Samples

STARTED = "The circuit has started."
"""What a compiled circuit prints first. All that it prints afterwards is an error."""

State = dict[str, Array]
"""Values in SI units, by "part.variable"."""

Recording = dict[str, Array]
"""(steps, neurons) for each "population.variable"; rows of (cell, time) for ".spikes"."""


@dataclass(frozen=True)
class Chunk:
    stimulus: Samples
    values: Mapping[str, float]
    first_step: int = 0
    seed: int = 0
    """The noise of sample s of this chunk is seeded by seed + s."""
    record: bool = False

    @property
    def dt(self) -> float:
        return self.values["dt"]

    @property
    def steps(self) -> int:
        """Steps in one dwell."""
        return whole_steps("dwell", self.values["dwell"], self.dt)

    @property
    def last_step(self) -> int:
        return self.first_step + len(self.stimulus) * self.steps

    def constants(self, circuit: Circuit) -> dict[str, float]:
        """The value of each run-time constant, by "population.name"."""
        values = {
            **self.values,
            "origin_step": self.first_step,
            "dwell_steps": self.steps,
            "stimulus_rows": len(self.stimulus),
        }
        return {f"{part}.{name}": float(values[name]) for part, name in circuit.parameters()}

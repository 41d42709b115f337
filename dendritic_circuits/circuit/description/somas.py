"""Soma files: one spiking cell, which can stand in for the soma of any circuit."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ...support.errors import InputError
from ...support.text import read_text
from ..model import Population
from ..units import Quantity
from .files import MAX_BYTES, SOMAS, Table, built_in, context, locate
from .loading import check_format, read_parameters
from .locality import check_population
from .sections import CELL_KEYS, read_cell

SPIKING = {
    "dwell": Quantity(0.5, "second"),
    "firing_rate": Quantity(20.0, "hertz"),
    "tau_trace": Quantity(0.2, "second"),
    "tau_trace_rectified": Quantity(0.05, "second"),
    "tau_slow_drive": Quantity(0.2, "second"),
    "spike_margin": Quantity(0.5),
    "homeostasis": Quantity(0.003),
}
"""Defaults of every spiking circuit; see `spiking` for their meaning."""


@dataclass(frozen=True)
class Soma:
    name: str
    text: str
    cell: Population
    """Reads `drive`, in units of its rheobase, and `tau_membrane`."""
    parameters: Mapping[str, Quantity]

    @property
    def ships(self) -> bool:
        """Whether it is built in, and unchanged."""
        return self.name in built_in(SOMAS) and self == load_soma(self.name)


def parse_soma(name: str, text: str) -> Soma:
    with context(f"Soma {name}"):
        top = Table.parse(text, ("format", "summary", "parameters", *CELL_KEYS))
        check_format(top)
        cell, parameters = read_cell(name, top), read_parameters(top, SPIKING)
        check_population(cell, {*parameters, "drive", "tau_membrane"})
        if not cell.threshold or "drive" not in cell.reads:
            raise InputError("a soma needs a 'threshold', and equations that read 'drive'.")
        return Soma(name, text, cell, parameters)


def load_soma(soma: str | Path) -> Soma | None:
    """None for "rate", the integrate-and-fire cell for "spiking", or else a soma file."""
    if soma == "rate":
        return None
    path = locate("soma", "lif" if soma == "spiking" else soma, SOMAS)
    return parse_soma(path.stem, read_text(path, MAX_BYTES, prose_only=True))

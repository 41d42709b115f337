"""The one record of a run's choices.

A result stores it. A resumed run, a later phase and a point of a sweep replace some of its fields.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from numbers import Integral, Real
from typing import Any

from ..circuit.description.lineage import open_model
from ..circuit.description.loading import parse_model
from ..circuit.description.somas import Soma, parse_soma
from ..circuit.description.stacks import behind, with_recorded_fibres
from ..circuit.model import SOMA, SPIKES, Layer, Model
from ..circuit.parameters import INPUT_TRACE, USUAL_INPUT_TRACE, updated
from ..circuit.units import Quantity, quantity
from ..data.files.reading import RULES
from ..data.preparation import MODES
from ..data.shaping import Shaping
from ..data.time.selection import Selection, stored_selection
from ..simulator.simulation import TARGETS
from ..support.errors import InputError, choose
from ..support.limits import MAX_NEURONS
from .phase import Phase

ENGINES = ("brian2", "numpy", "numba")
PLASTICITY = ("continuous", "gated")

SPIKING_LOOP_GAIN = 6.0
"""Spike traces are slow, so `whiten` oscillates at its usual gain."""


def whole(name: str, value: object, least: int, most: float = 1e15) -> int:
    """`value` as an int, if it is a whole number within the bounds."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if (
        isinstance(value, bool)
        or not isinstance(value, Integral)
        or not least <= int(value) <= most
    ):
        limit = f"from {least} to {most:,}" if most < 1e15 else f"of at least {least}"
        raise InputError(f"{name} must be a whole number {limit}, but got {value!r}.")
    return int(value)


def fraction(name: str, value: object) -> float:
    """`value` as a float, if it is at least 0 and below 1."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < 1:
        raise InputError(f"{name} must be a fraction below 1, such as 0.2, but got {value!r}.")
    return float(value)


def seconds(name: str, value: object) -> float:
    """A length of time, such as "2 h", which is above zero."""
    found = quantity(name, value, "second").value
    if not 0 < found < math.inf:
        raise InputError(f"{name} must be above zero, but got {value}.")
    return found


@dataclass(frozen=True)
class Choices:
    model: Model
    k: int
    seed: int = 0
    engine: str = "brian2"
    target: str = "standalone"
    plasticity: str = "continuous"
    soma: Soma | None = None
    prepare: str = "auto"
    front: str = ""
    """The text of `whiten` that a stored run learned its preparation with."""
    shaping: Shaping = field(default_factory=Shaping)
    preset: str = ""
    changes: Mapping[str, object] = field(default_factory=dict)
    """The parameters that the user set."""
    settled: Mapping[str, Quantity] = field(default_factory=dict)
    """All parameters, once the data have given those left open. No later default reaches them."""
    hold_out: float = 0.0
    intervals: tuple[Selection, ...] = ()
    """The table that was given for each series."""
    reading_rules: int = RULES
    silent_inputs: bool = False
    """Whether the inputs have no data, and fire only when a protocol says so."""
    notes: tuple[str, ...] = ()
    """Warnings from reading the data and the model, which belong in the result."""
    phase: Phase = field(default_factory=Phase)

    def __post_init__(self) -> None:
        object.__setattr__(self, "k", whole("k", self.k, 1))
        object.__setattr__(self, "seed", whole("seed", self.seed, 0))
        object.__setattr__(self, "hold_out", fraction("hold_out", self.hold_out))
        if self.k > MAX_NEURONS and self.model.has_lateral_matrix:
            raise InputError(
                f"k = {self.k:,} would take {self.k**2:,} lateral synapses, about "
                f"{self.k**2 * 4e-8:,.2f} GB, updated in every step. The limit is {MAX_NEURONS}."
            )
        choose("engine", self.engine, ENGINES)
        choose("target", self.target, TARGETS)
        choose("plasticity", self.plasticity, PLASTICITY)
        choose("preparation", self.prepare, MODES)
        if self.model.neurons not in (None, self.k):
            raise InputError(f"{self.model.name} has k = {self.model.neurons}, but got {self.k}.")
        if self.soma and self.model.activity not in (SOMA, SPIKES):
            raise InputError(
                f"A spiking soma takes the place of {SOMA}, but the output of {self.model.name} is "
                f"{self.model.activity}. Give the cell a threshold of its own, as cca-cortical has."
            )
        poisson = self.parameters["poisson_rate"].value
        if not self.simulated and (self.soma or poisson):
            raise InputError(f"The {self.engine} engine has no spikes. Use --engine brian2.")
        if poisson and self.silent_inputs:
            raise InputError("poisson_rate turns data into spikes, but there are no data.")
        if not self.simulated and not self.whole.reference:
            raise InputError(f"{self.model.name} has no NumPy reference. Use --engine brian2.")

    @property
    def signal(self) -> bool:
        """Whether the rows are played in order at their own speed."""
        return bool(self.shaping.rate)

    @property
    def simulated(self) -> bool:
        """Whether neurons evolve in time, rather than being taken as settled."""
        return self.engine == "brian2"

    @property
    def preparation_mode(self) -> str:
        """The user's, or else the model's. Poisson inputs need a scale that is known beforehand."""
        if self.prepare != "auto":
            return self.prepare
        poisson = quantity("poisson_rate", self.changes.get("poisson_rate", 0)).value
        return "whiten" if poisson and self.model.prepare == "learned" else self.model.prepare

    @property
    def learns_preparation(self) -> bool:
        return (
            self.preparation_mode == "learned"
            and bool(self.model.inputs)
            and not self.silent_inputs
        )

    @cached_property
    def whole(self) -> Model:
        """The model, behind the layers that prepare its inputs or with recorded fibres, if any."""
        if not self.learns_preparation:
            return with_recorded_fibres(self.model, self.shaping.units)
        return behind(parse_model("whiten", self.front or open_model("whiten").text), self.model)

    def noting(self, notes: Iterable[str]) -> "Choices":
        """The same, with further warnings for the result."""
        return replace(self, notes=tuple(dict.fromkeys([*self.notes, *notes])))

    def changed(self, changes: Mapping[str, object]) -> "Choices":
        """The choices with these changes too. What the data gave is open again."""
        return replace(self, changes={**self.changes, **changes}, settled={})

    @property
    def values(self) -> dict[str, float]:
        """The parameters in SI units."""
        values = {name: quantity.value for name, quantity in self.parameters.items()}
        return values | {"k": float(self.k)} if self.whole.reads_k else values

    @cached_property
    def parameters(self) -> dict[str, Quantity]:
        """The model's defaults, then the soma's, then what is settled, then the changes."""
        values = dict(self.whole.parameters)
        if self.silent_inputs:
            values.setdefault(INPUT_TRACE, USUAL_INPUT_TRACE)
        if self.soma:
            # Spikes leave noise in the weights, which a rate circuit's tolerance has no room for.
            values["tolerance"] = Quantity(max(values["tolerance"].value, 0.015))
            values["max_samples"] = Quantity(min(values["max_samples"].value, 300_000))
            for layer in self.model.layers or [Layer("", self.model, {})]:
                if layer.model.task.whitens and (name := layer.parameter("loop_gain")) in values:
                    values[name] = Quantity(min(values[name].value, SPIKING_LOOP_GAIN))
            values |= self.soma.parameters
        return updated({**values, **self.settled}, self.changes)


_PLAIN = (
    "k",
    "seed",
    "engine",
    "target",
    "plasticity",
    "prepare",
    "preset",
    "hold_out",
    "reading_rules",
    "silent_inputs",
)


def to_plain(choices: Choices) -> dict[str, Any]:
    """The choices as data for JSON."""
    soma = choices.soma
    return {
        "model": choices.model.name,
        "model_text": choices.model.text,
        "front": choices.whole.layers[0].model.text if choices.learns_preparation else "",
        "soma": soma.name if soma else "",
        "soma_text": soma.text if soma else "",
        "parameters": {name: [q.value, q.unit] for name, q in choices.parameters.items()},
        "changed": sorted(choices.changes),
        "shaping": asdict(choices.shaping),
        "intervals": [selection.plain() for selection in choices.intervals],
        "notes": list(choices.notes),
        "phase": asdict(choices.phase),
        **{name: getattr(choices, name) for name in _PLAIN},
    }


def from_plain(plain: Mapping[str, Any]) -> Choices:
    """The inverse of `to_plain`. What `plain` lacks has its default."""
    settled = {name: Quantity(*pair) for name, pair in plain["parameters"].items()}
    phase: dict[str, Any] = {
        key: tuple(value) if isinstance(value, list) else value
        for key, value in plain.get("phase", {}).items()
    }
    return Choices(
        model=parse_model(plain["model"], plain["model_text"]),
        soma=parse_soma(plain["soma"], plain["soma_text"]) if plain.get("soma_text") else None,
        front=plain.get("front", ""),
        settled=settled,
        changes={name: settled[name] for name in plain["changed"]},
        shaping=Shaping(**plain.get("shaping", {})),
        intervals=tuple(map(stored_selection, plain.get("intervals", ()))),
        notes=tuple(plain.get("notes", ())),
        phase=Phase(**phase),
        **{name: plain[name] for name in _PLAIN if name in plain},
    )

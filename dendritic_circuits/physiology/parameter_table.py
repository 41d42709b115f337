"""Each parameter with its meaning and its source, as both `show` and methods.md print them."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ..circuit.assembly.notes import Note, parameter_notes
from ..circuit.equations import names
from ..circuit.model import SHARED, SOMA, Layer, Model
from ..circuit.parameters import COUNTS, DERIVED, settable
from ..circuit.units import Quantity, quantity
from ..learning.apparatus import Apparatus
from ..learning.choices import Choices
from ..support.errors import InputError
from . import glossary
from .presets import ASSUMED, RECEPTORS, measured, preset_values, provenance

OF_THE_RUN = "the run"
"""The group of the parameters that every model has."""
_BASES = ("measured", "fitted", "assumed", "derived", "set")


@dataclass(frozen=True)
class Parameter:
    name: str
    value: str
    """With its unit, or "auto" if the data will decide."""
    unit: str
    description: str
    source: str
    group: str
    """The part or the file that introduced it."""
    used: bool

    @property
    def basis(self) -> str:
        """Whether it is measured, fitted or assumed, or else derived from the data or set."""
        first = self.source.split()[0].strip(",")
        return first if first in _BASES else "measured"


def parameter_table(apparatus: Apparatus, values: dict[str, Quantity]) -> list[Parameter]:
    """`values`, and then those that can be set besides, in groups. The run's own come last."""
    choices, rows = apparatus.choices, []
    notes, sources, read = _notes(choices), _sources(choices), _read(apparatus)
    units = {name: own.unit for name, own in values.items()}
    units |= {name: "second" for name in settable(values) if name.endswith("_delay")}
    units |= {name: unit for name, unit in DERIVED.items() if name != "correlation_time"}
    for name, unit in units.items():
        absent = "auto" if name in DERIVED else str(Quantity(0.0, unit))
        value = str(values[name]) if name in values else absent
        shown_unit = str(values.get(name, Quantity(1e-3, unit))).partition(" ")[2] or "1"
        description, group = notes.get(name) or _common_note(name)
        used = name in read or _is_switched_on(name, values.get(name))
        source = sources.get(name, ASSUMED)
        rows.append(Parameter(name, value, shown_unit, description, source, group, used))
    groups = list(dict.fromkeys(row.group for row in rows))
    return sorted(rows, key=lambda row: (row.group == OF_THE_RUN, groups.index(row.group)))


def _layers(model: Model) -> tuple[Layer, ...]:
    return model.layers or (Layer("", model, {}),)


def _common_note(name: str) -> Note:
    for ending, description in glossary.BY_ENDING.items():
        if name.endswith(ending):
            return Note(description.format(name.removesuffix(ending)), "the projections")
    known = glossary.COMMON | glossary.CONVENTIONAL
    return Note(known.get(name, ""), OF_THE_RUN)


def _notes(choices: Choices) -> dict[str, Note]:
    """Of the parameters that the model's layers and its soma file give."""
    found = {}
    for layer in _layers(choices.whole):
        in_layer = f", in the layer {layer.name}" if layer.prefix else ""
        for name, note in parameter_notes(layer.model.text).items():
            if name not in glossary.COMMON:
                usual = _common_note(name).description
                conventional = name in glossary.CONVENTIONAL and not note.group
                description = usual if conventional else note.description or usual
                group = note.group or layer.model.name
                found[layer.parameter(name)] = Note(description, group + in_layer)
        for name in (name for name in glossary.COMMON if layer.prefix and name not in SHARED):
            found[layer.parameter(name)] = Note(glossary.COMMON[name], OF_THE_RUN)
    if soma := choices.soma:
        own = parameter_notes(soma.text)
        for name in (name for name in soma.parameters if name not in glossary.COMMON):
            written = own[name].description if name in own else ""
            description = written or glossary.OF_SOMAS.get(name, "")
            found[name] = Note(description, f"the soma {soma.name}")
    return found


def _sources(choices: Choices) -> dict[str, str]:
    """The source of each parameter that has one."""
    found = {}
    for layer in _layers(choices.whole):
        for name, source in provenance(layer.model).items():
            if choices.whole.parameters.get(layer.parameter(name)) == layer.model.parameters[name]:
                found[layer.parameter(name)] = source
        derived = (layer.parameter(name) for name in DERIVED)
        given = {*choices.whole.parameters, *(choices.soma.parameters if choices.soma else ())}
        found |= {name: "derived from the data" for name in derived if name not in given}
    if choices.signal:
        found |= dict.fromkeys({"dwell", *COUNTS}, "derived from the signal's sampling")
    of_preset = f", or by the preset {Path(choices.preset).name}" if choices.preset else ""
    found |= dict.fromkeys(choices.changes, f"set for this run{of_preset}")
    with suppress(InputError):  # A result may have outlived the file of its preset.
        preset = preset_values(choices.model, choices.preset or None)
        found |= dict.fromkeys(choices.changes, "set for this run")
        kinetics = [name for name in choices.changes if name.endswith("_kinetics")]
        receptors = [(name, measured(key)) for name in kinetics for key in RECEPTORS.values()]
        for name, (value, source) in [*receptors, *preset.items()]:
            if quantity(name, value) == choices.parameters[name]:
                found[name] = source
    return found


def _read(apparatus: Apparatus) -> set[str]:
    """The parameters that the circuit's code reads, and those that steer such a run."""
    model, circuit = apparatus.model, apparatus.plain
    texts = [population.size for population in model.populations.values()]
    texts += [rule for own in model.projections.values() for rule in own.wiring_rules]
    texts += [signal.expression for signal in model.broadcasts]
    texts += [caution.when for caution in model.cautions]
    found = {name for text in texts for name in names(text)} | {*glossary.OF_EVERY_RUN}
    found |= {name for part in (*model.parts, *circuit.parts()) for name in part.reads}
    for layer in _layers(model):
        own = layer.model
        steering = ["v_unit"] if own.activity == SOMA and own.task.declared else []
        if any("eta" in part.reads for part in own.parts):
            steering += glossary.OF_LEARNING
        if own.task.whitens:
            steering += ["loop_gain"]
        if own.task.declared:
            steering += glossary.OF_STOPPING
        found |= {layer.parameter(name) for name in steering}
    return found


def _is_switched_on(name: str, value: Quantity | None) -> bool:
    """Whether it is a delay, a decay time or a rate that adds something once it is above zero."""
    adds = name.endswith(tuple(glossary.BY_ENDING)) or name == "poisson_rate"
    return adds and bool(value and value.value)

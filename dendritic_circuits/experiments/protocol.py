"""Reading a protocol, from a TOML file or from the same keys in Python."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..circuit.description.files import Table, context, shipped_models
from ..data.demos import demo_data
from ..support.errors import InputError, unknown
from ..support.text import read_text

VIEWS = ("x", "y", "background", "x_spikes", "y_spikes", "inputs", "demo")
DATA = (
    *(*VIEWS, "transpose", "decimal", "sampling_rate", "time_unit", "time_column", "missing"),
    *("unit_column", "intervals", "where", "hold_out"),
)
"""The keys that give a phase new data."""
LENGTHS = ("duration", "samples")
ELECTRODES = ("inject", "clamp", "fire")
CHANGES = (*DATA, *ELECTRODES, "parameters", "learning_rate", "freeze", "silence", "record")
"""What a phase can change. At the top of a protocol they are what the first phase starts with."""
FIXED = (
    *("k", "seed", "target", "plasticity", "soma", "preset", "prepare", "start_from"),
    *("delays", "quadratic", "lag", "basis", "period", "spike_filter", "score"),
)
"""What holds for the whole experiment."""
FORMAT = 1


class Step(NamedTuple):
    """One phase, with all that it takes over from those before."""

    name: str
    holding: dict[str, Any]
    """Every key that holds for it."""
    own: dict[str, Any]
    """What it says itself."""

    @property
    def stimuli(self) -> dict[str, Any]:
        """The keys that name the stimuli of its trials. Empty if those are the rows of its data."""
        return self.holding.get("stimuli", {})

    @property
    def parameters(self) -> dict[str, Any]:
        """Those that it sets itself."""
        rate = {key: value for key, value in self.own.items() if key == "learning_rate"}
        return {**self.own.get("parameters", {}), **rate}

    def without_data(self) -> "Step":
        holding, own = (
            {k: v for k, v in t.items() if k not in (*DATA, "start_from", "stimuli")}
            for t in self[1:]
        )
        return Step(self.name, holding, own)


def is_protocol(given: Any) -> bool:
    """Whether this, which may also be a model, has phases."""
    if isinstance(given, str | os.PathLike) and os.path.isfile(given):
        with suppress(InputError):  # The reader of models says what is wrong.
            return (
                "phases" in Table.parse(read_text(Path(given), 1e6, prose_only=True), None).values
            )
    return isinstance(given, Mapping)


def read_protocol(protocol: Any, overrides: Mapping[str, Any]) -> tuple[Any, list[Step]]:
    """The model and the phases. `overrides` take the place of keys at the protocol's top."""
    top = _from_file(Path(protocol)) if isinstance(protocol, str | os.PathLike) else protocol
    if not isinstance(top, Mapping):
        raise InputError("A protocol is the path of a TOML file, or a dictionary with its keys.")
    top = {"start_from" if key == "from" else key: value for key, value in top.items()}
    _check_keys({**top, **overrides}, ("format", "summary", "model", "phases", *FIXED, *CHANGES))
    if top.get("format", FORMAT) != FORMAT:
        raise InputError(f"The protocol's format is not {FORMAT}. Update dendritic-circuits.")
    phases, model = (overrides.get(key, top.get(key)) for key in ("phases", "model"))
    if model is None:
        raise InputError("The protocol names no 'model'.")
    if isinstance(phases, str) or not isinstance(phases, Sequence) or not phases:
        raise InputError("The protocol needs at least one phase, under [[phases]].")
    choices: dict[str, Any] = {}
    for given in (top, overrides):
        choices = _changed(choices, {key: given[key] for key in (*FIXED, *CHANGES) if key in given})
    steps = []
    for number, phase in enumerate(phases, 1):
        with context(f"Phase {number}"):
            if not isinstance(phase, Mapping):
                raise InputError("must be a table.")
            if fixed := [key for key in phase if key in (*FIXED, "model", "from")]:
                raise InputError(f"'{fixed[0]}' holds for all phases. Put it before the first.")
            _check_keys(phase, ("name", "repeat", "trials", *LENGTHS, *CHANGES))
            phase = dict(phase)
            if "trials" in phase:
                choices = _with_stimuli(choices, phase)
            elif sum(key in phase for key in LENGTHS) != 1:
                raise InputError("""it needs one length: duration = "10 min", or samples = 2000.""")
            elif phase.keys() & {*VIEWS}:
                choices = {key: value for key, value in choices.items() if key != "stimuli"}
            choices = _changed(choices, {key: phase[key] for key in CHANGES if key in phase})
        steps.append(Step(str(phase.get("name") or f"phase {number}"), choices, phase))
    if not isinstance(choices.get("score", True), bool):
        raise InputError("'score' must be true or false.")
    return model, steps


def _with_stimuli(choices: Mapping[str, Any], phase: dict[str, Any]) -> dict[str, Any]:
    """Move a phase's data to `stimuli`. The data that the circuit learns from stay as they were."""
    if lengths := phase.keys() & {*LENGTHS, "repeat"}:
        raise InputError(f"its trials give its length, so leave out '{min(lengths)}'.")
    if not (own := {key: phase.pop(key) for key in DATA if key in phase}):
        return dict(choices)
    how = {key: choices[key] for key in ("transpose", "decimal") if key in choices}
    return {**choices, "stimuli": _changed(choices.get("stimuli", how), own)}


def _check_keys(table: Mapping[str, Any], allowed: Sequence[str]) -> None:
    for key in table:
        if key not in allowed:
            raise unknown("key", key, allowed)


def _changed(choices: Mapping[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    """Parameters change one by one, and so do views. Any other key is replaced whole."""
    for key in ("parameters", "record", "inputs", *ELECTRODES):
        if not isinstance(changes.get(key, {}), Mapping):
            raise InputError(f"'{key}' must be a table of names and values.")
    for key in {"freeze", "silence"} & changes.keys():
        names = [changes[key]] if isinstance(changes[key], str) else changes[key]
        if not isinstance(names, list | tuple) or not all(isinstance(n, str) for n in names):
            raise InputError(f"'{key}' must be a list of names.")
        changes[key] = tuple(names)
    for key in {"inject", "clamp", "record"} & changes.keys():
        changes[key] = _dotted(changes[key])
    if isinstance(demo := changes.get("demo"), Mapping):
        try:
            changes["demo"] = demo_data(**demo)
        except TypeError:
            raise InputError(
                """'demo' is a name, or a table such as {name = "ring", seed = 1}."""
            ) from None
    parameters = {**choices.get("parameters", {}), **changes.get("parameters", {})}
    if "learning_rate" in changes:
        parameters["learning_rate"] = changes.pop("learning_rate")
    given = [key for key in VIEWS if key in changes]
    outdated = {*VIEWS} if "demo" in given else {"demo"} if given else set()
    outdated |= {other for key in given for other in (key.removesuffix("_spikes"), f"{key}_spikes")}
    kept = {key: value for key, value in choices.items() if key not in outdated}
    return kept | changes | {"parameters": parameters}


def _dotted(table: Mapping[str, Any]) -> dict[str, Any]:
    """TOML reads a key such as distal.w, without quotes, as a table within a table."""
    found: dict[str, Any] = {}
    for key, value in table.items():
        inner = value.items() if isinstance(value, Mapping) and "." not in key else [("", value)]
        found |= {f"{key}.{name}".rstrip("."): entry for name, entry in inner}
    return found


def _from_file(path: Path) -> dict[str, Any]:
    """Its files are found from the protocol's own folder."""
    with context(f"Protocol {path}"):
        top = Table.parse(read_text(path, 1e6, prose_only=True), None).values

    def beside(name: Any) -> Any:
        if isinstance(name, list):
            return [beside(item) for item in name]
        if isinstance(name, dict):
            return {key: beside(item) for key, item in name.items()}
        return str(path.parent / name) if isinstance(name, str) and name else name

    def find_waveforms(table: Any) -> None:
        for key, value in table.items() if isinstance(table, dict) else ():
            table[key] = beside(value) if key == "waveform" else value
            find_waveforms(value)

    phases = top.get("phases") if isinstance(top.get("phases"), list) else []
    for table in (table for table in (top, *(phases or [])) if isinstance(table, dict)):
        for key in table.keys() & {*VIEWS, "intervals", "from", "start_from"} - {"demo"}:
            table[key] = beside(table[key])
        for key in ELECTRODES:
            find_waveforms(table.get(key))
        for key in table.keys() & {"model", "soma", "preset"}:  # A bare name is a built-in one.
            is_path = Path(name := str(table[key])).suffix or len(Path(name).parts) > 1
            if is_path and name not in shipped_models():
                table[key] = beside(name)
    return top

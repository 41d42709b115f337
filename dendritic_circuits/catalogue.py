"""Built-in and user-written models, fully checked."""

import json
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from pkgutil import resolve_name

from .circuit.assembly.misfits import misfit
from .circuit.description.files import MODELS, circuits, context
from .circuit.description.lineage import ModelFile, is_built_in, open_model
from .circuit.description.loading import parse_model
from .circuit.description.locality import unused_inputs
from .circuit.model import Model
from .circuit.parameters import DERIVED
from .circuit.rewrites.trains import with_trains
from .circuit.wiring import declared, laid_out
from .simulator.simulation import check_units
from .support.errors import InputError, warn


def list_models() -> list[str]:
    """List the built-in circuits.

    Returns
    -------
    list of str
        Their names, which `run` and the other functions take as a model.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> "cortex/cca" in dc.list_models()
    True
    """
    return circuits()


def load_model(model: str | Path | Model) -> Model:
    """Read a model, and check that its rules are local and its units agree.

    A model file is code, so trust it as you would a script.

    Parameters
    ----------
    model : str, path or Model
        A name from `list_models`, or a model file.

    Returns
    -------
    Model
        Its ``name``, and its ``text``, which is one file with all of its parts written out.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> "[projections.distal]" in dc.load_model("cca").text
    True
    """
    if isinstance(model, Model):
        return model
    file = open_file(model)
    name, text = file.model_name, file.text
    file.warn_of_misspellings()
    try:
        loaded = model_from_text(name, text)
    except InputError as error:
        fault = str(error).removeprefix(f"Model {name}: ")
        if not file.is_flat and (cause := misfit(file.assembly, fault)):
            raise InputError(f"Model {name}: {cause}") from None
        if (base := file.at_fault(fault, _fault_of)) is file:
            raise
        raise InputError(f"Model {name}, in {base.path}: {fault}") from None
    for unused in unused_inputs(loaded):
        warn(f"Model {name}: no projection leaves the input '{unused}', so it drives nothing.")
    return loaded if file.is_flat else replace(loaded, path=file.path.resolve())


def open_file(model: str | Path) -> ModelFile:
    """The file of a model, with those that it extends."""
    file = open_model(model)
    if any(len(own.bases) > 1 and not own.ships for own in file.lineage):
        # Built-in models that once extended each other may have been combined. See `past`.
        return resolve_name(f"{__package__}.past.stored_models:as_once_combined")(file)
    return file


def with_addition(model: Model, addition: str) -> Model:
    """The model as if its file ended with a built-in one, such as parts/in-vivo."""
    path, summary = Path(model.name), json.dumps(model.summary, ensure_ascii=False)
    bases = ModelFile(path, model.text), open_model(MODELS / f"{addition}.toml")
    file = ModelFile(path, f"summary = {summary}", bases)
    return model_from_text(model.name, file.text)


def _fault_of(file: ModelFile) -> str:
    try:
        model_from_text("base", file.text)
    except InputError as error:
        return str(error).removeprefix("Model base: ")
    return ""


@lru_cache(maxsize=64)
def model_from_text(name: str, text: str) -> Model:
    model = parse_model(name, text)
    for layer in model.layers:
        with context(f"Model {name}: [layers.{layer.name}]"):
            model_from_text(layer.model.name, layer.model.text)
    if not model.layers and not is_built_in(name, text):  # Brian2 takes seconds to start.
        units = {key: value.unit for key, value in model.parameters.items()} | DERIVED
        units |= {"k": "1"} if model.reads_k else {}
        with context(f"Model {name}"):
            circuit = laid_out(model, [2] * len(model.inputs), lambda population: 2)
            for projection in model.projections.values():
                if projection.needs_spikes and not circuit.populations[projection.source].threshold:
                    circuit = with_trains(circuit, projection.source, 1.0, mixed=False)
            for fault in check_units(declared(circuit, units)):
                warn(f"Model {name}: {fault}")
    return model

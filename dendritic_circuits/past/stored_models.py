"""What a model was in earlier releases."""

import zipfile
from pathlib import Path

from ..circuit.description.files import in_subfolder
from ..circuit.description.lineage import is_built_in, open_model
from ..circuit.description.loading import parse_model
from ..circuit.model import Model


def released_texts(name: str, text: str) -> list[str]:
    """What a built-in model said in earlier releases, where it has changed since.

    Stored runs, experiments and sweeps know their model by its text, and go on with that text.
    """
    peer = f"peers/{name}"
    is_peer = peer in in_subfolder("peers") and text == open_model(peer).text
    if not (is_peer or is_built_in(name, text)):
        return []
    with zipfile.ZipFile(Path(__file__).with_name("released_models.zip")) as archive:
        return [archive.read(n).decode() for n in archive.namelist() if Path(n).stem == name]


def with_earlier_versions(model: Model) -> list[Model]:
    """The model, and then what it was in earlier releases if it is built in."""
    texts = released_texts(model.name, model.text)
    return [model, *(parse_model(model.name, text) for text in texts)]


def as_stored(model: Model, text: str) -> Model:
    """The version of `model` that has this text, if there is one."""
    return next((found for found in with_earlier_versions(model) if found.text == text), model)

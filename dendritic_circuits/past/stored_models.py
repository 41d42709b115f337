"""What a model was in earlier releases.

Stored runs, experiments and sweeps know their model by its flat text, and go on with that text.
released_models.zip has a folder for each release, with the model files as it shipped them.
"""

import zipfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from ..circuit.assembly.assembling import asks_for_assembly
from ..circuit.description.files import MODELS, shipped_models
from ..circuit.description.lineage import ModelFile, open_model
from ..circuit.description.loading import parse_model
from ..circuit.description.merging import listed
from ..circuit.description.outline import Outline, read_outline
from ..circuit.model import Model
from ..support.errors import InputError


class _Released(ModelFile):
    """A file that is put together as release 311bdac did it, without regrouping its parameters."""

    def merged(self) -> Outline:
        return dict(self.assembly.outline)


@cache
def _releases() -> list[dict[str, str]]:
    """For each release, from the first on, the text of its files by their names."""
    releases: dict[str, dict[str, str]] = {}
    with zipfile.ZipFile(Path(__file__).with_name("released_models.zip")) as archive:
        for entry in archive.namelist():
            release, name = entry.removesuffix(".toml").split("/", 1)
            releases.setdefault(release, {})[name] = archive.read(entry).decode()
    return list(releases.values())


def _as_released(file: ModelFile, texts: dict[str, str], seen: dict[Path, ModelFile]) -> ModelFile:
    """With a release's own text in the place of each file that ships and has changed since."""
    if file.path not in seen:
        text, bases = file.own_text, list(file.bases)
        if file.ships and file.label in texts:
            text = texts[file.label]
            names = listed(read_outline(file.label, text), "extends")
            bases = [open_model(MODELS / f"{name}.toml") for name in names]
        seen[file.path] = _Released(
            file.path,
            text,
            tuple(_as_released(base, texts, seen) for base in bases),
            tuple((name, _as_released(layer, texts, seen)) for name, layer in file.layers),
        )
    return seen[file.path]


def as_once_combined(file: ModelFile) -> ModelFile:
    """A file as release 311bdac read it, if it combines built-in models that were related then.

    A variant of cca-cortical could be applied to cca-column, for example, as that extended
    cca-cortical. Today neither extends the other, and the two would be mixed.
    """
    texts, users = _releases()[-1], [own for own in file.lineage if not own.ships]
    named = {base for own in users for base in own.bases if base.ships}
    is_one_line = any(named <= {*base.lineage} for base in named)
    has_changed = any(base.label in texts for base in named)
    beside = [*users, *(base for base in named if base.label not in texts)]
    uses_parts = any(asks_for_assembly(place) for own in beside for place in own.own)
    if has_changed and not is_one_line and not uses_parts:
        return _as_released(file, texts, {})
    return file


def _file_of(model: Model) -> ModelFile | None:
    """The file that gives this model today, if it is known."""
    names = [name for name in shipped_models() if model.name in (name, Path(name).name)]
    for name in [model.path] if model.path else names:
        with suppress(InputError):  # It may have been moved since it was loaded.
            if (file := open_model(name)).text == model.text:
                return file
    return None


def released_texts(model: Model) -> list[str]:
    """What the model's files gave in earlier releases, where that has changed since."""
    texts = []
    if file := _file_of(model):
        for release in _releases():
            with suppress(InputError):  # It needs something that the release did not have.
                texts.append(_as_released(file, release, {}).text)
    return [text for text in dict.fromkeys(texts) if text != model.text]


def with_earlier_versions(model: Model) -> list[Model]:
    """The model, and then what it was in earlier releases."""
    versions = [model]
    for text in released_texts(model):
        with suppress(InputError):
            versions.append(parse_model(model.name, text))
    return versions


def as_stored(model: Model, text: str) -> Model:
    """The version of `model` that has this text, if there is one."""
    if model.text != text and text in released_texts(model):
        return parse_model(model.name, text)
    return model

"""A model file with the files that it extends, and the flat text that they and their parts make."""

import difflib
import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path

from ...support.errors import InputError, unknown, warn
from ...support.limits import MAX_FILES
from ...support.text import read_text
from ..assembly.assembling import Assembly, asks_for_assembly
from ..assembly.library import ASSEMBLY_KEYS
from ..assembly.misfits import unplaced
from ..parameters import COMMON, settable
from .files import MAX_BYTES, MODELS, Table, circuits, context, in_subfolder, locate, shipped_models
from .loading import check_format
from .merging import listed
from .outline import Entry, Outline, as_text, read_outline

_OWN_KEYS = ("extends",), ("remove",)
_PROSE = ("summary", "say")


@dataclass(frozen=True, eq=False)
class ModelFile:
    path: Path
    own_text: str
    bases: tuple["ModelFile", ...] = ()
    layers: tuple[tuple[str, "ModelFile"], ...] = ()
    """The file of each layer that this one names."""

    @property
    def ships(self) -> bool:
        return self.path.resolve().is_relative_to(MODELS)

    @property
    def label(self) -> str:
        """As `extends` would name a built-in file, or else its file name."""
        if self.ships:
            return self.path.resolve().relative_to(MODELS).with_suffix("").as_posix()
        return self.path.name

    @property
    def model_name(self) -> str:
        """The file's name. cortex/cca keeps its folder, as it would otherwise pass for cca."""
        return self.label if self.label in circuits() else self.path.stem

    @cached_property
    def lineage(self) -> list["ModelFile"]:
        """Each file after those that it extends, and once: a shared base must undo nothing."""
        files = [*(file for base in self.bases for file in base.lineage), self]
        return list(dict.fromkeys(files))

    @cached_property
    def own(self) -> Outline:
        texts = {("layers", name, "text"): Entry(f.text, self.label) for name, f in self.layers}
        return read_outline(self.label, self.own_text) | texts

    @cached_property
    def assembly(self) -> Assembly:
        assembly = Assembly()
        for file in self.lineage:
            inner = "" if file is self else f", in {file.path}"
            with context(f"Model {self.path.stem}{inner}"):
                entries = {p: entry for p, entry in file.own.items() if p not in _OWN_KEYS}
                assembly.add(entries, listed(file.own, "remove"), file.path.parent)
        return assembly

    def merged(self) -> Outline:
        """All that its files and parts say."""
        if fault := unplaced(self.assembly):
            raise InputError(f"Model {self.path.stem}: {fault}")
        return self.assembly.described()

    @cached_property
    def outline(self) -> Outline:
        whole = self.merged()
        summary = whole.get(("summary",))
        if summary and ("summary",) not in self.own:
            whole["summary",] = Entry(f"A variant of {summary.file}: {summary.value}", self.label)
        return whole

    @cached_property
    def is_flat(self) -> bool:
        """Whether it needs no other file."""
        if self.bases or self.layers:
            return False
        if not re.search(rf"\b({'|'.join(ASSEMBLY_KEYS)})\b", self.own_text):
            return True
        with context(f"Model {self.path.stem}"):
            check_format(Table.parse(self.own_text, None))
            return not any(map(asks_for_assembly, self.own))

    @cached_property
    def text(self) -> str:
        """A model file that needs no other."""
        if self.is_flat:
            return self.own_text
        opening = re.match(r"(#.*\n)*", self.own_text.replace("\r\n", "\n"))
        top = {p: replace(entry, above="") for p, entry in self.outline.items() if len(p) == 1}
        return (opening[0] if opening else "") + as_text(self.outline | top)

    def at_fault(self, fault: str, fault_of: Callable[["ModelFile"], str]) -> "ModelFile":
        """The base that has this fault by itself, or that alone has the name which it quotes."""
        quoted = re.findall(r"'([^']+)'", re.sub(r"^\w+ '\w+': ", "", fault).split(". ")[0])
        for base in (base for base in self.bases if not base.ships):
            if (theirs := fault_of(base)) == fault:
                return base.at_fault(fault, fault_of)
            text = as_text(base.assembly.outline)
            only_there = [name for name in quoted if name in text and name not in self.own_text]
            if theirs and only_there:  # A base need not be a model by itself.
                return base.at_fault(fault, fault_of)
        return self

    def warn_of_misspellings(self) -> None:
        """A parameter that is meant to replace another, but adds one that nothing reads."""
        if self.is_flat:
            return
        users = {file.label for file in self.lineage if not file.ships}
        without_prose = {p: own for p, own in self.outline.items() if p[-1] not in _PROSE}
        code, first_given = re.sub("#.*", "", as_text(without_prose)), self.assembly.first_given
        for name, first in first_given.items():
            by_convention = name.endswith(("_delay", "_kinetics"))
            if (
                first.file not in users
                or by_convention
                or len(re.findall(rf"\b{name}\b", code)) > 1
            ):
                continue
            others = [other for other, entry in first_given.items() if entry.file != first.file]
            near = difflib.get_close_matches(name, others, n=1, cutoff=0.85)
            of_parts = (own for own in others if ", in " in first_given[own].file)
            near += [other for other in of_parts if other.endswith(f"_{name}")]
            if near and name not in settable(COMMON):
                warn(f"{first.file}: nothing reads '{name}'. Did you mean '{near[0]}'?")


def open_model(name: str | Path) -> ModelFile:
    """A built-in model by name, or a model file by path."""
    if name in shipped_models():
        return _built_in(MODELS / f"{name}.toml")
    folder = Path(name).parent.name
    if folder in ("cortex", "peers") and not Path(name).suffix and not Path(name).exists():
        raise unknown("model", name, in_subfolder(folder))
    path = locate("model", name, MODELS)
    return _opened(path, (), {})


@cache
def _built_in(path: Path) -> ModelFile:
    return _opened(path, (), {})


def _opened(path: Path, extending: tuple[Path, ...], seen: dict[Path, ModelFile]) -> ModelFile:
    """Each file is opened once, however many others name it. `seen` has those that are done."""
    if path.resolve() in seen:
        return seen[path.resolve()]
    chain = (*extending, path)
    if len(seen) + len(chain) > MAX_FILES:
        raise InputError(f"Model {chain[0].stem}: it is made of more than {MAX_FILES} files.")
    where = f"Model {chain[0].stem}, in {path}" if extending else f"Model {path.stem}"
    file = ModelFile(path, read_text(path, MAX_BYTES, prose_only=True))
    if not extending and not re.search("extends|remove|layers", file.own_text):
        return file
    with context(where):
        top = Table.parse(file.own_text, None)
        check_format(top)
        if "remove" in top.values and "extends" not in top.values:
            raise InputError("'remove' takes from the model that 'extends' names.")
        base_paths = [_named(name, chain, "extends") for name in listed(file.own, "extends")]
        layer_paths = {
            place[1]: _named(str(entry.value), chain, "stacks")
            for place, entry in file.own.items()
            if place[::2] == ("layers", "model") and ("layers", place[1], "text") not in file.own
        }
    bases = tuple(_opened(base, chain, seen) for base in base_paths)
    layers = tuple((name, _opened(own, chain, seen)) for name, own in layer_paths.items())
    for name, layer in layers:
        if any(own.layers for own in layer.lineage):
            raise InputError(
                f"{where}: [layers.{name}]: {layer.path.stem} is a stack itself. List its layers "
                "here instead."
            )
    seen[path.resolve()] = replace(file, bases=bases, layers=layers)
    return seen[path.resolve()]


def _named(name: str, chain: tuple[Path, ...], verb: str) -> Path:
    """A file that the last in `chain` names."""
    path = _base(name, chain[-1], verb)
    if path.resolve() in [earlier.resolve() for earlier in chain]:
        circle = f" {verb} ".join(step.name for step in (*chain, path))
        raise InputError(f"the files go in a circle: {circle}.")
    return path


def _base(name: str, path: Path, verb: str) -> Path:
    shipped = [*shipped_models(), *in_subfolder("parts")]
    if name in shipped:
        return MODELS / f"{name}.toml"
    base = path.parent / name
    if base.is_file():
        return base
    if base.suffix:
        raise InputError(f"it {verb} {base}, which does not exist.")
    beside = [file.name for file in path.parent.glob("*.toml") if file != path]
    raise unknown(f"model to {verb[:-1]}", name, [*shipped, *beside])


def is_built_in(name: str, text: str) -> bool:
    """Whether this is a model that ships with the package, unchanged."""
    return name in circuits() and text == open_model(name).text

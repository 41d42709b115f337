"""HDF5 files: plain ones, pandas' data frames, and MATLAB's from version 7.3."""

import pickletools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...support.arrays import Array
from ...support.errors import require
from .formats import File
from .reading import Reading
from .stored import CELLS, OBJECT, Contents, Index, Stored, compound, held, of_columns, unreadable

_SCALINGS = {"conversion": 1, "scale_factor": 1, "offset": 0, "add_offset": 0}


def read(file: File, reading: Reading) -> Contents:
    h5py, found = require("h5py", "files"), {}
    frames: list[str] = []
    for name, item, alias in _walk(h5py.File(file.path, "r")):  # It stays open while it is in use.
        stored = None
        if isinstance(item, Stored):
            stored = item
        elif isinstance(item, h5py.Dataset) and item.shape is not None:
            stored = _data_set(item)
        elif text_of(item.attrs.get("pandas_type")) == "frame_table":
            stored = _appendable_frame(item["table"])
        elif text_of(item.attrs.get("pandas_type")) == "frame" and "axis0" in item:
            stored = _fixed_frame(item)
        if stored:
            part_of_frame = name.startswith(tuple(frames))
            found[name] = replace(stored, alias=alias or part_of_frame)
            frames += [f"{name}/"] * isinstance(item, h5py.Group)
    return found


def read_matlab(path: Path) -> Contents:
    h5py, found = require("h5py", "files"), {}
    for name, item, _ in _walk(h5py.File(path, "r")):
        if not isinstance(item, h5py.Dataset) or item.shape is None or name.startswith("#"):
            continue
        kind, name = text_of(item.attrs.get("MATLAB_class")), name.replace("/", ".")
        if "MATLAB_sparse" in item.parent.attrs:
            found[name.rpartition(".")[0]] = unreadable("is sparse. Save it with -v7, or full().")
        elif kind == "char":  # Stored as integers.
            found[name] = unreadable("holds text, not real numbers.")
        elif "MATLAB_object_decode" in item.attrs or kind in ("string", "table"):
            found[name] = unreadable(OBJECT)
        elif "MATLAB_empty" in item.attrs:  # Stored as its dimensions.
            found[name] = unreadable("is empty.")
        elif item.dtype.hasobject:
            found[name] = unreadable(CELLS)
        else:  # MATLAB writes its column-major arrays with the axes reversed.
            found[name] = Stored(item.shape[::-1], item.dtype, partial(_reversed, item))
    return found


def matlab_leaves(path: Path) -> dict[str, Array]:
    """The arrays of numbers within cells and structs, named as in spikes{2}.time."""
    h5py, found = require("h5py", "files"), {}

    def visit(name: str, item: Any, depth: int) -> None:
        kind = text_of(item.attrs.get("MATLAB_class"))
        if depth > 20 or kind == "char" or "MATLAB_object_decode" in item.attrs:
            return
        if isinstance(item, h5py.Group):
            for field in item:
                visit(f"{name}.{field}", item[field], depth + 1)
        elif "MATLAB_empty" in item.attrs:
            found[name] = np.zeros(0)
        elif item.dtype.hasobject:
            for number, reference in enumerate(item[()].ravel(), 1):
                visit(f"{name}{{{number}}}", item.file[reference], depth + 1)
        elif item.dtype.kind in "iuf":
            found[name] = item[()].T

    with h5py.File(path, "r") as file:
        for name in file:
            if not name.startswith("#"):
                visit(name, file[name], 0)
    return found


def _reversed(item: Any, index: Index) -> Any:
    return item[(..., *index[::-1])].T


def _walk(file: Any) -> Iterator[tuple[str, Any, bool]]:
    """Each name, what it leads to, and whether that was seen before. Links are followed last."""
    h5py = require("h5py", "files")
    seen, todo = set[Any](), [("", file, (file,))]
    links: list[tuple[str, Any, tuple[Any, ...]]] = []
    while todo or links:
        name, item, ancestors = (todo or links).pop(0)
        if name:
            yield name, item, item in seen
        seen.add(item)
        for key in item if isinstance(item, h5py.Group) else ():
            place, link = f"{name}/{key}".lstrip("/"), item.get(key, getlink=True)
            try:
                child = item[key]
            except (KeyError, RuntimeError):  # The second is for links that go in a circle.
                target = f"{getattr(link, 'filename', '')} {getattr(link, 'path', '')}".strip()
                yield place, unreadable(f"links to {target}, which is missing."), False
                continue
            if child not in ancestors:
                queue = todo if isinstance(link, h5py.HardLink) else links
                queue.append((place, child, (*ancestors, child)))


def _data_set(item: Any) -> Stored:
    if missing := missing_part(item):
        return unreadable(f"is assembled from {missing}, which is missing.")
    stored = held(item)
    for key, neutral in _SCALINGS.items():
        if np.any(item.attrs.get(key, neutral) != neutral):
            return replace(stored, note=f"its attribute {key} = {item.attrs[key]} is NOT applied.")
    return stored


def missing_part(item: Any) -> str:
    """A file that a virtual data set needs and lacks. HDF5 would fill in zeros without a word."""
    folder = Path(item.file.filename).resolve().parent
    for part in item.virtual_sources() if item.is_virtual else ():
        if part.file_name != "." and not any(
            (base / part.file_name).exists() for base in (folder, Path())
        ):
            return part.file_name
    return ""


def text_of(attribute: Any) -> str:
    return attribute.decode(errors="replace") if isinstance(attribute, bytes) else str(attribute)


def _appendable_frame(table: Any) -> Stored:
    """pandas keeps these columns' names in pickles. Their literals are read, and nothing is run."""
    names: dict[str, list[str]] = {}
    for field in table.dtype.names:
        listed = table.attrs.get(f"{field}_kind", b"")
        if text_of(table.attrs.get(f"{field}_dtype")).startswith(("datetime", "timedelta")):
            names[field] = []
        elif isinstance(listed, bytes) and listed.startswith(b"(l"):
            literals = ("UNICODE", "STRING", "INT", "LONG")
            codes = pickletools.genops(listed)
            names[field] = [str(text) for code, text, _ in codes if code.name in literals]
    return compound(table, names)


def _fixed_frame(group: Any) -> Stored:
    """pandas keeps one block for each type of column, and their order in `axis0`."""
    blocks, stored_order = [], list[str]()
    for number in range(int(group.attrs["nblocks"])):
        block = group[f"block{number}_values"]
        if block.dtype.kind in "biuf" and "value_type" not in block.attrs:
            blocks.append(block)
            stored_order += map(text_of, group[f"block{number}_items"][:])
    every = list(map(text_of, group["axis0"][:]))
    labels = [label for label in every if label in stored_order]
    order = [stored_order.index(label) for label in labels]

    def rows(span: slice) -> Array:
        return np.hstack([block[span].astype(float) for block in blocks])[:, order]

    left_out = [label for label in every if label not in labels]
    return of_columns(len(blocks[0]) if blocks else 0, labels, rows, left_out)

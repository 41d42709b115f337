"""Copy the numeric arrays of a MATLAB file (up to v7) into an .npz file.

    python -m dendritic_circuits.data.matlab IN.mat OUT.npz

It runs as a process of its own, because a damaged file can crash SciPy's reader outright.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import io, sparse

from ..arrays import Array
from ..limits import check_memory


def _arrays(name: str, value: Any) -> Iterator[tuple[str, Array]]:
    """Fields of a struct are named struct.field."""
    if sparse.issparse(value):
        check_memory(f"Unpacking {name}", 8.0 * value.shape[0] * value.shape[1])
        yield name, value.toarray()
    elif isinstance(value, np.ndarray) and value.size == 1 and value.dtype.names:
        for field in value.dtype.names:
            yield from _arrays(f"{name}.{field}", value[field].item())
    elif isinstance(value, np.ndarray):
        yield name, np.array(["a cell array or an object"]) if value.dtype.hasobject else value


def convert(source: str, destination: str) -> None:
    dense = (shape for _, shape, kind in io.whosmat(source) if kind != "sparse")
    check_memory("Loading it", sum(8.0 * np.prod(shape, dtype=float) for shape in dense))
    variables = ((k, v) for k, v in io.loadmat(source).items() if not k.startswith("__"))
    # The prefix keeps a variable named "file" from being taken for savez's own argument.
    found: dict[str, Any] = {f"_{k}": v for pair in variables for k, v in _arrays(*pair)}
    np.savez(destination, **found)


if __name__ == "__main__":
    convert(*sys.argv[1:])

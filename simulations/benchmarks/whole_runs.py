"""Time and peak memory of whole commands: cold and repeated, on large files, and sweeps.

python -m simulations.benchmarks.whole_runs [demo] [column] [learned] [wide] [streaming] [cores]
"""

import os
import sys
import tempfile

import h5py
import numpy as np

from simulations.benchmarks.commands import cost
from simulations.benchmarks.timing import data


def show(name: str, *arguments: str) -> float:
    seconds, peak = cost(*arguments)
    print(f"| {name} | {seconds:.1f} s | {peak:.0f} MB |", flush=True)
    return seconds


def demo() -> None:
    show("`run cca`, compiling", "run", "cca")
    show("`run cca`, repeated", "run", "cca")


def column() -> None:
    show("`run cca-column`, compiling", "run", "cca-column")


def learned() -> None:
    for model in ("sfa", "cca"):
        for preparation in ("whiten", "learned"):
            command = "run", model, "--prepare", preparation
            cost(*command, "--samples", "1")  # Compile first.
            show(f"`{' '.join(command)} --samples 50000`", *command, "--samples", "50000")


def wide() -> None:
    for columns in (5000, 50_000):
        np.save("x.npy", data(1000, columns, 3))
        show(f"`pca` on 1,000 × {columns:,}", "run", "pca", "--x", "x.npy", "--samples", "2000")


def streaming() -> None:
    cost("run", "pca", "--engine", "numba", "--samples", 1)  # Compile first.
    block = data(100_000, 64, 3).astype(np.float32)
    for rows in (400_000, 4_000_000):
        with h5py.File("x.h5", "w") as file:
            arrays = np.lib.format.open_memmap("x.npy", "w+", block.dtype, (rows, 64))
            for stored in (arrays, file.create_dataset("x", (rows, 64), block.dtype)):
                for start in range(0, rows, len(block)):
                    stored[start : start + len(block)] = block
        for name in ("x.npy", "x.h5"):
            options = "--x", name, "--samples", str(rows), "--engine", "numba"
            show(f"one pass over {rows:,} × 64 in `{name}`, Numba", "run", "pca", *options)
    for samples in (200_000, 2_000_000):
        show(f"`run cca --samples {samples}`", "run", "cca", "--samples", str(samples))


def cores() -> None:
    sweep = "sweep", "cca", "--grid", "dwell=250ms,500ms", "--seeds", "8", "--samples", "150000"
    cost("run", "cca", "--samples", "1")
    one, two = (show(f"16 points on {jobs} core(s)", *sweep, "--jobs", jobs) for jobs in "12")
    print(f"Two cores are {one / two:.2f} times faster than one.")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (demo, column, learned, wide, streaming, cores)}
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for name in sys.argv[1:] or parts:
            parts[name]()

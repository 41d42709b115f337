"""Compiling a circuit, once."""

import os
import platform
import shlex
import shutil
from contextlib import suppress
from pathlib import Path

from ...circuit.circuit import Circuit
from ...support.errors import CircuitError, InputError
from ...support.processes import execute
from ..client import worker
from ..forms import Form
from . import brian2_output, cache

FLAGS = ("-std=c++17", "-O3", "-ffast-math", "-fno-finite-math-only", "-fopenmp-simd", "-w", "-I.")


def vector_flags() -> list[str]:
    """Wider instructions, where this processor has them.

    They are part of a build's key, so one shared cache serves all nodes of a cluster.
    """
    with suppress(OSError), open("/proc/cpuinfo") as lines:
        features = next((line.split() for line in lines if line.startswith("flags")), [])
        if all(f"avx512{part}" in features for part in ("f", "dq", "vl")):
            return ["-mavx2", "-mfma", "-mavx512f", "-mavx512dq", "-mavx512vl"]
        if "avx2" in features and "fma" in features:
            return ["-mavx2", "-mfma"]
    return []


def compiler() -> list[str] | None:
    """The command in $CXX, or else the first C++ compiler on the PATH."""
    given = os.environ.get("CXX", "").strip()
    try:
        words = [given] if shutil.which(given) else shlex.split(given)
    except ValueError as error:
        raise InputError(f"Cannot read the compiler's command in CXX={given}: {error}.") from None
    for name, *options in [words] if words else [["g++"], ["clang++"], ["c++"]]:
        if path := shutil.which(name):
            return [os.path.abspath(path), *options]  # It is run in another folder.
    return None


def compile_into(folder: Path, circuit: Circuit, rows: int, form: Form) -> None:
    """Fill a new folder with the binary of a `skeleton`, from the cache if it is there."""
    if platform.system() == "Windows":
        raise InputError(
            "The compiled engine cannot be built on native Windows. Run it under WSL, the Windows "
            "Subsystem for Linux. Or use what needs no compiler: --engine numpy, --engine numba, "
            "or Brian2's much slower --target numpy."
        )
    command, flags, scratch = compiler(), [*FLAGS, *vector_flags()], folder.parent
    if not command:
        tried = os.environ.get("CXX", "").strip() or "g++, clang++, c++"
        raise InputError(
            f"No C++ compiler found (looked for {tried}). Install one, or use Brian2's much "
            "slower NumPy target with --target numpy, or the settled reference with --engine "
            "numpy."
        )

    def make(destination: Path) -> None:
        source = scratch / "source"
        with worker(scratch) as brian2:
            brian2.call("generate", circuit, rows, form, source)
        status, output = execute([*command, *flags, "all.cpp", "-o", "main"], source)
        if status:
            lines = [line for line in output.splitlines() if "error" in line.lower()]
            raise CircuitError(
                f"{command[0]} failed with status {status}: {(lines or [output[-300:]])[0]}. "
                "--target numpy needs no compiler."
            )
        destination.mkdir()
        for name in ("main", "manifest.json", brian2_output.TABLES):
            (source / name).rename(destination / name)
        shutil.rmtree(source)

    tools = command, flags, os.stat(command[0]).st_mtime, platform.platform()
    cache.fetch(cache.key_of(circuit, rows, form, tools), folder, make)

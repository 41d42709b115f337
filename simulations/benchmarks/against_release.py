"""The same commands in this checkout and in another, such as that of a release.

git worktree add ../release aa01b28
python -m simulations.benchmarks.against_release ../release
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from simulations.common import header, row

COMMANDS = (
    "run cca",
    "run cca -k 3 --prepare whiten --samples 100000",
    "run cca -k 3 --prepare whiten --samples 10000 --soma spiking",
    "run cca-btsp -k 3 --prepare whiten --samples 40000",
    *(f"run {model} --samples 50000" for model in ("pca", "sfa", "ica", "cpca")),
    *(f"run {model} --samples 20000" for model in ("nsm", "nica")),
    "run pca --engine numpy --samples 100000",
    "check cca -k 3 --prepare whiten",
    "timescales cca -k 3 --prepare whiten",
)
"""Where the defaults differ, the options make both do the same work. The first is left as it is."""


def seconds(checkout: Path, cache: str, command: str) -> float:
    variables = os.environ | {"PYTHONPATH": str(checkout), "DENDRITIC_CIRCUITS_CACHE": cache}
    call = [sys.executable, "-m", "dendritic_circuits", *command.split()]
    with tempfile.TemporaryDirectory() as folder:
        started = time.perf_counter()
        subprocess.run(call, cwd=folder, env=variables, check=True, capture_output=True)
        return time.perf_counter() - started


if __name__ == "__main__":
    checkouts = Path(__file__).parents[2], Path(sys.argv[1]).resolve()
    header("Command", "Repeated (s)", "Over the other's", "Compiling (s)", "Over the other's")
    for command in sys.argv[2:] or COMMANDS:
        with tempfile.TemporaryDirectory() as cache:
            cold, *warm = ([seconds(c, cache, command) for c in checkouts] for _ in range(4))
        best = [min(times) for times in zip(*warm)]
        ratios = (f"{ours:.1f} | {ours / theirs:.2f}" for ours, theirs in (best, cold))
        row([f"`{command}`", *ratios])

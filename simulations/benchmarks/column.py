"""A column beside the plain standalone script that `export` writes.

    python -m simulations.benchmarks.column [MODEL]

By default it is `cca-column` with 110 inputs, at three sizes. Another model gets 200 cells.
"""

import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import dendritic_circuits as dc
from dendritic_circuits.setup.start import set_up
from dendritic_circuits.simulator.simulation import Simulation
from simulations.benchmarks.timing import best_of, data
from simulations.common import header, row

INPUTS, K = 110, 3


def views() -> list[np.ndarray]:
    return np.split(data(4000, INPUTS, K), 2, axis=1)


def ours(model: str, cells: int, samples: int) -> tuple[float, int]:
    """Seconds for a sample, and the number of synapses."""
    plan = set_up(model, *views(), {"k": K, "parameters": {"cells": cells}}).plan
    stimulus = plan.stimulus(0, samples)
    with plan.simulating() as step:
        simulation = Simulation(step, plan.circuit, plan.values, plan.initial_state(), 0.0)
        seconds = best_of(2, lambda: simulation.present(stimulus))
    return seconds / samples, sum(map(plan.bare.count, plan.bare.projections))


def exported(model: str, cells: int, samples: int) -> float:
    """By Brian2's own clock for the run, so without compiling and loading. No monitor is active."""
    with tempfile.TemporaryDirectory() as folder:
        options = {"k": K, "samples": samples, "parameters": {"cells": cells}}
        script = Path(dc.export(model, *views(), out=Path(folder) / "script", **options))
        text = script.read_text().replace("monitors.values()", "[]")
        script.write_text(text.partition("\ndef matrix")[0])
        subprocess.run([sys.executable, script], check=True, capture_output=True)
        report = script.with_name("build") / "results" / "last_run_info.txt"
        return float(report.read_text().split()[0]) / samples


if __name__ == "__main__":
    warnings.simplefilter("ignore", dc.CircuitWarning)
    header("Cells", "Synapses", "ms a sample", "Times real time", "Script", "Times faster")
    model = sys.argv[1] if sys.argv[1:] else "cca-column"
    for cells in (200,) if sys.argv[1:] else (200, 1000, 2000):
        seconds, synapses = ours(model, cells, 60_000 // cells)
        figures = [f"{cells:,}", f"{synapses:,}", f"{1e3 * seconds:.1f}", f"{0.25 / seconds:.1f}"]
        plain = exported(model, cells, 12_000 // cells) if cells <= 1000 else None
        row([*figures, *([f"{1e3 * plain:,.0f}", f"{plain / seconds:.0f}"] if plain else ["", ""])])

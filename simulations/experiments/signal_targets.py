"""Signals and spike trains with the defaults, on ten seeds.

python -m simulations.experiments.signal_targets [FOLDER_OF_THE_LINEAR_TRACK]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

import dendritic_circuits as dc
from simulations.common import header, row

CASES = (
    *(("cca", "rough", seconds, rate) for seconds, rate in ((0.1, 1000), (0.5, 100), (3.0, 30))),
    ("cca", "smooth", 0.1, 200),
    ("pca", "rough", 0.1, 200),
    ("pca", "smooth", 1.0, 50),
)
"""Model, kind of signal, correlation time and sampling rate."""


def noise(rng: np.random.Generator, kind: str, rows: float, shape: tuple[int, int]) -> np.ndarray:
    """Of unit variance. Its autocorrelation falls to 1/e in `rows`, as an exponential or a bell."""
    white = rng.normal(size=shape)
    if kind == "rough":
        values = lfilter([1], [1, -np.exp(-1 / rows)], white, axis=0)
    else:
        values = gaussian_filter1d(white, rows / 2, axis=0)
    return values / values.std(axis=0)


def signals(kind: str, seconds: float, rate: float, seed: int) -> tuple[np.ndarray, np.ndarray]:
    """Views of ten and eight mixed columns that share two factors, for 2,000 correlation times."""
    rng, rows = np.random.default_rng(seed), round(2000 * seconds * rate)
    shared = noise(rng, kind, seconds * rate, (rows, 2)) * [3, 1.5]
    x, y = (
        (noise(rng, kind, seconds * rate, (rows, n)) + np.pad(shared, ((0, 0), (0, n - 2))))
        @ (np.eye(n) + 0.5 * rng.normal(size=(n, n)) / np.sqrt(n))
        for n in (10, 8)
    )
    return x, y


def on_signal(model: str, kind: str, seconds: float, rate: float, seed: int) -> dict[str, Any]:
    views = signals(kind, seconds, rate, seed)[: 1 + (model == "cca")]
    return dc.run(model, *views, k=2, sampling_rate=rate, seed=seed, record=0).summary


def on_track(folder: Path, seed: int) -> dict[str, Any]:
    spikes, position = folder / "spike_times.csv", folder / "position.csv"
    return dc.run("cca", x_spikes=spikes, y=position, basis=8, seed=seed, record=0).summary


def report(name: str, tasks: Any) -> None:
    found = Parallel(n_jobs=-1)(tasks)
    errors = [summary["objective_error"] for summary in found]
    hours = np.median([summary["biological_seconds"] for summary in found]) / 3600
    converged = sum(summary["converged"] for summary in found)
    row([name, sum(e <= 0.02 for e in errors), f"{max(errors):.4f}", converged, f"{hours:.1f}"])


if __name__ == "__main__":
    header("Data", "Seeds within 0.02", "Worst error", "Converged", "Biological hours, median")
    for case in CASES:
        name = "`{}`, {} signal, {:g} s, at {:,} Hz".format(*case)
        report(name, (delayed(on_signal)(*case, seed) for seed in range(10)))
    for folder in sys.argv[1:]:
        report("`cca`, linear track", (delayed(on_track)(Path(folder), seed) for seed in range(10)))

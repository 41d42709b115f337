"""Where the separation of timescales holds: neurons against the dwell, and M against W.

python -m simulations.physiology.separation_map [MODEL ...]
"""

import sys
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import LogNorm

import dendritic_circuits as dc
from simulations.common import figure_path, header, row

DWELLS, MEMBRANES = np.array([4, 8, 16, 32, 64, 125, 250, 500]), np.array([5, 10, 20, 40, 80])
RATES, RATIOS = 4.0 ** np.arange(-4, 3) * 0.016, 4.0 ** np.arange(-3, 4) * 0.1
RHYTHMS = {"gamma": (25, 25), "theta": (125, 125), "sniff": (100, 250), "fixation": (200, 350)}
SAMPLES = {"cca": 80_000, "cca-interneurons": 80_000, "sfa": 100_000, "nica": 30_000}


def errors(model: str, grid: dict[str, list[Any]], **options: Any) -> np.ndarray:
    """The error for each point, with NaN where the run diverged."""
    rows = dc.sweep(model, grid=grid, samples=SAMPLES[model], **options)
    score = {"sfa": "slow_feature_correlation", "nica": "source_correlation"}.get(model)
    values = np.array([found.get(score or "objective_error") for found in rows], dtype=float)
    return np.maximum(1 - values if score else values, 1e-3).reshape(*map(len, grid.values()))


def draw(axes: Any, x: np.ndarray, y: np.ndarray, table: np.ndarray) -> Any:
    def edges(centres: np.ndarray) -> np.ndarray:
        logs = np.log(centres)
        middles = (logs[1:] + logs[:-1]) / 2
        return np.exp([2 * logs[0] - middles[0], *middles, 2 * logs[-1] - middles[-1]])

    mesh = axes.pcolormesh(edges(x), edges(y), table, norm=LogNorm(1e-3, 1), cmap="YlGnBu")
    rows, columns = np.nonzero(np.isnan(table))
    axes.plot(x[columns], y[rows], "x", color="black", label="diverged" if len(rows) else None)
    axes.set(xscale="log", yscale="log", xlim=edges(x)[[0, -1]], ylim=edges(y)[[0, -1]])
    axes.set_xticks(x, [f"{value:.1g}" if value < 1 else f"{value:.3g}" for value in x], fontsize=8)
    axes.set_yticks(y, [f"{value:.3g}" for value in y])
    axes.minorticks_off()
    return mesh


def study(model: str) -> None:
    usual = dc.run(model, samples=SAMPLES[model], engine="numpy", record=0)
    weakest = np.linalg.eigvalsh(usual.weights["M"])[0]
    rate = float(usual.summary["parameters"]["learning_rate"])
    figure, (left, right) = plt.subplots(1, 2, figsize=(12, 5), layout="constrained")

    table = errors(
        model, {"tau_soma": [f"{t}ms" for t in MEMBRANES], "dwell": [f"{t}ms" for t in DWELLS]}
    )
    draw(left, DWELLS, MEMBRANES, table)
    # A sample must outlast the dendrite (10 ms) and the soma's slowest mode, one after the other.
    membrane = np.geomspace(2, 200)
    left.plot(
        2 * (10 + membrane / weakest),
        membrane,
        color="#CC3311",
        linewidth=2,
        label="predicted: dwell = 2(τ_dendrite + τ_soma/λ_min)",
    )
    for level, (name, span) in enumerate(RHYTHMS.items()):
        height, place = 1.03 + 0.055 * (level % 3), left.get_xaxis_transform()
        left.plot(span, [height] * 2, "|-", color="black", transform=place, clip_on=False)
        left.text(
            span[0] * 0.94, height, name, ha="right", va="center", transform=place, fontsize=9
        )
    left.set(xlabel="dwell (ms)", ylabel="somatic time constant (ms)")
    shortest = [DWELLS[line <= 0.02].min(initial=10**6) for line in table]
    row(
        [
            f"`{model}`",
            *(
                f"{d if d < 10**6 else 'none'} ({2 * (10 + t / weakest):.0f})"
                for d, t in zip(shortest, MEMBRANES)
            ),
        ]
    )

    grid = {"tau": list(RATIOS), "learning_rate": list(RATES)}
    mesh = draw(right, RATES, RATIOS, errors(model, grid, parameters={"decay_samples": "inf"}))
    line = np.geomspace(RATES[0] / 4, RATES[-1] * 4)
    right.plot(line, line, color="#CC3311", linewidth=2, label="predicted: η = τ")
    # A standardised or whitened view of n inputs has ⟨‖x‖²⟩ ≈ n, and one sample must not overshoot.
    inputs = max(map(len, usual.summary["columns"].values()))
    right.axvline(0.5 / inputs, color="#CC3311", linestyle="--", label="2η⟨‖x‖²⟩ = 1")
    right.axvline(rate, color="black", linestyle=":", label="default initial η")
    right.set(xlabel="constant learning rate η", ylabel="ratio of the rates τ")
    for axes in (left, right):
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=2, frameon=False)
    figure.colorbar(mesh, label="objective error" if "cca" in model else "1 − correlation")
    figure.suptitle(f"{model}, after {SAMPLES[model]:,} samples", fontweight="bold")
    figure.savefig(figure_path(f"separation-{model}"))


if __name__ == "__main__":
    header("Model", *(f"τ_soma {t} ms" for t in MEMBRANES))
    for name in sys.argv[1:] or SAMPLES:
        study(name)

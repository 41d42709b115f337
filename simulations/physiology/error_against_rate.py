"""How few spikes CCA needs: its error after 100,000 samples, against the firing rate."""

import matplotlib.pyplot as plt
import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path, header, row

RATES, SEEDS, SAMPLES = [0.05, 0.15, 0.5, 1.5, 5, 10, 20, 50, 100], range(3), 100_000

grid = {"firing_rate": [f"{rate} Hz" for rate in RATES]}
spiking = dc.sweep("cca", soma="spiking", grid=grid, seeds=SEEDS, samples=SAMPLES)
smooth = dc.sweep("cca", parameters={"dwell": "500 ms"}, seeds=SEEDS, samples=SAMPLES)
rates, errors = (
    np.array([found.get(key) for found in spiking], dtype=float).reshape(len(RATES), -1)
    for key in ("mean_rate_hz", "objective_error")
)
floor = np.median([found["objective_error"] for found in smooth])

header("Measured rate (Hz a cell)", *(f"{rate:.3g}" for rate in rates.mean(axis=1)), "rate somas")
row(["Median error", *(f"{error:.4f}" for error in np.median(errors, axis=1)), f"{floor:.4f}"])
row(["Worst error", *(f"{error:.4f}" for error in errors.max(axis=1)), ""])

figure, axes = plt.subplots(figsize=(6.5, 4), layout="constrained")
axes.loglog(rates, errors, ".", color="#0072B2", alpha=0.4)
axes.loglog(
    rates.mean(axis=1), np.median(errors, axis=1), "o-", label="LIF somas, median of 3 seeds"
)
axes.axhline(floor, color="gray", label="rate somas")
axes.axhline(0.03, color="#CC3311", linestyle=":", label="error of 0.03")
axes.plot(10, 0.01, "*", color="#CC3311", markersize=12, label="goal: 0.01 at 10 Hz")
axes.set_xticks(RATES, map(str, RATES))
axes.set(xlabel="mean firing rate (Hz a cell)", ylabel="objective error", title="cca, digit halves")
figure.legend(loc="outside lower center", ncols=2, frameon=False)
figure.savefig(figure_path("error-against-rate"))

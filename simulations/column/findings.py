"""What an experimenter would see in `cca-column`: the digit halves with k = 2, on one seed.

python -m simulations.column.findings FOLDER

Each protocol is kept in FOLDER, and one that has finished there is not run again.
"""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import dendritic_circuits as dc
from simulations.common import figure_path, header, row

CELLS, RATES = (25, 50, 100, 200, 400), (1, 2, 5, 10)
LEARNING = {"name": "learning", "samples": 10_000}
SPIKES = {"pyramidal.spikes": True, "interneurons.spikes": True}
WATCHING = {"name": "watching", "samples": 1500, "learning_rate": 0, "record": SPIKES}
LESION = [
    {"name": "lesion", "samples": 100, "parameters": {"lost_cells": 1 / 3}, "record": {}},
    {"name": "recovery", "samples": 6000, "learning_rate": 0.0008},
]
"""The rate is about that at which learning had arrived."""
DIVERGED = "diverged.txt"
BLUE, GREY, RED = "#0072B2", "#999999", "#CC3311"


def at_rate(hz: float) -> dict[str, str]:
    """The same relative modulation. The f–I slope grows about as the root of the rate."""
    current = 200 * np.sqrt(hz / 5)
    return {"baseline": f"{hz} Hz", "unit_rate": f"{0.6 * hz} Hz", "unit_current": f"{current} pA"}


def protocols() -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {
        "default": {"phases": [LEARNING, WATCHING, *LESION]},
        "constant rate": {
            "parameters": {"decay_samples": np.inf},
            "phases": [LEARNING | {"samples": 20_000}],
        },
        "Hebbian": {"model": Path(__file__).with_name("hebbian.toml")},
        "untrained": {"phases": [WATCHING]},
    }
    found |= {f"{n} cells": {"parameters": {"cells": n}} for n in CELLS[::-1] if n != 200}
    found |= {f"{hz} Hz": {"parameters": at_rate(hz)} for hz in RATES if hz != 5}
    usual = {"model": "cca-column", "k": 2, "seed": 10, "phases": [LEARNING]}
    return {name: usual | own for name, own in found.items()}


def conduct(protocol: dict[str, Any], folder: Path) -> None:
    warnings.simplefilter("ignore", dc.CircuitWarning)
    if not (folder / "figure.png").exists() and not (folder / DIVERGED).exists():
        try:
            dc.experiment(protocol, out=folder, overwrite=True)
        except dc.DivergedError as cause:
            (folder / DIVERGED).write_text(str(cause))


def error(found: Any, phase: int = 0) -> float:
    return found.phases[phase].summary["objective_error"]


def counts(found: Any, population: str) -> np.ndarray:
    """(presentations, cells) in the phase of watching."""
    spikes, phases = found.records[f"{population}.spikes"], found.summary["phases"]
    watching = next(phase for phase in phases if phase["name"] == "watching")
    edges = np.linspace(watching["start_s"], watching["stop_s"], WATCHING["samples"] + 1)
    cells = np.arange(spikes.shape[0] + 1)
    return np.histogram2d(spikes.times, spikes.values.ravel(), [edges - 1e-6, cells])[0]


def similarity_and_inhibition(found: Any, phase: int) -> tuple[np.ndarray, np.ndarray]:
    """For each inhibitory synapse: the correlation of its two cells' counts, and its weight."""
    pyramidal, interneurons = (counts(found, name) for name in ("pyramidal", "interneurons"))
    similarity = np.corrcoef(pyramidal.T, interneurons.T)[: len(pyramidal.T), len(pyramidal.T) :]
    result = found.phases[phase]
    sources, targets = result.circuit.projections["inhibitory"].pairs
    return similarity[targets, sources], result.weights["inhibitory"][targets, sources]


def tuning(result: Any) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's Hz for one s.d. of the exact components, and their share of its linear tuning."""
    demo = dc.demo_data("digit-halves")
    rows = np.hstack([demo.x, demo.y]) - result.mean
    solved = dc.run("cca", k=2, engine="numpy", samples=0).display["exact_filters"]
    exact, cells = rows @ solved.T, rows @ result.neuron_filters.T
    slopes = np.linalg.lstsq(exact / exact.std(axis=0), cells, rcond=None)[0].T
    return slopes, np.sum(slopes**2, axis=1) / cells.var(axis=0)


def draw_errors(axes: Any, found: dict[str, Any], values: tuple[int, ...], unit: str) -> None:
    runs = [found.get(f"{value} {unit}", found["default"]) for value in values]
    axes.loglog(values, [error(run) if run else np.nan for run in runs], "o-", color=BLUE)
    if failed := [value for value, run in zip(values, runs) if not run]:
        axes.plot(failed, [0.42] * len(failed), "x", color=BLUE, label="runs away")
    for name, colour in (("untrained", GREY), ("Hebbian", RED)):
        axes.axhline(error(found[name]), color=colour, linestyle="--", label=name)
    axes.set_xticks(values, map(str, values))
    axes.tick_params(axis="x", which="minor", labelbottom=False, bottom=False)
    axes.set(ylabel="objective error", ylim=(0.004, 0.5))


def draw_tuning(axes: Any, found: dict[str, Any]) -> None:
    for name, colour in (("untrained", GREY), ("default", BLUE)):
        slopes, shares = tuning(found[name].phases[0])
        axes.scatter(*slopes.T, s=9, color=colour, label=name.replace("default", "learned"))
        print(f"{name}: the components make {np.median(shares):.2f} of the median cell's tuning")
    axes.set(xlabel="Hz per s.d. of component 1", ylabel="Hz per s.d. of component 2")


def draw_inhibition(axes: Any, found: dict[str, Any]) -> None:
    for name, phase, colour in (("default", 1, BLUE), ("untrained", 0, GREY)):
        similarity, weights = similarity_and_inhibition(found[name], phase)
        correlation = np.corrcoef(similarity, weights)[0, 1]
        label = f"{name.replace('default', 'learned')}: r = {correlation:.2f}"
        axes.scatter(similarity, weights, s=2, color=colour, alpha=0.5, label=label)
        print(f"Inhibition against similarity, {label}")
    axes.set(xlabel="correlation of the two cells' counts", ylabel="inhibitory weight")


def draw_curve(axes: Any, found: Any) -> None:
    curves = (phase.curve_to_end("objective_error") for phase in found.phases)
    _, seconds, errors = np.unique(np.vstack(list(curves)), axis=0).T
    axes.semilogy(seconds / 60, errors, ".-", color=BLUE)
    axes.set(xlabel="biological time (min)", ylabel="objective error", ylim=(0.004, 0.5))


def draw(found: dict[str, Any]) -> Figure:
    figure = Figure(figsize=(12, 7), layout="constrained")
    cells, rates, constant, tuned, inhibited, lesion = panels = figure.subplots(2, 3).ravel()
    draw_errors(cells, found, CELLS, "cells")
    cells.set(title="A  Number of cells", xlabel="pyramidal cells")
    draw_errors(rates, found, RATES, "Hz")
    rates.set(title="B  Their rate", xlabel="baseline (Hz)")
    draw_curve(constant, found["constant rate"])
    constant.set(title="C  A constant learning rate")
    draw_tuning(tuned, found)
    tuned.set(title="D  Tuning of single cells")
    draw_inhibition(inhibited, found)
    inhibited.set(title="E  Who inhibits whom")
    draw_curve(lesion, found["default"])
    death = found["default"].summary["phases"][2]["start_s"] / 60
    lesion.axvline(death, ymax=0.85, color=RED, label="a third of the cells die")
    lesion.set(title="F  Loss and recovery")
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
        if axes.get_legend_handles_labels()[0]:
            axes.legend(frameon=False, markerscale=2)
    return figure


if __name__ == "__main__":
    warnings.simplefilter("ignore", dc.CircuitWarning)
    folders = {name: Path(sys.argv[1]) / name for name in protocols()}
    Parallel(-1, batch_size=1)(delayed(conduct)(p, folders[n]) for n, p in protocols().items())
    experiments = {
        name: None if (folder / DIVERGED).exists() else dc.load_experiment(folder)
        for name, folder in folders.items()
    }
    header("Protocol", "Phase", "Error", "R² from spikes", "Rate (Hz)", "CV", "Fano factor")
    for name, experiment in experiments.items():
        for phase in experiment.phases if experiment else ():
            own = phase.summary
            figures = [own["objective_error"], np.mean(own["decoding_r2"])]
            figures += own["activity"]["pyramidal"].values()
            row([name, own["phase"]["name"], *(f"{value:.3f}" for value in figures)])
    draw(experiments).savefig(figure_path("column-findings"), dpi=100)

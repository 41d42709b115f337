"""Each rule on the slice data and as CCA. It takes about half an hour of one core.

python -m simulations.plasticity.rules RUNS.jsonl [SEEDS]
"""

import sys
import warnings
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure

import dendritic_circuits as dc
from dendritic_circuits.physiology.plasticity.pairings import read_pairings
from simulations.column.targets import FIRST_SEED, outcome, poisson_counts
from simulations.common import Run, figure_path, header, kept_runs, row

ON, SAMPLES = "Sjöström 2001:10ms", 15_000


class Rule(NamedTuple):
    model: str
    shapes: str
    """The parameters that a second fit frees, besides `learning_rate` and `back_gain`."""
    start: dict[str, float] | None = None
    """For those two, if the model's file does not have their values in a slice."""


RULES = {
    "the paper's": Rule("cca-column", "tau_input_trace", {"learning_rate": 0.09, "back_gain": 0.1}),
    "burst": Rule("cca-burst", "lone_spike,tau_burst,tau_gate"),
    "pair STDP": Rule("peers/pair", "tau_input_trace,tau_depression"),
    "triplet": Rule("peers/triplet", "tau_burst"),
    "Clopath et al.": Rule("peers/clopath", "tau_input_trace"),
    "Urbanczik and Senn": Rule("peers/urbanczik-senn", "odds,steepness"),
}


def quick_protocols() -> list[dict[str, Any]]:
    """Those of layer 5, with pauses of 1 s in place of 10. No rule here remembers that long."""
    same = ("study", "synapse", "pre_ms", "post_ms", "repeats", "sem")
    return [
        {key: asdict(own)[key] for key in same}
        | {"change": own.measured, "period_s": 1 if own.period_s == 10 else own.period_s}
        for own in read_pairings()
        if "layer 5 to layer 5" in own.synapse
    ]


def in_slice(rule: Rule) -> Run:
    warnings.simplefilter("ignore", dc.CircuitWarning)
    fit = partial(dc.plasticity, rule.model, protocols=quick_protocols(), on=ON)
    start = rule.start and fit(fit="learning_rate,back_gain", parameters=rule.start)["fit"]
    report = dc.plasticity(rule.model, parameters=start)
    freed = fit(fit=f"learning_rate,back_gain,{rule.shapes}", parameters=start)
    if start:  # The model's file does not say which rows it was fitted to.
        report["errors"] = fit(fit="learning_rate", parameters=start)["errors"]
    errors = {role: own["E"] for role, own in report["errors"].items()}
    return errors | report["controls"] | {"freed": freed["errors"], "freed to": freed["fit"]}


def as_cca(rule: Rule, seed: int) -> Run:
    return outcome(rule.model, k=2, seed=seed, samples=SAMPLES, **poisson_counts(2, seed))


def draw(slices: dict[str, Run], errors: dict[str, list[float]]) -> None:
    figure = Figure(figsize=(6.4, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, own in errors.items():
        place = slices[name]["fitted"], float(np.median(own))
        colour = "#D55E00" if name == "burst" else "#0072B2"
        axes.vlines(place[0], min(own), max(own), color=colour)
        axes.plot(*place, "o", color=colour)
        side = "left" if name in ("Urbanczik and Senn", "Clopath et al.") else "right"
        offset = (7, 5) if side == "left" else (-7, 5)
        label = f"{name} (runs away)" if min(own) == 1 else name
        axes.annotate(label, place, offset, textcoords="offset points", ha=side)
    axes.set(xscale="log", yscale="log", xlim=(0.15, 40), ylim=(0.004, 1.5))
    axes.set(xlabel="error on the slice data, E (fitted)", ylabel="error as CCA")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(figure_path("rules"))


def main(file: Path, seeds: int) -> None:
    jobs = [({"rule": name, "seed": None}, partial(in_slice, own)) for name, own in RULES.items()]
    learning = [
        ({"rule": name, "seed": seed}, partial(as_cca, own, seed))
        for seed in range(FIRST_SEED, FIRST_SEED + seeds)
        for name, own in RULES.items()
    ]
    runs = kept_runs(file, [*learning, *jobs])
    slices = {run["rule"]: run for run in runs if run["seed"] is None}
    errors = {
        name: [r["objective_error"] for r in runs if r["rule"] == name and r["seed"] is not None]
        for name in RULES
    }
    header("Rule", "E, fitted", "E, held out", "Both, with free shapes", "Input alone", "As CCA")
    for name in RULES:
        own = slices[name]
        freed = ", ".join(f"{own['freed'][role]['E']:.1f}" for role in ("fitted", "held out"))
        fitted = f"{own['fitted']:.2f}", f"{own['held out']:.2f}"
        learned = ", ".join(f"{error:.3f}" for error in sorted(errors[name]))
        row([name, *fitted, freed, f"{own['input alone']:+.0%}", learned])
    draw(slices, errors)


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 3)

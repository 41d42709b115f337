"""Each rule on the slice data and as CCA. Two seeds take about two hours of one core.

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
WIDEST = 26
"""The largest E on the axis of the figure."""
DIVERGED = 1.0
"""The error that `outcome` gives a run that has diverged."""


class Rule(NamedTuple):
    model: str
    shapes: tuple[str, ...]
    """The parameters that the fit for the figure frees, besides `learning_rate` and `back_gain`."""
    others: dict[str, str] | None = None
    """For that fit, values that were not chosen on these data, where the model's file has such."""
    start: dict[str, float] | None = None
    """For the two amplitudes, if the model's file does not have their values in a slice."""


RULES = {
    "the paper's": Rule(
        "cca-column", ("tau_input_trace",), start={"learning_rate": 0.09, "back_gain": 0.1}
    ),
    "burst": Rule("cca-burst", ("lone_spike", "tau_burst"), {"tau_gate": "17 ms"}),
    "pair STDP": Rule("peers/pair", ("tau_input_trace", "tau_depression")),
    "triplet": Rule("peers/triplet", ("tau_input_trace", "tau_burst")),
    "Clopath et al.": Rule(
        "peers/clopath", ("high_threshold", "tau_potentiation"), {"tau_depression": "10 ms"}
    ),
    "Urbanczik and Senn": Rule("peers/urbanczik-senn", ("odds", "steepness")),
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
    names = ",".join(["learning_rate", "back_gain", *rule.shapes])
    freed = fit(fit=names, parameters=(start or {}) | (rule.others or {}))
    if start:  # The model's file does not say which rows it was fitted to.
        report["errors"] = fit(fit="learning_rate", parameters=start)["errors"]
    errors = {role: own["E"] for role, own in report["errors"].items()}
    shape = {name: freed["fit"][name] for name in rule.shapes} | (rule.others or {})
    return errors | report["controls"] | {"freed": freed["errors"], "shape": shape}


def as_cca(rule: Rule, seed: int, shape: dict[str, str]) -> Run:
    views = poisson_counts(2, seed)
    return outcome(rule.model, k=2, seed=seed, samples=SAMPLES, parameters=shape, **views)


def draw(slices: dict[str, Run], errors: dict[str, list[float]]) -> None:
    """A rule whose circuit ran away has no error as CCA, so it gets no point."""
    figure = Figure(figsize=(6.4, 4), dpi=110, layout="constrained")
    axes = figure.subplots()
    for name, own in errors.items():
        if max(own) == DIVERGED:
            continue
        missed = slices[name]["freed"]["held out"]["E"]
        beyond = missed > WIDEST
        place = 0.97 * WIDEST if beyond else missed, float(np.median(own))
        axes.vlines(place[0], min(own), max(own), color="#0072B2")
        axes.plot(*place, ">" if beyond else "o", color="#0072B2")
        label = f"{name}\n(E = {float(f'{missed:.2g}'):,.0f})" if beyond else name
        offset, side = ((-7, 0), "right") if beyond else ((7, 0), "left")
        axes.annotate(label, place, offset, textcoords="offset points", ha=side, va="center")
    no_change = slices["burst"]["freed"]["held out"]["E_of_no_change"]
    axes.axvline(no_change, color="0.6", linestyle=":")
    axes.annotate("no change at all", (no_change, 0.8), (4, 0), textcoords="offset points", c="0.4")
    axes.set(yscale="log", xlim=(0, WIDEST), ylim=(0.004, 1.2))
    axes.set(xlabel="error on the slice data that were held out, E", ylabel="error as CCA")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(figure_path("rules"))


def listed(errors: list[float]) -> str:
    return ", ".join("ran away" if e == DIVERGED else f"{e:.3f}" for e in sorted(errors))


def main(file: Path, seeds: int) -> None:
    jobs = [({"rule": name, "seed": None}, partial(in_slice, own)) for name, own in RULES.items()]
    slices = {run["rule"]: run for run in kept_runs(file, jobs) if run["seed"] is None}
    learning = [
        (
            {"rule": name, "seed": seed, "refitted": refitted},
            partial(as_cca, own, seed, slices[name]["shape"] if refitted else {}),
        )
        for seed in range(FIRST_SEED, FIRST_SEED + seeds)
        for refitted in (True, False)
        for name, own in RULES.items()
    ]
    runs = [run for run in kept_runs(file, learning) if run["seed"] is not None]

    def errors(name: str, refitted: bool) -> list[float]:
        return [
            r["objective_error"] for r in runs if (r["rule"], r["refitted"]) == (name, refitted)
        ]

    header("Rule, refitted", "E, fitted", "E, held out", "As CCA", "Its shape")
    for name, own in ((name, slices[name]) for name in RULES):
        misses = (f"{own['freed'][role]['E']:.1f}" for role in ("fitted", "held out"))
        row([name, *misses, listed(errors(name, True)), own["shape"]])
    header("Rule, as in its file", "E, fitted", "E, held out", "Input alone", "As CCA")
    for name, own in ((name, slices[name]) for name in RULES):
        misses = (f"{own[role]:.2f}" for role in ("fitted", "held out"))
        row([name, *misses, f"{own['input alone']:+.0%}", listed(errors(name, False))])
    draw(slices, {name: errors(name, True) for name in RULES})


if __name__ == "__main__":
    main(Path(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 3)

"""Does the calcium spike teach the proximal synapses? And what makes the circuit fail?

Each answer is a protocol on the spike counts, with k = 3.

python -m simulations.biophysics.question
"""

import warnings
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from matplotlib.figure import Figure

import dendritic_circuits as dc
from simulations.common import figure_path, header, row

SEEDS = range(3)
SAMPLES = {"cca-dale": 12_000, "cca-cortical": 18_000}
FREQUENT = {"distal_set_point": "-58 mV", "calcium_target": "0.5 Hz"}
CELLS = {
    "default": {},
    "frequent": FREQUENT,
    "inhibited": {"lateral_on_distal": 1},
    "frequent,\ninhibited": FREQUENT | {"lateral_on_distal": 1},
}
"""Calcium spikes as by default; frequent; and with the dendrite inhibited, as in the paper."""
SLOW_LATERAL = {"tau": 0.6}
"""With this, an inhibited dendrite does not swing to impossible voltages early in learning."""
FAILURES = {
    "control": {},
    "weak back-\npropagation": {"back_gain": 0.5},
    "site on the\ndistal path": {"axial_distal": "0 nS", "axial_between": "15 nS"},
    "no recurrent\nexcitation": {"recurrence": 0},
    "runaway\nshunting": {"v_unit": "4 mV"},
}
MEASURED = {"to_interneurons": 0.40, "from_interneurons": 0.41}
"""Pyramidal to PV cells and back, in mouse V1 (Billeh et al. 2020). Among pyramidal cells: 0.16."""
WIRING = {
    "12 cells": MEASURED | {"interneurons_per_cell": 4},
    "48 cells": MEASURED | {"interneurons_per_cell": 16},
    "48, and sparse\nrecurrence": MEASURED | {"interneurons_per_cell": 16, "among_pyramidal": 0.16},
}


def protocol(model: str, seed: int, parameters: dict[str, Any], *later: Any, **first: Any) -> Any:
    """Learning, and then any later phases. None if it diverges."""
    phases = [{"samples": SAMPLES[model], **first}, *later]
    top = {"model": model, "demo": "spike-counts", "seed": seed, "parameters": parameters}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dc.CircuitWarning)
        try:
            return dc.experiment({**top, "phases": phases})
        except dc.DivergedError:
            return None


def error(model: str, seed: int, parameters: dict[str, Any], **phase: Any) -> float:
    """The objective error after learning: 1 if it diverges."""
    try:
        experiment = protocol(model, seed, parameters, **phase)
    except dc.InputError as refusal:
        if "'recurrent' has no synapses" not in str(refusal):
            raise
        return error(model, seed, parameters | {"among_pyramidal": 1, "recurrence": 0})
    return experiment.summary["phases"][0]["objective_error"] if experiment else 1.0


def teaching(seed: int, parameters: dict[str, Any]) -> dict[str, float]:
    """How the calcium in each presentation follows the proximal rule's signal, after learning."""
    recorded = {f"pyramidal.{name}": "1 ms" for name in ("calcium", "teaching", "syn_distal")}
    watching = {"samples": 4000, "record": recorded | {"pyramidal.v_distal": "1 ms"}}
    experiment = protocol("cca-cortical", seed, parameters, watching)
    if not experiment:
        return dict.fromkeys(("rate", "teaching", "distal", "shuffled", "gain"), np.nan) | {
            "error": 1.0
        }
    high = np.asarray(experiment.records["pyramidal.v_distal"].values) > -0.03
    means = (experiment.records[key].values.reshape(4000, -1, 3).mean(axis=1) for key in recorded)
    calcium, signal, distal = ((values - values.mean(axis=0)).ravel() for values in means)
    shuffled = np.random.default_rng(seed).permutation(signal)
    partners = {"teaching": signal, "distal": distal, "shuffled": shuffled}
    return {
        "error": experiment.summary["phases"][0]["objective_error"],
        "rate": np.sum(high[1:] & ~high[:-1]) / 3 / 1000,
        **{name: np.corrcoef(calcium, other)[0, 1] for name, other in partners.items()},
        # The gain with which calcium follows that signal with a slope of one.
        "gain": abs(signal @ signal / (calcium @ signal)),
    }


def errors(model: str, conditions: dict[str, Any], **phase: Any) -> dict[str, np.ndarray]:
    jobs = (
        delayed(error)(model, s, given, **phase) for given in conditions.values() for s in SEEDS
    )
    return dict(zip(conditions, np.reshape(Parallel(-1)(jobs), (len(conditions), -1))))


def calcium_answers() -> dict[str, dict[str, np.ndarray]]:
    """By quantity and then by cell, a value for each seed."""
    runs = Parallel(-1)(delayed(teaching)(s, given) for given in CELLS.values() for s in SEEDS)
    tables = {key: np.reshape([run[key] for run in runs], (len(CELLS), -1)) for key in runs[0]}
    found = {key: dict(zip(CELLS, table)) for key, table in tables.items()}
    gains = {name: float(np.nanmedian(values)) for name, values in found["gain"].items()}
    driven = {n: p | {"plateau_driven": 1, "plateau_gain": gains[n]} for n, p in CELLS.items()}
    found["driven"] = errors("cca-cortical", driven)
    blocked = {"blocked": {}, "blocked,\ncalcium rule": {"plateau_driven": 1}}
    found["blocked"] = errors("cca-cortical", blocked, silence=["pyramidal.calcium"])
    return found


def undrawn_controls(gain: float) -> None:
    """Calcium's rule with calcium blocked, and both rules with slower lateral synapses."""
    inhibited, driven = CELLS["inhibited"], {"plateau_driven": 1, "plateau_gain": gain}
    blocked = {"calcium's rule, inhibited, blocked": inhibited | {"plateau_driven": 1}}
    slow = {
        "default rule, inhibited, slow lateral": inhibited | SLOW_LATERAL,
        "calcium's rule, inhibited, slow lateral": inhibited | SLOW_LATERAL | driven,
        "calcium's rule, slow lateral": SLOW_LATERAL | driven,
    }
    found = errors("cca-cortical", blocked, silence=["pyramidal.calcium"])
    for name, values in (found | errors("cca-cortical", slow)).items():
        row(["Not drawn", "", name, ", ".join(f"{value:.3g}" for value in values)])


def dots(
    axes: Any, title: str, series: dict[str, dict[str, np.ndarray]], target: float = 0
) -> None:
    """A dot for each seed, and the same as rows of a table."""
    labels = list(dict.fromkeys(label for values in series.values() for label in values))
    for index, (name, conditions) in enumerate(series.items()):
        places = np.repeat([labels.index(label) for label in conditions], len(SEEDS))
        offset = 0.16 * (index - (len(series) - 1) / 2)
        axes.plot(
            places + offset, np.concatenate(list(conditions.values())), "o", alpha=0.7, label=name
        )
        for label, values in conditions.items():
            row([title, name, label.replace("\n", " "), ", ".join(f"{v:.3g}" for v in values)])
    axes.set_xticks(range(len(labels)), labels, fontsize=8)
    axes.set(title=title, xlim=(-0.5, len(labels) - 0.5))
    if target:
        axes.axhline(target, color="#999999", linestyle="--", linewidth=1)
        axes.set(yscale="log", ylim=(1e-3, 1.5), ylabel="objective error (1: diverged)")
    axes.legend(frameon=False, fontsize=8)
    axes.spines[["top", "right"]].set_visible(False)


if __name__ == "__main__":
    header("Panel", "Series", "Condition", "Each seed")
    figure = Figure(figsize=(14, 7.5), layout="constrained")
    top, bottom = figure.subplots(2, 3)
    calcium = calcium_answers()
    dots(top[0], "A. Calcium spikes of a cell", {"cca-cortical": calcium["rate"]})
    top[0].set(ylabel="rate (Hz)", yscale="log")
    partners = {"teaching signal": "teaching", "distal input": "distal", "shuffled": "shuffled"}
    dots(top[1], "B. What calcium follows", {name: calcium[key] for name, key in partners.items()})
    top[1].set(ylabel="correlation", ylim=(-0.1, 1))
    blocked, both = calcium["blocked"].values()
    rules = {
        "spikes less input": calcium["error"] | {"blocked": blocked},
        "calcium influx": calcium["driven"] | {"blocked": both},
    }
    dots(top[2], "C. What drives the proximal rule", rules, 0.03)
    undrawn_controls(float(np.nanmedian(calcium["gain"]["inhibited"])))
    dots(bottom[0], "D. Four failures", {"cca-dale": errors("cca-dale", FAILURES)}, 0.02)
    counts = {str(n): {"interneurons_per_cell": n / 3 - 1e-9} for n in (2, 3, 6, 12)}
    dots(
        bottom[1], "E. Interneurons for three cells", {m: errors(m, counts) for m in SAMPLES}, 0.03
    )
    dots(
        bottom[2],
        "F. Measured connection probabilities",
        {m: errors(m, WIRING) for m in SAMPLES},
        0.03,
    )
    figure.savefig(figure_path("calcium-question"), dpi=90)

"""Each rule in the induction of a place field, and positive plateaus as CCA. About ten minutes.

python -m simulations.plasticity.plateaus [V1_V2.mat]
"""

import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import loadmat
from sklearn.datasets import load_digits

import dendritic_circuits as dc
from simulations.biophysics.targets import summary_of
from simulations.column.targets import poisson_counts
from simulations.common import figure_path, header, row

POSITIVE, INHIBITED = "peers/positive-plateaus", Path(__file__).with_name("inhibited.toml")
SLOW = {"learning_rate": 0.003}
RULES: dict[str, tuple[Any, dict[str, float], str]] = {
    "the paper's": ("cca", SLOW | {"plateau_driven": 1}, "learning_rate"),
    "the same, with inhibition": (INHIBITED, SLOW | {"plateau_driven": 1}, "learning_rate"),
    "`cca-btsp`": ("cca-btsp", SLOW, "learning_rate"),
    "positive plateaus": (POSITIVE, {}, "learning_rate,target_ramp"),
    "Milstein et al.": ("peers/milstein", {}, "ramp_gain"),
}
SHORT = {"tau_eligibility": "20 ms", "tau_instructive": "20 ms"}


def inductions() -> None:
    header("Rule", "E, silent", "Slope", "Intercept", "Up, down", "Old field", "Without a plateau")
    for name, (model, start, names) in RULES.items():
        figure = figure_path("plateaus") if model == POSITIVE else None
        report = dc.plasticity(
            model, plateaus=True, parameters=start, fit=names, figure=figure, overwrite=True
        )
        usual, up, down, without = report["manipulations"].values()
        errors = (f"{error:.2f}" for error in report["errors"]["model"].values())
        held = f"{up['at_plateau_mv']:+.1f}, {down['at_plateau_mv']:+.1f}"
        row([name, *errors, held, *(f"{own['at_old_field_mv']:+.1f}" for own in (usual, without))])


def two_views() -> dict[str, dict[str, Any]]:
    images = load_digits().images
    halves = (images[:, :, part].reshape(len(images), -1) for part in (slice(4), slice(4, 8)))
    found = {"Poisson counts": poisson_counts(2), "digit halves": dict(zip("xy", halves))}
    if sys.argv[1:]:
        file = loadmat(sys.argv[1])
        found["V1–V2"] = {"x": file["X"], "y": file["Y_V2"]}
    return found


def mirrored(views: dict[str, Any]) -> dict[str, Any]:
    """With the same covariances and no third moments."""
    centred = {name: rows - rows.mean(axis=0) for name, rows in views.items()}
    return {name: np.vstack([rows, -rows]) for name, rows in centred.items()}


def as_cca(samples: int = 50_000) -> None:
    header("Data", "Long traces", "Short traces", "Short, mirrored data", "`cca`")
    for name, views in two_views().items():
        runs = [
            (POSITIVE, views, {}),
            (POSITIVE, views, SHORT),
            (POSITIVE, mirrored(views), SHORT),
            ("cca", views, {}),
        ]
        found = (
            summary_of(model, k=2, samples=samples, parameters=changes, **data)
            for model, data, changes in runs
        )
        row([name, *(f"{own['objective_error']:.3f}" for own in found)])


if __name__ == "__main__":
    inductions()
    as_cca()

"""The spiking circuits against their targets, with defaults, on five seeds."""

from typing import Any

import numpy as np
from sklearn.datasets import load_diabetes

import dendritic_circuits as dc
from simulations.common import header, row
from simulations.gallery.two_views import two_view_data

ERROR = "objective_error"


def cases() -> list[tuple[str, str, str, float, dict[str, Any]]]:
    """(model, description, score, target, options)"""
    x, y = two_view_data()["breast cancer: means against worst values"]
    cancer = {"x": x, "y": y, "k": 3}
    patients, progression = load_diabetes(return_X_y=True, scaled=False)
    severe = progression > np.median(progression)
    diabetes = {"x": patients[severe], "background": patients[~severe], "k": 2}
    poisson = {"parameters": {"poisson_rate": "100 Hz"}}
    return [
        ("pca", "digits", ERROR, 0.03, {}),
        ("pca", "photo patches", ERROR, 0.03, {"demo": "photo-patches"}),
        ("cca", "digit halves", ERROR, 0.03, {}),
        ("cca", "breast cancer", ERROR, 0.03, cancer),
        ("cca-interneurons", "digit halves", ERROR, 0.03, {}),
        ("cca-interneurons", "breast cancer", ERROR, 0.03, cancer),
        ("cpca", "digits on photos", ERROR, 0.03, {}),
        ("cpca", "diabetes, severe against mild", ERROR, 0.03, diabetes),
        ("sfa", "logistic map", "slow_feature_correlation", 0.9, {}),
        ("nica", "sparse sources", "source_correlation", 0.9, {}),
        ("nsm", "clusters", "purity", 0.9, {}),
        ("ica", "waveforms", "source_correlation", 0.9, {}),
        ("cca", "digit halves, gated", ERROR, 0.03, {"plasticity": "gated"}),
        ("cca", "digit halves, `adex`", ERROR, 0.03, {"soma": "adex"}),
        ("pca", "digits, Poisson inputs", ERROR, 0.03, poisson),
        ("cca", "breast cancer, Poisson inputs", ERROR, 0.03, cancer | poisson),
    ]


if __name__ == "__main__":
    header("Model", "Data", "Target", "Met", "Worst", "Converged", "Hz a cell", "Samples")
    for model, data, score, target, options in cases():
        rows = dc.sweep(model, seeds=range(5), **{"soma": "spiking", **options})
        values, sign = np.array([found[score] for found in rows]), 1 if score == ERROR else -1
        row(
            [
                f"`{model}`",
                data,
                f"{score.replace('_', ' ')} {'≤' if sign > 0 else '≥'} {target}",
                f"{np.sum(sign * values <= sign * target)}/5",
                f"{sign * np.max(sign * values):.3f}",
                f"{sum(found['converged'] for found in rows)}/5",
                f"{max(found['mean_rate_hz'] for found in rows):.1f}",
                f"{np.median([found['samples'] for found in rows]):,.0f}",
            ]
        )

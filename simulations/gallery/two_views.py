"""CCA with its defaults on real two-view data, in raw units and with correlated columns."""

import numpy as np
from sklearn import datasets

import dendritic_circuits as dc
from simulations.common import header, row


def two_view_data() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    cancer, wine = datasets.load_breast_cancer().data, datasets.load_wine().data
    diabetes = datasets.load_diabetes(scaled=False).data
    photo = datasets.load_sample_image("china.jpg")[:426:3, :639:3]
    pairs = np.lib.stride_tricks.sliding_window_view(photo, 4, axis=1)[:, ::4]
    return {
        "breast cancer: means against worst values": (cancer[:, :10], cancer[:, 20:]),
        "wine: first six assays against the rest": (wine[:, :6], wine[:, 6:]),
        "diabetes: body against blood": (diabetes[:, :4], diabetes[:, 4:]),
        "photo: colours of neighbouring pixel pairs": (
            pairs[..., :2].reshape(-1, 6),
            pairs[..., 2:].reshape(-1, 6),
        ),
    }


if __name__ == "__main__":
    header("Data", "k", "Inputs", "Worst error", "Converged", "Samples", "Hebbian limit", "Learned")
    digits = [("digit halves", (None, None), k) for k in (2, 3, 5)]
    for name, views, k in [*digits, *((name, views, 3) for name, views in two_view_data().items())]:
        rows = dc.sweep("cca", *views, k=k, seeds=range(10))
        limit = {"max_samples": 300_000}
        learned = dc.sweep("cca", *views, k=k, seeds=range(3), prepare="learned", parameters=limit)
        row(
            [
                name,
                k,
                {"scale": "standardised", "whiten": "whitened"}[rows[0]["preparation"]],
                f"{max(found['objective_error'] for found in rows):.4f}",
                f"{sum(found['converged'] for found in rows)}/10",
                f"{np.median([found['samples'] for found in rows]):,.0f}",
                f"{rows[0]['hebbian_error']:.2f}",
                f"{max(found['objective_error'] for found in learned):.4f}",
            ]
        )

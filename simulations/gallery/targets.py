"""Every circuit against its target: defaults, Brian2, continuous plasticity.

    python -m simulations.gallery.targets [MODEL ...]

A seed fixes the weights, the order of samples and, where the data are generated, the data.
"""

import sys
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from joblib import Parallel, delayed

import dendritic_circuits as dc
from simulations.common import header, row


class Case(NamedTuple):
    model: str
    demo: str
    score: str
    target: float
    options: dict[str, int] = {}

    @property
    def is_error(self) -> bool:
        return self.target < 0.5

    def met(self, value: float) -> bool:
        return value <= self.target if self.is_error else value >= self.target

    def __str__(self) -> str:
        return ", ".join([self.demo, *(f"{name} {value}" for name, value in self.options.items())])


ERROR, SLOW, SOURCE = "objective_error", "slow_feature_correlation", "source_correlation"
CASES = [
    *(Case(m, d, ERROR, 0.01) for m in ("oja", "pca") for d in ("digits", "photo-patches")),
    Case("cca", "digit-halves", ERROR, 0.01),
    Case("cca-interneurons", "digit-halves", ERROR, 0.02),
    Case("cca-supervised", "digit-labels", ERROR, 0.02),
    Case("cpca", "digits-on-photos", ERROR, 0.02),
    *(
        Case(m, d, SLOW, 0.95)
        for m in ("sfa", "sfa-exact")
        for d in ("logistic-map", "slow-mixture")
    ),
    *(Case("ica", "waveforms", SOURCE, 0.95, {"count": count}) for count in (3, 4, 5)),
    Case("nsm", "clusters", "purity", 0.95),
    Case("nsm", "ring", "tiling", 1.0),
    *(
        Case(model, demo, SOURCE, 0.95, options)
        for model in ("nica", "nica-two-layer")
        for demo, options in (
            ("sparse-sources", {"count": 3}),
            ("sparse-sources", {"count": 5, "channels": 8}),
            ("mixed-images", {}),
        )
    ),
]


def tiling(outputs: np.ndarray, angles: np.ndarray) -> float:
    """The share of the ring that is covered, if each field is one arc of under half the ring."""
    active = outputs[np.argsort(angles)] > 0.05 * outputs.max()
    arcs = np.sum(active & ~np.roll(active, 1, axis=0), axis=0)
    return float(active.any(axis=1).mean() * np.all((arcs == 1) & (active.mean(axis=0) < 0.5)))


def measure(case: Case, seed: int, scale: float = 1.0, **options: Any) -> tuple[float, int]:
    """The score, and the samples used. A run that diverges gets the worst score."""
    demo = dc.demo_data(case.demo, seed, **case.options)
    views = {name: getattr(demo, name) for name in ("x", "y", "background")}
    demo = replace(demo, **{name: scale * v for name, v in views.items() if v is not None})
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dc.CircuitWarning)
        try:
            result = dc.run(case.model, demo=demo, seed=seed, record=0, **options)
        except dc.DivergedError:
            return float(case.is_error), 0
    if case.score == "tiling":
        return tiling(result.transform(demo.x), demo.angles), result.summary["samples"]
    return result.summary[case.score], result.summary["samples"]


def main(models: list[str], seeds: int = 10) -> None:
    header("Model", "Data", "Target", "×1", "×1e-3", "×1e3", "Worst", "Samples", "Unwhitened")
    for case in (case for case in CASES if case.model in models):
        offline = {"prepare": "whiten"} if case.model == "nica-two-layer" else {}
        jobs = [
            delayed(measure)(case, seed, scale, **offline)
            for scale in (1, 1e-3, 1e3)
            for seed in range(seeds)
        ]
        if case.model not in ("oja", "pca", "nsm") and not case.model.startswith("cca"):
            local = {"prepare": "scale", "parameters": {"max_samples": 300_000}}
            jobs += [delayed(measure)(case, seed, **local) for seed in range(3)]
        scores, samples = np.array(Parallel(n_jobs=-1, batch_size=1)(jobs)).T
        usual, unwhitened = scores[: 3 * seeds], scores[3 * seeds :]
        row(
            [
                f"`{case.model}`",
                case,
                f"{case.score.replace('_', ' ')} {'≤' if case.is_error else '≥'} {case.target:g}",
                *(f"{sum(map(case.met, part))}/{seeds}" for part in np.split(usual, 3)),
                f"{usual.max():.4f}" if case.is_error else f"{usual.min():.3f}",
                f"{np.median(samples[:seeds]):,.0f}",
                f"{np.median(unwhitened):.3f}" if len(unwhitened) else "",
            ]
        )


if __name__ == "__main__":
    main(sys.argv[1:] or dc.list_models())

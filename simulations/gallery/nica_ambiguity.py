"""Nonnegative ICA finds the sources, or warns that the data do not pin them."""

import warnings
from collections.abc import Callable

import numpy as np
from joblib import Parallel, delayed
from sklearn.datasets import load_sample_images

import dendritic_circuits as dc
from dendritic_circuits.theory.scores import source_correlation
from simulations.common import header, row


def photographs(rng: np.random.Generator) -> np.ndarray:
    first, second = np.mean(load_sample_images().images, axis=3)[:, :416:4, ::4]
    return np.transpose([first.ravel(), second.ravel(), first[::-1].T.ravel()]) + 60


SOURCES: dict[str, Callable[[np.random.Generator], np.ndarray]] = {
    "Zero half of the time": lambda rng: dc.demo_data("sparse-sources").sources,
    "Exponential": lambda rng: rng.exponential(size=(10_000, 3)),
    "Uniform": lambda rng: rng.uniform(size=(10_000, 3)),
    "Gamma, shape 3": lambda rng: rng.gamma(3, size=(10_000, 3)),
    "Gamma, shape 8": lambda rng: rng.gamma(8, size=(10_000, 3)),
    "Two of five never near zero": lambda rng: rng.gamma([1, 1, 1, 20, 20], size=(10_000, 5)),
    "Photographs with no black": photographs,
}


def separate(kind: str, seed: int, model: str = "nica") -> tuple[float, bool]:
    """The lowest source correlation, and whether the run warned."""
    rng = np.random.default_rng(seed)
    sources = SOURCES[kind](rng)
    x = sources / sources.std(axis=0) @ rng.normal(size=(sources.shape[1],) * 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", dc.CircuitWarning)
        result = dc.run(model, x, seed=seed, record=0, parameters={"max_samples": 120_000})
    warned = "do not pin the sources" in " ".join(result.summary["warnings"])
    return source_correlation(result.transform(x), sources), warned


if __name__ == "__main__":
    header("Sources", "Source correlation", "Warned", "Worst without a warning")
    for name in SOURCES:
        runs = Parallel(n_jobs=-1)(delayed(separate)(name, seed) for seed in range(10))
        found, silent = [r for r, _ in runs], [r for r, warned in runs if not warned]
        worst = f"{min(silent):.3f}" if silent else ""
        row([name, f"{min(found):.2f} to {max(found):.2f}", f"{10 - len(silent)}/10", worst])

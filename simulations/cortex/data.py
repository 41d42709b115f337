"""Made-up data for the studies of the spiking columns."""

from typing import Any

import numpy as np

import dendritic_circuits as dc


def demo_views(name: str, seed: int) -> dict[str, Any]:
    """A demo's data, drawn anew for this seed."""
    demo = dc.demo_data(name, seed)
    return {"x": demo.x} | ({} if demo.background is None else {"background": demo.background})


def four_views(seed: int, rows: int = 5000) -> tuple[dict[str, Any], Any]:
    """Four groups of 12 Poisson counts, and the one cause that drives them all.

    a and b share a stronger cause of their own, and so do c and d. Each group has a third one.
    """
    rng = np.random.default_rng([36, 4, seed])
    common, first, second = rng.normal(size=(3, rows))

    def counts(of_pair: Any) -> Any:
        causes = np.column_stack([0.4 * common, 0.5 * of_pair, 0.5 * rng.normal(size=rows)])
        gains = np.exp(causes @ rng.normal(size=(3, 12)) / np.sqrt(3))
        return rng.poisson(rng.uniform(5, 20, 12) * gains).astype(float)

    return dict(zip("abcd", map(counts, (first, first, second, second)))), common

"""A hundred rectified neurons turn plane waves into place fields that tile an arena."""

import time
from typing import NamedTuple

import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path, header, row

NEAR = 0.15


class Tiling(NamedTuple):
    active: int
    covered: float
    """The share of places that drive a neuron."""
    local: float
    """The share of a neuron's activity that lies near its peak; the median."""
    decoding_error: float
    """From the true place to the mean of the neurons' peaks, weighted by their activity."""


def tiling(result, demo):
    z = result.transform(demo.x, neurons=True)
    z = z[:, z.max(axis=0) > 1e-6]
    peaks = demo.places[z.argmax(axis=0)]
    near = np.linalg.norm(demo.places[:, None] - peaks, axis=2) < NEAR
    total = z.sum(axis=1, keepdims=True)
    error = np.linalg.norm(z @ peaks / np.maximum(total, 1e-12) - demo.places, axis=1)
    local = np.median((z * near).sum(axis=0) / z.sum(axis=0))
    return Tiling(z.shape[1], np.mean(total > 1e-6), local, error.mean())


if __name__ == "__main__":
    demo, started = dc.demo_data("arena"), time.perf_counter()
    learned = dc.run("nsm", demo="arena")
    learned.plot().savefig(figure_path("nsm-arena"))
    print(f"{learned} in {time.perf_counter() - started:.0f} s\n")
    header("", "Active neurons", "Places covered", f"Activity within {NEAR}", "Decoding error")
    untrained = dc.run("nsm", demo="arena", samples=0, record=0)
    for name, result in (("Learned", learned), ("No learning", untrained)):
        active, *shares = tiling(result, demo)
        row([name, active, *(f"{share:.2f}" for share in shares)])

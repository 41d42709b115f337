"""Whether the data pin nonnegative sources down.

Once the outputs are white, the objective of nonnegative ICA depends only on the power that
rectification cuts off. Sources that are seldom near zero leave a whole range of rotations that
cut off almost nothing, and the circuit stops at whichever it meets first.
"""

import numpy as np
from scipy.linalg import expm

from ..support.arrays import Array
from ..theory.exact import RANK_TOLERANCE

RIVALS = 12
TURN = 0.65
"""How far a typical output is turned at the start of a rival, in radians."""
SLACK = 0.0005
"""Power cut off, in units of a source's variance, that learning cannot tell from none."""
PINNED = 0.93
"""Rivals lie on the far side of the true sources, so these correlate better than this."""


def ambiguity_warnings(drives: Array) -> list[str]:
    """`drives` holds the outputs before rectification, with a row for each sample."""
    agreement = rival_agreement(drives)
    if agreement >= PINNED:
        return []
    return [
        "The data do not pin the sources: another unmixing fits them as well, and one of its "
        f"outputs correlates only {agreement:.2f} with its counterpart here. Another seed may give "
        "other outputs. Each source must often be near zero, and the mixture must have no offset."
    ]


def rival_agreement(drives: Array) -> float:
    """The lowest correlation of an output with its counterpart in an unmixing that is as good."""
    k = drives.shape[1]
    variances, axes = np.linalg.eigh(np.atleast_2d(np.cov(drives.T)))
    if k == 1 or variances[0] <= RANK_TOLERANCE * variances[-1]:
        return 1.0 if k == 1 else 0.0
    white = drives @ (axes / np.sqrt(variances)) @ axes.T
    goal, rng, lowest = _cut_off(white) + SLACK, np.random.default_rng(0), 1.0
    for _ in range(RIVALS // 2):
        turn = rng.normal(size=(k, k))
        turn = TURN * np.sqrt(k) * (turn - turn.T) / np.linalg.norm(turn - turn.T)
        for start in (expm(turn), expm(-turn)):
            rival = _descended(white, start, goal)
            if rival is not None:
                lowest = min(lowest, rival.max(axis=0).min())
    return float(lowest)


def _cut_off(outputs: Array) -> float:
    return float(np.sum(np.minimum(outputs, 0) ** 2) / len(outputs))


def _descended(white: Array, rotation: Array, goal: float) -> Array | None:
    """The first rotation on the way downhill that cuts off no more than `goal`."""
    for _ in range(200):
        outputs = white @ rotation
        if _cut_off(outputs) <= goal:
            return rotation
        slope = outputs.T @ np.minimum(outputs, 0)
        downhill = slope.T - slope
        rotation = rotation @ expm(0.02 * downhill / (np.linalg.norm(downhill, 2) or 1.0))
    return None

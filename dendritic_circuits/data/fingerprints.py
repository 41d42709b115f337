"""What data are known by when a run is resumed.

A hash knows the very same numbers. Filtered spikes, a basis or a mixture of sources round
differently on another processor, so each source also has a sketch: a few random sums of its values,
which rounding hardly moves and any real change does.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from .source import Source

Fingerprint = dict[str, Any]
"""A source's `shape`, `sha256` and `sketch`. Releases up to 0.3 stored no sketch."""
ROUNDING = 1e-10
"""The most by which two sketches of the same data differ. Their numbers are of the order of 1."""


def fingerprint_of(source: Source) -> Fingerprint:
    """It does not depend on how the source is stored."""
    digest, rng = hashlib.sha256(), np.random.default_rng(0)
    sums, squares = np.zeros((2, source.width)), np.zeros(source.width)
    for block in source.blocks():
        digest.update((block + 0.0).data)
        sums += rng.uniform(-1, 1, (2, len(block))) @ block
        squares += np.einsum("ij,ij->j", block, block)
    if source.spikes:
        digest.update(source.spikes.places.tobytes())
    if source.seams:
        digest.update(np.array(source.seams, dtype=np.int64).data)
    sizes = np.sqrt(squares) + 1e-100  # So that each column counts alike, whatever its unit.
    weights = rng.uniform(0.5, 1.5, source.width) / np.sqrt(source.width)
    seams = np.sqrt(source.seams).sum()
    sketch = [*(sums / sizes @ weights), np.log(sizes) @ weights / 100, seams]
    return {
        "shape": [source.rows, source.width],
        "sha256": digest.hexdigest(),
        "sketch": [float(number) for number in sketch],
    }


def alike(found: Fingerprint, stored: Fingerprint) -> bool:
    """Whether they are of the same data, to within rounding."""
    if found["shape"] != stored["shape"]:
        return False
    if found["sha256"] == stored["sha256"]:
        return True
    if "sketch" not in stored:
        return False
    return bool(np.allclose(found["sketch"], stored["sketch"], rtol=1e-13, atol=ROUNDING))


def hashed_part(fingerprints: Sequence[Fingerprint]) -> list[Fingerprint]:
    """What stored experiments and sweeps hold a hash of."""
    return [{key: own[key] for key in ("shape", "sha256")} for own in fingerprints]

"""Continuing a stored run, after checking that it is the same run."""

import difflib
from collections.abc import Mapping
from typing import Any

from ..data.dataset import Dataset
from ..support.errors import InputError
from .settings import Settings

FIXED = ("k", "seed", "prepare", "delays", "quadratic", "hold_out")
"""What cannot change in the middle of a run. The engine, somas and parameters can."""


def check_same_run(settings: Settings, dataset: Dataset, stored: Mapping[str, Any]) -> None:
    """`stored` is a result's summary and setup together."""
    model = settings.model
    if model.text != stored["model_text"]:
        lines = difflib.ndiff(stored["model_text"].splitlines(), model.text.splitlines())
        changed = [
            line for line in lines if line[0] in "+-" and line[2:].strip()[:1] not in ("", "#")
        ]
        if changed:
            raise InputError(
                f"Cannot resume: the model file has changed: {' / '.join(changed[:2])}"
            )
    for name in FIXED:
        if getattr(settings, name) != stored[name]:
            raise InputError(
                f"Cannot resume: {name} was {stored[name]}, but is now {getattr(settings, name)}."
            )
    sources = [view for segment in dataset.segments for view in segment.views]
    if len(sources) != len(stored["data"]):
        raise InputError(
            f"Cannot resume: it had {len(stored['data'])} data files, not {len(sources)}."
        )
    for source, now, before in zip(sources, dataset.fingerprint, stored["data"]):
        if now != before:
            what = "other values"
            if now["shape"] != before["shape"]:
                what = f"shape {now['shape']}, not {before['shape']}"
            raise InputError(
                f"Cannot resume on other data: {source.name} has {what}. Pass the same files again."
            )

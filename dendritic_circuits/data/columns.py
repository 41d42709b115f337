"""Picking columns by name, and spotting those that hold a time or an index."""

import re
from collections.abc import Sequence

import numpy as np

from ..arrays import Array
from ..errors import InputError, unknown, warn

BOOKKEEPING = re.compile(
    r"(t|(time|zeit|temps)(stamp|point)?s?|date|index|idx|id|row|frame|sample|trial|step|no\.?|nr\.?"
    r"|#|unnamed: 0|seconds?|\w+[_ ]id)([_ ](\w{1,3}|number|index)|\s*[(\[].*[)\]])?",
    re.IGNORECASE,
)


def pick(name: str, request: str, labels: Sequence[str]) -> list[int]:
    """The indices for "a,b,c": names or numbers from 1, with "a..c" for a range."""

    def index(word: str) -> int:
        word = word.strip()
        if labels.count(word) > 1:
            raise InputError(f"{name}: several columns are named '{word}'. Pick by number.")
        if word in labels:
            return labels.index(word)
        if re.fullmatch("[0-9]{1,9}", word) and 1 <= int(word) <= len(labels):
            return int(word) - 1
        raise InputError(f"{name}: {unknown('column', word, labels)}")

    chosen: list[int] = []
    for item in [request] if request in labels else request.split(","):
        first, dots, last = (item, "", "") if item in labels else item.partition("..")
        span = range(index(first), index(last if dots else first) + 1)
        if not span:
            raise InputError(f"{name}: in '{item}', the first column comes after the last.")
        chosen += span
    return chosen


def is_clock(
    name: str, label: str, values: Array, unnamed: bool = False, drop: bool = True
) -> bool:
    """Whether to leave a column out as a time or an index. Any suspicion gives a warning."""
    with np.errstate(all="ignore"):
        steps = np.diff(values)
        rising = len(steps) > 0 and steps.min() > 0
        even = rising and len(steps) >= 7 and np.ptp(steps) <= 0.02 * steps.mean()
    named = unnamed or bool(BOOKKEEPING.fullmatch(label))
    if not (even or named or (rising and len(steps) >= 15)):
        return False
    sure = drop and bool(even or (named and rising))
    action = "left out. To use it" if sure else "it is USED. To leave it out"
    warn(f"{name}: column {label} looks like a time or an index; {action}, pick columns by name.")
    return sure

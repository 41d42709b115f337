"""An estimator's learner as plain data."""

from typing import Any

from ..data.preparation import Preparation
from ..learning.apparatus import Apparatus
from ..learning.choices import from_plain, to_plain
from ..learning.schedule import Load
from ..past.pickles import brought_up_to_date
from ..support.errors import InputError
from .online import OnlineLearner

FORMAT = 4
_PROGRESS = ("state", "samples", "order", "in_series")


def packed(learner: OnlineLearner) -> dict[str, Any]:
    """Numbers, text and arrays alone."""
    return {
        "format": FORMAT,
        "choices": to_plain(learner.apparatus.choices),
        "widths": list(learner.widths),
        "preparation": dict(vars(learner.preparation)),
        "load": learner.load and list(learner.load),
        **{name: getattr(learner, name) for name in _PROGRESS},
    }


def unpacked(stored: object) -> OnlineLearner:
    """The inverse of `packed`, for every format."""
    plain = brought_up_to_date(stored)
    if plain["format"] > FORMAT:
        raise InputError("A later release pickled this estimator. Update dendritic-circuits.")
    return OnlineLearner(
        Apparatus(from_plain(plain["choices"]), tuple(plain["widths"])),
        Preparation(**plain["preparation"]),
        load=Load(*plain["load"]) if plain["load"] else None,
        **{name: plain[name] for name in _PROGRESS},
    )

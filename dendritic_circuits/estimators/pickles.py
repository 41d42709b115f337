"""An estimator's learner as plain data, and what the pickles of earlier releases hold."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

from ..data.preparation import Preparation
from ..learning.apparatus import Apparatus
from ..learning.choices import from_plain, to_plain
from ..learning.schedule import Load
from ..support.errors import InputError
from .online import OnlineLearner

FORMAT = 4
_PROGRESS = ("state", "samples", "order", "in_series")
FIRST_RELEASE = {
    "learning.online": ("OnlineLearner",),
    "learning.apparatus": ("Apparatus",),
    "learning.settings": ("Settings",),
    "circuit.model": ("Model", "Circuit", "Population", "Projection", "Broadcast"),
    "circuit.equations": ("Equation", "Statement"),
    "circuit.units": ("Quantity",),
    "data.preparation": ("Preparation",),
    "theory.tasks": ("Task", "_blocks", "_sfa", "_fobi", "_cpca", "_nsm", "_nica"),
}
"""What pickles of format 1 name. Only their attributes are read, so any class can stand in."""


class _Attributes:
    """Stands in for a class or function that has moved or gone."""


def provide_old_names() -> None:
    """Let `pickle` find all of FIRST_RELEASE. It imports the estimator's own module first."""
    for place, names in FIRST_RELEASE.items():
        place = f"{__name__.split('.')[0]}.{place}"
        try:
            module = import_module(place)
        except ModuleNotFoundError:
            module = sys.modules[place] = ModuleType(place)
        for name in names:
            vars(module).setdefault(name, _Attributes)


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
    plain = stored if isinstance(stored, dict) else _as_format_2(stored)
    if plain["format"] > FORMAT:
        raise InputError("A later release pickled this estimator. Update dendritic-circuits.")
    choices = plain.get("choices") or {
        **dict(zip(("model", "model_text"), plain["model"])),
        **plain["settings"],
        "parameters": plain["parameters"],
        "changed": list(plain["changes"]),
    }
    return OnlineLearner(
        Apparatus(from_plain(choices), tuple(plain["widths"])),
        Preparation(**plain["preparation"]),
        load=Load(*plain["load"]) if plain["load"] else None,
        **{name: plain[name] for name in _PROGRESS},
    )


def _as_format_2(learner: object) -> dict[str, Any]:
    """Format 1 pickled the objects themselves."""
    old = vars(learner)
    apparatus = vars(old["apparatus"])
    settings = vars(apparatus["settings"])
    return old | {
        "format": 2,
        "model": [vars(settings["model"])[key] for key in ("name", "text")],
        "settings": {name: settings[name] for name in ("k", "seed", "engine", "prepare")},
        "changes": settings["changes"],
        "parameters": {n: list(vars(q).values()) for n, q in apparatus["parameters"].items()},
        "widths": apparatus["widths"],
        "preparation": vars(old["preparation"]),
        "load": None,
    }

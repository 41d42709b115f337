"""What the pickled estimators of the formats 1 and 2 hold."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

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


def brought_up_to_date(stored: object) -> dict[str, Any]:
    """A learner of any format, as the plain data of today's."""
    plain = stored if isinstance(stored, dict) else _as_format_2(stored)
    if plain["format"] > 2 or "choices" in plain:
        return plain
    choices = {
        **dict(zip(("model", "model_text"), plain["model"])),
        **plain["settings"],
        "parameters": plain["parameters"],
        "changed": list(plain["changes"]),
    }
    return plain | {"choices": choices}

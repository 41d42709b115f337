"""An estimator's learner: starting one, and its form as plain data for pickles."""

from typing import Any

from ..analysis.defaults import planned
from ..circuit.loading import parse_model
from ..circuit.units import Quantity
from ..data.dataset import Dataset
from ..data.preparation import Preparation
from ..learning.apparatus import Apparatus
from ..learning.online import OnlineLearner
from ..learning.schedule import Load
from ..learning.settings import Settings
from ..results.result import Result
from ..support.errors import InputError

FORMAT = 2
"""Format 1 pickled an OnlineLearner itself. The classes that it names must stay in place."""
_SETTINGS = ("k", "seed", "engine", "prepare")


def starting(settings: Settings, dataset: Dataset) -> OnlineLearner:
    """Untrained, with the preparation and rates that suit `dataset`."""
    plan, _ = planned(settings, dataset)
    apparatus = Apparatus(settings, plan.widths, plan.parameters)
    return OnlineLearner(apparatus, plan.preparation, plan.initial_state(), load=plan.load)


def continuing(settings: Settings, result: Result) -> OnlineLearner:
    setup, progress = result.setup, result.progress
    return OnlineLearner(
        Apparatus(settings, tuple(setup.widths), dict(setup.parameters)),
        result.preparation,
        progress.state,
        progress.samples,
        result.readout,
        load=Load(*setup.load) if setup.load else None,
    )


def to_plain(learner: OnlineLearner) -> dict[str, Any]:
    """Numbers, text and arrays alone."""
    apparatus, settings = learner.apparatus, learner.apparatus.settings
    changed = {n: q for n, q in settings.parameters().items() if n in settings.changes}
    return {
        "format": FORMAT,
        "model": [settings.model.name, settings.model.text],
        "settings": {name: getattr(settings, name) for name in _SETTINGS},
        "changes": {name: [q.value, q.unit] for name, q in changed.items()},
        "parameters": {name: [q.value, q.unit] for name, q in apparatus.parameters.items()},
        "widths": list(apparatus.widths),
        "preparation": dict(vars(learner.preparation)),
        "load": learner.load and list(learner.load),
        **{name: getattr(learner, name) for name in ("state", "samples", "order", "in_series")},
    }


def from_plain(stored: dict[str, Any] | OnlineLearner) -> OnlineLearner:
    """The inverse of `to_plain`. A learner of format 1 is made anew from its plain parts."""
    plain = to_plain(stored) if isinstance(stored, OnlineLearner) else stored
    if plain["format"] > FORMAT:
        raise InputError("A later release pickled this estimator. Update dendritic-circuits.")
    changes, parameters = (
        {name: Quantity(*pair) for name, pair in plain[key].items()}
        for key in ("changes", "parameters")
    )
    settings = Settings(parse_model(*plain["model"]), changes=changes, **plain["settings"])
    return OnlineLearner(
        Apparatus(settings, tuple(plain["widths"]), parameters),
        Preparation(**plain["preparation"]),
        plain["state"],
        plain["samples"],
        plain["order"],
        plain["in_series"],
        Load(*plain["load"]) if plain["load"] else None,
    )

"""Circuits of multi-compartment neurons that learn with local rules.

The names in `__all__` and in `dendritic_circuits.estimators` are public; all else may change.
They load on first use, so importing the package is quick and loads neither Brian2 nor Matplotlib.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support import errors

if TYPE_CHECKING:
    from .data.demos import demo_data
    from .results.experiment import load_experiment
    from .results.result import Result, load_result
    from .support.errors import CircuitError, CircuitWarning, DivergedError, InputError
    from .sweeps.grid import sweep
    from .workflows.building import build
    from .workflows.catalogue import list_models, load_model
    from .workflows.checking import check
    from .workflows.comparison import timescales
    from .workflows.experimenting import experiment
    from .workflows.fitting import fit_recording
    from .workflows.objectives import Objective
    from .workflows.probing import infer_objective
    from .workflows.reducing import reduce
    from .workflows.running import run

# Tracebacks of version 0.1 name this module, so programs and warning filters do too.
sys.modules[f"{__name__}.errors"] = errors

_HOMES = {
    "workflows.catalogue": ("list_models", "load_model"),
    "workflows.checking": ("check",),
    "data.demos": ("demo_data",),
    "support.errors": ("CircuitError", "CircuitWarning", "DivergedError", "InputError"),
    "workflows.objectives": ("Objective",),
    "workflows.comparison": ("timescales",),
    "workflows.fitting": ("fit_recording",),
    "workflows.probing": ("infer_objective",),
    "results.result": ("Result", "load_result"),
    "workflows.reducing": ("reduce",),
    "workflows.running": ("run",),
    "workflows.building": ("build",),
    "workflows.experimenting": ("experiment",),
    "results.experiment": ("load_experiment",),
    "sweeps.grid": ("sweep",),
}
__all__ = [
    "CircuitError",
    "CircuitWarning",
    "DivergedError",
    "InputError",
    "Objective",
    "Result",
    "build",
    "check",
    "demo_data",
    "experiment",
    "fit_recording",
    "infer_objective",
    "list_models",
    "load_experiment",
    "load_model",
    "load_result",
    "reduce",
    "run",
    "sweep",
    "timescales",
]


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__

"""Circuits of multi-compartment neurons that learn with local rules.

Start with `run`, which lets a circuit learn from your data or from a demo. `experiment` adds
lesions, electrodes and trials. `activity`, `timescales` and `plasticity` compare a model with
recordings. The help of each function lists its arguments, and ends with an example.

The names in `__all__` and in `dendritic_circuits.estimators` are public, and all else may change.
"""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from .support import errors

if TYPE_CHECKING:
    from .analysis.objectives.custom import Objective
    from .catalogue import list_models, load_model
    from .commands.activity import activity
    from .commands.build import build
    from .commands.check import check
    from .commands.experiment import experiment
    from .commands.export import export
    from .commands.fit_recording import fit_recording
    from .commands.infer_objective import infer_objective
    from .commands.plasticity import plasticity
    from .commands.reduce import reduce
    from .commands.run import run
    from .commands.sweep import sweep
    from .commands.timescales import timescales
    from .data.demos import demo_data
    from .results.experiment import load_experiment
    from .results.result import Result, load_result
    from .support.errors import CircuitError, CircuitWarning, DivergedError, InputError

# Tracebacks of version 0.1 name this module, so programs and warning filters do too.
sys.modules[f"{__name__}.errors"] = errors

_HOMES = {
    "catalogue": ("list_models", "load_model"),
    "data.demos": ("demo_data",),
    "support.errors": ("CircuitError", "CircuitWarning", "DivergedError", "InputError"),
    "analysis.objectives.custom": ("Objective",),
    "results.result": ("Result", "load_result"),
    "results.experiment": ("load_experiment",),
}
"""Of the public names that have no module of their own in `commands`."""
__all__ = [
    "CircuitError",
    "CircuitWarning",
    "DivergedError",
    "InputError",
    "Objective",
    "Result",
    "activity",
    "build",
    "check",
    "demo_data",
    "experiment",
    "export",
    "fit_recording",
    "infer_objective",
    "list_models",
    "load_experiment",
    "load_model",
    "load_result",
    "plasticity",
    "reduce",
    "run",
    "sweep",
    "timescales",
]


def __getattr__(name: str) -> Any:
    """Names load on first use, so importing the package loads neither Brian2 nor Matplotlib."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = next((module for module, names in _HOMES.items() if name in names), f"commands.{name}")
    return getattr(import_module(f".{home}", __name__), name)


def __dir__() -> list[str]:
    return __all__

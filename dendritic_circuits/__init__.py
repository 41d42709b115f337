"""Circuits of multi-compartment neurons that learn with local rules.

The names in `__all__` and in `dendritic_circuits.estimators` are public; all else may change.
They load on first use, so importing the package is quick and loads neither Brian2 nor Matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .catalogue import list_models, load_model
    from .checking import check
    from .data.demos import demo_data
    from .errors import CircuitError, CircuitWarning, DivergedError, InputError
    from .objectives import Objective
    from .physiology.comparison import timescales
    from .physiology.fitting import fit_recording
    from .probing import infer_objective
    from .results.archive import load_result
    from .results.result import Result
    from .running import build, run
    from .sweeps.grid import sweep

_HOMES = {
    "catalogue": ("list_models", "load_model"),
    "checking": ("check",),
    "data.demos": ("demo_data",),
    "errors": ("CircuitError", "CircuitWarning", "DivergedError", "InputError"),
    "objectives": ("Objective",),
    "physiology.comparison": ("timescales",),
    "physiology.fitting": ("fit_recording",),
    "probing": ("infer_objective",),
    "results.archive": ("load_result",),
    "results.result": ("Result",),
    "running": ("build", "run"),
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
    "fit_recording",
    "infer_objective",
    "list_models",
    "load_model",
    "load_result",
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

"""The package's exceptions, and helpers that word them."""

import difflib
import importlib
import re
import sys
import warnings
from collections.abc import Container, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class CircuitError(Exception):
    """The base of every error that this package raises on purpose."""


class InputError(CircuitError, ValueError):
    """A file, an array, an option or a model cannot be used. The message says why."""


class DivergedError(CircuitError):
    """The activity or the weights ran away. The message names the variable."""


class CircuitWarning(UserWarning):
    """The run goes ahead, but its result needs care."""


_NOTES: ContextVar[tuple[list[str], ...]] = ContextVar("notes", default=())


def warn(message: str) -> None:
    """Give a CircuitWarning, and keep it for the result that is being made."""
    for notes in _NOTES.get():
        if message not in notes:
            notes.append(message)
    warnings.warn(message, CircuitWarning, stacklevel=3)


def warn_of_others(notes: Iterable[str], said: Container[str]) -> None:
    """Give a result's warnings that have not been given yet, at the line of the user's call."""
    for note in notes:
        if note not in said:
            warnings.warn(note, CircuitWarning, stacklevel=3)


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect what `warn` says in this thread, whatever the user's warning filters are."""
    notes: list[str] = []
    token = _NOTES.set((*_NOTES.get(), notes))
    try:
        yield notes
    finally:
        _NOTES.reset(token)


def unknown(kind: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a misspelt name: it offers the nearest one and lists the rest."""
    choices = sorted(known)
    nearest = difflib.get_close_matches(str(name), choices, n=1)
    hint = f" Did you mean '{nearest[0]}'?" if nearest else ""
    listed = ", ".join(choices[:40]) + (", ..." if len(choices) > 40 else "")
    return InputError(f"Unknown {kind} '{name}'.{hint} Choices: {listed or 'none'}.")


def choose(kind: str, name: str, known: Iterable[str]) -> str:
    """Return `name` if it is one of `known`."""
    choices = list(known)
    if name not in choices:
        raise unknown(kind, name, choices)
    return name


def require(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    import numpy as np

    search_path = list(sys.path)
    try:
        with np.printoptions():  # pyabf changes these, and the search path, when it is imported.
            return importlib.import_module(module)
    except ImportError as error:
        packages = " ".join(f'"{package}"' for package in _packages_of(extra) or [module])
        python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
        raise InputError(
            f"This needs {module}, from the '{extra}' extra. Install it with: "
            f"{python} -m pip install {packages}"
        ) from error
    finally:
        if module.startswith("pyabf"):
            sys.path[:] = search_path


def _packages_of(extra: str) -> list[str]:
    """An extra's own requirements, which install wherever this package came from."""
    from importlib.metadata import requires

    listed = (requirement.partition(";") for requirement in requires("dendritic-circuits") or [])
    return [name.strip() for name, _, when in listed if re.search(f"extra == .{extra}.", when)]

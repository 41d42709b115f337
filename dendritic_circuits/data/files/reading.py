"""How files are to be read."""

import functools
import inspect
import pkgutil
from collections.abc import Callable
from dataclasses import dataclass
from typing import ParamSpec, TypeVar

from ...support.errors import InputError

RULES = 4
"""The version of the readers' rules. A result stores it, so that its files always read alike."""

Arguments = ParamSpec("Arguments")
Value = TypeVar("Value")


@dataclass(frozen=True)
class Reading:
    transpose: bool = False
    decimal: str = ""
    rules: int = RULES
    timed: bool = False
    """Whether the rows are a signal, so that a column of times is expected."""
    time_unit: float = 0.0
    """In seconds, for times that name none."""
    own_unit: bool = False
    """Whether that is for this view alone, and so overrules a format's own unit."""
    time_column: str = ""
    insists: bool = False
    """Whether `time_column` was given for this view alone, which must then have it."""
    unit_column: str = ""
    """The column that says whose each spike is."""
    lossy: bool = False
    """Whether an empty entry or NaN is a lost frame, and no error."""


AS_IT_IS = Reading()


def revised(step: Callable[Arguments, Value]) -> Callable[Arguments, Value]:
    """Marks a step that earlier rules did otherwise. It has an argument `reading` or `rules`.

    Under those rules the function of the same name in `past.reading` is called in its place, with
    `step` as its first argument.
    """
    signature = inspect.signature(step)

    @functools.wraps(step)
    def by_the_rules(*given: Arguments.args, **named: Arguments.kwargs) -> Value:
        arguments = signature.bind(*given, **named).arguments
        rules = arguments["reading"].rules if "reading" in arguments else arguments["rules"]
        if rules == RULES:
            return step(*given, **named)
        place = f"{__name__.partition('.')[0]}.past.reading:{step.__name__.lstrip('_')}"
        return pkgutil.resolve_name(place)(step, *given, **named)

    return by_the_rules


@revised
def ask(question: InputError, reading: Reading) -> None:
    """Refuse a table that can be read in more than one way."""
    raise question

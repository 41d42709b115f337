"""The types of the public functions' arguments, and a way to describe shared ones only once."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from os import PathLike
from typing import SupportsFloat, TypeAlias, TypeVar

from numpy.typing import ArrayLike

Amount: TypeAlias = str | SupportsFloat
"""A number, a text with a unit such as "125 ms", or a Brian2 quantity."""
Series: TypeAlias = ArrayLike | PathLike[str]
"""An array, a data frame, a Neo or pynapple signal, or the name of a file."""
Data: TypeAlias = Series | Sequence[Series]
"""A table with a row for each sample, or a list of several recordings of the same columns."""
Spikes: TypeAlias = Data | Mapping[int, ArrayLike] | Mapping[str, ArrayLike]
"""A file of spike times, or a list or a dictionary with the times of each unit."""
Periods: TypeAlias = Data | Mapping[str, ArrayLike]
"""A table of starts and stops: a file, a data frame, a dictionary of columns or pairs of times."""
PerView: TypeAlias = Amount | Mapping[str, Amount] | Sequence[str]
"""One value for all inputs, or a dictionary with a value for some of them."""

Documented = TypeVar("Documented", bound=Callable[..., object])


def with_section(section: str) -> Callable[[Documented], Documented]:
    """A decorator that puts a section into a docstring, before its Returns or its Examples."""

    def decorate(documented: Documented) -> Documented:
        text = inspect.cleandoc(documented.__doc__ or "")  # python -OO drops docstrings.
        heading = "Returns\n-------" if "Returns\n-------" in text else "Examples\n--------"
        documented.__doc__ = text.replace(heading, f"{section.strip()}\n\n{heading}", 1)
        return documented

    return decorate

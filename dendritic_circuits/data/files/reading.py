"""How files are to be read."""

from dataclasses import dataclass

RULES = 4
"""The version of the readers' rules. A result stores it, so that its files always read alike.

Under version 1 sound keeps its stored integers, a header has one row, true and false are text,
columns that count trials are data, and no file has seams. Under version 2 all of a file's time is
valid, few names mark a time, and a unit is one column: see also `time.earlier`. Under version 3 a
file's companions are ignored, and a table that can be read in two ways is not refused.
"""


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

"""Names that end in a choice of cells, such as `interneurons[0:5]` or `pyramidal.v_soma[3]`."""

import re
from typing import NamedTuple

from ...support.errors import InputError

SUMMED = "[sum]"
"""After the name of a record: the sum over all cells."""
_CHOICE = re.compile(r"\[\s*(?:(\d+)|(\d*)\s*:\s*(\d*))\s*\]")


class Subset(NamedTuple):
    name: str
    """The name without its choice of cells."""
    start: int = 0
    stop: int | None = None

    @property
    def part(self) -> str:
        return self.name.split(".")[0]

    @property
    def is_whole(self) -> bool:
        return not self.start and self.stop is None

    def cells(self, size: int) -> range:
        """Those of a part with `size` cells. Choosing any that it lacks is an error."""
        chosen = range(self.start, size if self.stop is None else self.stop)
        if not chosen or chosen.stop > size:
            raise InputError(
                f"{self.name}[{self.start}:{chosen.stop}] is no choice among the {size:,} cells of "
                f"'{self.part}'. They count from 0, and the second number is left out."
            )
        return chosen


def subset(text: str) -> Subset:
    name, bracket, rest = text.removesuffix(SUMMED).partition("[")
    if not bracket:
        return Subset(name)
    if not (found := _CHOICE.fullmatch(bracket + rest)):
        raise InputError(f"'{text}': choose cells as in {name}[0:5], or one as in {name}[3].")
    one, start, stop = found.groups()
    if one:
        return Subset(name, int(one), int(one) + 1)
    return Subset(name, int(start or 0), int(stop) if stop else None)

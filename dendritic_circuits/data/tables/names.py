"""What the name of a column says, and naming rows by the values of some columns."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from ...support.arrays import Array
from ..files.reading import revised
from ..time.clocks import named_unit

_TIME_WORDS = {
    *("t", "ts", "time", "times", "timestamp", "timestamps", "timepoint", "tstamp", "stamp"),
    *("clock", "elapsed", "zeit", "temps", "tiempo", "frametime", "spiketime", "spiketimes"),
}
_OTHER_TIMES = {"reaction", "response", "duration", "latency", "exposure", "remaining"}


def without_unit(label: str) -> str:
    return re.sub(r"\s*[(\[].*[)\]]\s*$", "", label)


def words(label: str) -> list[str]:
    """In lower case and without a unit: "frameTime_ms" gives frame and time."""
    found = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|\d+", without_unit(label))
    found = [word.lower() for word in found]
    return found[:-1] if len(found) > 1 and named_unit(found[-1:]) else found


def names_a_time(label: str) -> bool:
    found = words(label)
    only_unit = len(found) == 1 and len(found[0]) > 1 and named_unit(found) > 0
    numbered = any(word.isdigit() for word in found)  # As the tetrode t1 is.
    return only_unit or (
        bool(_TIME_WORDS & {*found}) and not _OTHER_TIMES & {*found} and not numbered
    )


def coded(columns: Sequence[Array]) -> tuple[list[str], Array]:
    """The distinct rows of some columns, in order and named as in "2.1", and each row's number."""
    names, index = [""], np.zeros(len(columns[0]), dtype=int)
    for column in columns:
        values, own = np.unique(
            column.astype(str) if column.dtype == object else column, return_inverse=True
        )
        texts = [f"{v:.15g}" if isinstance(v, float) else str(v) for v in values.tolist()]
        if len(names) == 1:
            pairs, index = np.arange(len(texts)), own
        else:
            pairs, index = np.unique(index * len(texts) + own, return_inverse=True)
        rows = (divmod(pair, len(texts)) for pair in pairs.tolist())
        names = [f"{names[row]}.{texts[place]}".removeprefix(".") for row, place in rows]
    return names, index


def names_of(columns: Sequence[Array]) -> Array:
    """The name of each row."""
    names, index = coded(columns)
    return np.array(names)[index]


@revised
def unit_of_times(texts: Sequence[str], rules: int) -> float:
    """The seconds that a column's name or a text below it gives, also as in "timeMs". Or else 0."""
    plain = unicodedata.normalize("NFKC", texts[0])
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])|\.(?=[a-z])", " ", plain)
    return named_unit([*texts, parted])

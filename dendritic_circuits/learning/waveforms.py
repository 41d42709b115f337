"""The commands of electrodes, in SI units, at the steps since a phase began."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..circuit.equations import names
from ..circuit.evaluation import CONSTANTS, evaluate
from ..circuit.rewrites.electrodes import FREE
from ..simulator.chunk import Waveform
from ..support.arrays import Array
from ..support.errors import InputError


@dataclass(frozen=True)
class Formula:
    """Expressions in `t`, `i` and parameters: one for all cells, or one for each. "" is FREE."""

    key: str
    expressions: Sequence[str]
    cells: int
    values: Mapping[str, float]

    @property
    def width(self) -> int:
        return self.cells if len(self.expressions) > 1 or self._reads("i") else 1

    @property
    def is_steady(self) -> bool:
        return not self._reads("t")

    def _reads(self, name: str) -> bool:
        return any(name in names(expression) for expression in self.expressions)

    def at(self, steps: Array) -> Array:
        steps = steps[:1] if self.is_steady else steps
        # A hair late, so that rounding cannot put an edge such as t < 9*ms in the wrong step.
        times = steps[:, None] * self.values["dt"] * (1 + 1e-13)
        found = np.full((len(steps), self.width), FREE)
        for columns, expression in zip(
            np.array_split(np.arange(self.width), len(self.expressions)), self.expressions
        ):
            if expression:
                found[:, columns] = self._evaluated(expression, times, columns)
        return found

    def _evaluated(self, expression: str, times: Array, cells: Array) -> Array:
        known = {**CONSTANTS, **self.values, "t": times, "i": cells * 1.0, "N": self.cells}
        try:
            with np.errstate(all="ignore"):
                value = evaluate(expression, known.__getitem__) + 0 * times
        except (ArithmeticError, TypeError) as error:
            raise InputError(f"{self.key}: cannot work out '{expression}': {error}.") from None
        if np.iscomplexobj(value) or not np.all(finite := np.abs(value) < FREE / 2):
            first = 0 if np.iscomplexobj(value) else np.argwhere(~finite)[0, 0]
            when = "" if self.is_steady else f" at t = {times[first, 0]:.6g} s"
            raise InputError(f"{self.key} must be finite, but '{expression}' is not{when}.")
        return value


@dataclass(frozen=True)
class Pulses:
    """`height` for `length` steps from each onset, and `between` otherwise. Spikes need neither."""

    onsets: Sequence[Array]
    """Steps, in order: for all cells, or for each."""
    length: int = 1
    height: Waveform | None = None
    between: Waveform | None = None

    @property
    def width(self) -> int:
        levels = (level.width for level in (self.height, self.between) if level)
        return max([len(self.onsets), *levels])

    def at(self, steps: Array) -> Array:
        first, last = steps.min(), steps.max()
        within = np.zeros((last - first + 1, len(self.onsets)), dtype=bool)
        for cell, own in enumerate(self.onsets):
            near = own[slice(*np.searchsorted(own, [first - self.length + 1, last + 1]))]
            for onset in near - first:
                within[max(onset, 0) : onset + self.length, cell] = True
        return np.where(
            within[steps - first],
            self.height.at(steps) if self.height else 1.0,
            self.between.at(steps) if self.between else FREE,
        )


@dataclass(frozen=True)
class Recorded:
    """Each row is held until the next. A step gets its mean, so that no charge is lost."""

    rows: Array
    rows_per_step: float
    afterwards: float

    @property
    def width(self) -> int:
        return self.rows.shape[1]

    def at(self, steps: Array) -> Array:
        count = len(self.rows)
        starts, stops = (
            np.minimum(np.round((steps + end) * self.rows_per_step, 6), count) for end in (0, 1)
        )
        first, last = int(starts.min()), int(np.ceil(stops.max()))
        totals = np.vstack([np.zeros(self.width), np.cumsum(self.rows[first:last], axis=0)])
        edges = np.arange(first, last + 1)
        sums = [np.interp(stops, edges, own) - np.interp(starts, edges, own) for own in totals.T]
        lengths = (stops - starts)[:, None]
        means = np.column_stack(sums) / np.maximum(lengths, 1e-9)
        return np.where(lengths > 0, means, self.afterwards)


@dataclass(frozen=True)
class Repeated:
    once: Waveform
    period: int
    """The number of steps after which it repeats."""

    @property
    def width(self) -> int:
        return self.once.width

    def at(self, steps: Array) -> Array:
        seams = np.flatnonzero(np.diff(steps // self.period)) + 1
        if len(seams) != 1:  # With one seam, the period may be far longer than these steps.
            return self.once.at(steps % self.period)
        parts = np.split(steps % self.period, seams)
        return np.vstack([np.broadcast_to(self.once.at(p), (len(p), self.width)) for p in parts])


@dataclass(frozen=True)
class ByCells:
    """Waveforms for some cells each. The others get `idle`."""

    parts: Sequence[tuple[range, Waveform]]
    width: int
    idle: float

    def at(self, steps: Array) -> Array:
        found = np.full((len(steps), self.width), self.idle)
        for cells, waveform in self.parts:
            found[:, cells.start : cells.stop] = waveform.at(steps)
        return found


def pulses_of(waveform: Waveform, steps: int) -> Array:
    """Rows of the step at which a pulse begins and that at which it ends, within so many steps."""
    found = np.zeros((0, 2), dtype=int)
    if isinstance(waveform, Pulses):
        found = np.concatenate(waveform.onsets)[:, None] + [0, waveform.length]
    elif isinstance(waveform, ByCells):
        found = np.vstack([pulses_of(own, steps) for _, own in waveform.parts])
    elif isinstance(waveform, Repeated):
        once = pulses_of(waveform.once, waveform.period)
        found = (np.arange(0, steps, waveform.period)[:, None, None] + once).reshape(-1, 2)
    return np.unique(np.minimum(found[found[:, 0] < steps], steps), axis=0)

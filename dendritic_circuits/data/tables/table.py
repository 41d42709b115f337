"""From the cells of a spreadsheet or text table to named columns of numbers."""

import re
from collections.abc import Collection, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from statistics import mode

import numpy as np

from ...support.arrays import Array
from ...support.errors import InputError, warn
from ..files.reading import Reading
from ..source import Source
from ..time.clocks import named_unit
from . import bookkeeping
from .bookkeeping import Column
from .columns import pick
from .entries import ABSENT, Row, decimal_mark, numeric, value
from .headers import find_header, named_header
from .long_form import check_wide
from .names import unit_of_times

_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average)s?:?", re.IGNORECASE)


class Table:
    """The cells of each column, from `rows` of which none is blank."""

    def __init__(
        self,
        name: str,
        rows: list[Row],
        reading: Reading,
        needed: Collection[str] = (),
        dot_may_group: bool = False,
    ) -> None:
        """`needed` are names that the header is known to have, in lower case."""
        if not rows:
            raise InputError(f"{name}: the table is empty.")
        self.name, self.reading, self._dot_may_group = name, reading, dot_may_group
        header, self.above, body = (
            named_header(name, rows, needed) if needed else find_header(name, rows, reading.rules)
        )
        width = max(len(header), mode([len(row.cells) for row in body] or [0]))
        for row in body:
            if any(row.cells[width:]):
                raise InputError(
                    f"{name}: line {row.line} has {len(row.cells)} cells; the table has {width}."
                )
        if body and _SUMMARY.fullmatch(last := body[-1].cells[0]):
            raise InputError(f"{name}: line {body[-1].line} is a '{last}' row. Remove it.")
        self.header = header + [""] * (width - len(header))
        self.labels = [label or str(index + 1) for index, label in enumerate(self.header)]
        self.cells = list(zip(*((row.cells + [""] * width)[:width] for row in body)))
        self.lines = [row.line for row in body]

    def holds_text(self, index: int) -> bool:
        return any(self.cells[index]) and not any(map(numeric, self.cells[index]))

    def of_numbers(self) -> list[int]:
        """The columns that are not blank, without those of text, which get a warning."""
        used = [i for i, cells in enumerate(self.cells) if any(cells) or self.header[i]]
        text = [index for index in used if self.holds_text(index)]
        for index in text:
            example = self.cells[index][0]
            warn(f"{self.name}: column {self.labels[index]} holds text ('{example}'); left out.")
        return [index for index in used if index not in text]

    def numbers(self, chosen: Sequence[int], padded: bool = False) -> dict[int, Column]:
        """Some columns' values. If `padded`, a cell that is empty or NaN becomes NaN."""
        cells = chain.from_iterable(self.cells[index] for index in chosen)
        mark = self.reading.decimal or decimal_mark(self.name, cells, self._dot_may_group)
        return {index: self._column(index, mark, padded) for index in chosen}

    def _column(self, index: int, mark: str, padded: bool) -> Column:
        values = np.empty(len(self.lines))
        for row, cell in enumerate(self.cells[index]):
            found = value(cell, mark)
            if found is None and not (padded and cell.lower() in ABSENT):
                what = f"'{cell}', which is not a finite number" if cell else "empty"
                raise InputError(
                    f"{self.name}: row {row + 1} (line {self.lines[row]}), column "
                    f"{self.labels[index]} is {what}."
                )
            values[row] = np.nan if found is None else found
        return Column(self.labels[index], values, any(self.header) and not self.header[index])

    def time_unit(self, index: int) -> float:
        """The seconds that a column's name or a row of units gives it, or else 0."""
        texts = [self.labels[index], *(row[index] for row in self.above if index < len(row))]
        return unit_of_times(texts, self.reading.rules)

    def named_counters(self) -> dict[int, Column]:
        """The columns of text that name a trial."""
        named = (i for i, label in enumerate(self.labels) if bookkeeping.COUNTER.fullmatch(label))
        return {
            i: Column(self.labels[i], np.array(self.cells[i])) for i in named if self.holds_text(i)
        }

    def label_with_unit(self, index: int) -> str:
        """Its name, with the unit of time from a row of units."""
        label = self.labels[index]
        units = [row[index] for row in self.above if index < len(row) and named_unit([row[index]])]
        return f"{label} ({units[0].strip('()[]')})" if units and not named_unit([label]) else label

    def values(self, index: int, padded: bool = True) -> Array:
        """A column as numbers if all of it is, and otherwise as text."""
        with suppress(InputError):
            return self.numbers([index], padded)[index].values
        return np.array(self.cells[index])

    def source(self, request: str = "") -> Source:
        """The columns that `request` picks, or else all that hold measurements."""
        reading = self.reading
        chosen = pick(self.name, request, self.labels) if request else self.of_numbers()
        columns = self.numbers(chosen, reading.lossy)
        if not reading.transpose:
            columns = self._others(chosen) | columns if request else columns
            found = bookkeeping.survey(self.name, columns, reading)
            if not request:
                bookkeeping.report(self.name, found, self.labels, True, reading.timed)
                chosen = [i for i in chosen if i not in (*found.clocks, *found.counters)]
                check_wide(self.name, self.labels, self.values, chosen, reading)
            if reading.timed:
                reported = chosen if request else list(columns)
                bookkeeping.report_unused_time(self.name, found, self.labels, reported)
        if not chosen:
            raise InputError(
                f"{self.name}: no column of measurements found. To pick one: FILE:COLUMN."
            )
        table = np.column_stack([columns[index].values for index in chosen])
        names = tuple(self.labels[index] for index in chosen)
        if reading.transpose:
            table, names = table.T, ()
        source = Source(self.name, len(table), table.shape[1], lambda a, b: table[a:b], names)
        if reading.transpose:
            return source
        source = replace(source, unit=self._shared_unit(chosen))
        named = self.named_counters()
        columns, found = columns | named, found._replace(counters=[*found.counters, *named])
        unit = 0.0 if found.time is None else self.time_unit(found.time)
        return bookkeeping.with_books(source, found, columns, unit, reading.rules)

    def _shared_unit(self, chosen: Sequence[int]) -> str:
        """What a row of units gives for all these columns, if it gives them the same."""
        below_names = self.above[-1] if self.above else []
        if below_names == self.header[: len(below_names)] or max(chosen) >= len(below_names):
            return ""
        units = {below_names[index].strip("()[]") for index in chosen}
        return units.pop() if len(units) == 1 else ""

    def _others(self, chosen: Sequence[int]) -> dict[int, Column]:
        """The columns that were not picked, as far as they hold numbers. They can mark seams."""
        found: dict[int, Column] = {}
        for index in set(range(len(self.labels))) - set(chosen):
            with suppress(InputError):
                found |= self.numbers([index], self.reading.lossy)
        return found

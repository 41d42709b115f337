"""Thresholds that are tested for many cells at once.

Brian2 tests a cell and lists it in one loop, which a compiler must take cell by cell. Here one loop
tests all cells, and a second lists the few that fire. Poisson cells get the random numbers that
Brian2 would give them, drawn in a block. So nothing changes.
"""

import re
from pathlib import Path
from typing import Any

from . import brian2_output
from .brian2_output import INDEX, UNIFORM
from .vectors import GENERATOR, MANY

_LOOPS = """
alignas(64) static unsigned char _fires[{count} + 8];
{before}
#pragma GCC ivdep
for (int {index} = 0; {index} < {count}; {index}++) {{
{test}
_fires[{index}] = _cond != 0;
}}
for (int _first = 0; _first < {count}; _first += 8) {{
uint64_t _eight;
memcpy(&_eight, _fires + _first, 8);
for (; _eight; _eight &= _eight - 1) {{
const int {index} = _first + __builtin_ctzll(_eight)/8;
{firing}
}}
}}"""
HEADER = """
#include <cstring>
static_assert(__BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__, "The first of eight cells is the lowest.");
"""


def split_thresholds(group: Any, folder: Path) -> None:
    """Rewrite the generated files of a group's events."""
    for code in brian2_output.threshold_code(group) if len(group) >= MANY else ():
        path = folder / brian2_output.source_file(code)
        loop = brian2_output.THRESHOLD.search(text := path.read_text())
        if not loop:
            continue
        test, before, count = loop["test"], "", len(group)
        if brian2_output.ANY_DRAW.search(test):
            if not _draws_once(test):
                continue
            before = f"alignas(64) static double _drawn[{count}];\n"
            before += f"{GENERATOR}.fill_uniform(_drawn, {count});"
            test = test.replace(UNIFORM, f"_drawn[{INDEX}]")
        parts = {"before": before, "test": test, "firing": loop["firing"]}
        path.write_text(text.replace(loop[0], _LOOPS.format(index=INDEX, count=count, **parts)))


def _draws_once(test: str) -> bool:
    """Whether every cell draws one uniform number, whatever the rest of the condition gives.

    Brian2 may write the condition several times, as the branches of an `if`.
    """
    for line in test.splitlines():
        draws = brian2_output.ANY_DRAW.findall(line)
        if "_cond = " not in line:
            if draws:
                return False
        elif len(draws) != 1 or UNIFORM not in line or re.search("[&|?]", line.split(UNIFORM)[0]):
            return False
    return True

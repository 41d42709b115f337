"""The loops of `layout`, put around Brian2's code for one synapse or one cell."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..circuit.model import Circuit
from . import generated
from .generated import INDEX
from .layout import Grid, grids, one_to_one

_PLAIN_LOOP = """
#pragma GCC ivdep
for (int {index} = 0; {index} < {count}; {index}++) {{
{body}
}}"""
_GRID_LOOP = """
for (int {outer} = 0; {outer} < {rows}; {outer}++) {{
{before}
#pragma GCC ivdep
for (int {inner} = 0, {index} = {outer}*{columns}; {inner} < {columns}; {inner}++, {index}++) {{
{body}
}}
{after}
}}"""


def straighten(parts: Mapping[str, Any], circuit: Circuit, folder: Path) -> None:
    """Rewrite the generated files of the groups and synapses in `parts`."""
    layout = grids(circuit)
    for name, owner in parts.items():
        grid = layout.get(name)
        if name in circuit.projections and not grid and not one_to_one(circuit.projections[name]):
            continue
        for code in generated.stepping_code(owner):
            path = folder / generated.source_file(code)
            text = path.read_text()
            if not (loop := generated.LOOP.search(text)):
                continue  # Brian2's own loop stays, which is right but slower.
            cells = ("_source", "_target") if grid else (INDEX, INDEX)
            body = generated.with_cells(loop["body"], owner, *cells)
            plain = _PLAIN_LOOP.format(index=INDEX, count=circuit.count(name), body=body)
            path.write_text(text.replace(loop[0], _grid_loop(grid, body) if grid else plain))


def _grid_loop(grid: Grid, body: str) -> str:
    """Two loops. What is the same for all synapses of the outer cell is computed once."""
    sides = [("_source", grid.sources), ("_target", grid.targets)]
    (outer, rows), (inner, columns) = sides[::-1] if grid.by_target else sides
    before, within, after, varying = [], [], "", {inner, INDEX}
    for line in map(str.strip, body.splitlines()):
        constant, adding = generated.CONSTANT.fullmatch(line), generated.SUM.fullmatch(line)
        if constant and not varying.intersection(re.findall(r"\w+", constant["value"])):
            before.append(line)
        elif adding and grid.by_target:  # A sum in a register, not in memory.
            before.append("double _sum = 0;")
            within.append(f"_sum += {adding['term']};")
            after = f"{adding['total']} = _sum;"
        else:
            within.append(line)
            varying.update(re.findall(r"\w+", line.partition("=")[0]))
    lines = {"before": "\n".join(before), "body": "\n".join(within), "after": after}
    sizes = {"outer": outer, "rows": rows, "inner": inner, "columns": columns}
    return _GRID_LOOP.format(index=INDEX, **sizes, **lines)

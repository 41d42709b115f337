"""The loops of `layout`, put around Brian2's code for one synapse or one cell."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...circuit.circuit import Circuit
from ...circuit.model import Projection
from . import brian2_output
from .brian2_output import INDEX
from .layout import Grid, grids, has_own_loops, one_to_one
from .vectors import untangled

_PLAIN_LOOP = """
{before}
#pragma GCC ivdep
for (int {index} = 0; {index} < {count}; {index}++) {{
{body}
}}
{after}"""
_GRID_LOOP = """
{arrays}
for (int {inner} = 0; {inner} < {columns}; {inner}++) {{
{ahead}
}}
for (int {outer} = 0; {outer} < {rows}; {outer}++) {{
{before}
#pragma {pragma}
for (int {inner} = 0; {inner} < {columns}; {inner}++) {{
const int {index} = {outer}*{columns} + {inner};
{body}
}}
{after}
}}"""
ALIGNED = """
#include <cstdlib>
#include <new>
#include <sys/mman.h>
// Arrays begin on a cache line, so that a wide load never straddles two.
// Large ones ask for large pages, since a cell's synapses would otherwise each lie on another page.
void* operator new(std::size_t size) {
    const std::size_t page = 2 << 20, boundary = size < 512 ? 16 : size < page/2 ? 64 : page;
    size = (size/boundary + 1)*boundary;
    void* memory;
    if (posix_memalign(&memory, boundary, size)) throw std::bad_alloc();
#ifdef MADV_HUGEPAGE
    if (boundary == page) madvise(memory, size, MADV_HUGEPAGE);
#endif
    return memory;
}
void operator delete(void* memory) noexcept { std::free(memory); }
"""
BOUNDED = "// The bounds."
LONG_ROW = 128
"""From this many synapses on, a sum is kept in several registers, which then work side by side."""


def straighten(parts: Mapping[str, Any], circuit: Circuit, folder: Path) -> None:
    """Rewrite the generated files of the groups and synapses in `parts`."""
    layout = grids(circuit)
    for name, owner in parts.items():
        grid, projection = layout.get(name), circuit.projections.get(name)
        if projection and not grid and not (one_to_one(projection) and has_own_loops(projection)):
            continue
        for code in brian2_output.stepping_code(owner):
            path = folder / brian2_output.source_file(code)
            text = path.read_text()
            if not (loop := brian2_output.LOOP.search(text)):
                continue  # Brian2's own loop stays, which is right but slower.
            cells = ("_source", "_target") if grid else (INDEX, INDEX)
            body = brian2_output.with_cells(loop["body"], owner, *cells)
            if projection and grid and fixed_bounds(projection) and _updates(code, owner):
                body = _with_bounds(body, projection)
            loops = _grid_loop(grid, body) if grid else _plain_loop(circuit.count(name), body)
            path.write_text(text.replace(loop[0], loops))


def _plain_loop(count: int, body: str) -> str:
    before, body, after = untangled(body, count)
    return _PLAIN_LOOP.format(index=INDEX, count=count, before=before, body=body, after=after)


def _updates(code: Any, synapses: Any) -> bool:
    return code.name in [own.name for own in synapses.state_updater.code_objects]


def fixed_bounds(projection: Projection) -> list[str]:
    """C++ that keeps `w` within its bounds, if those are plain numbers and it changes in steps."""
    if not projection.bounds or not projection.stepped_weight:
        return []
    try:
        limits = zip("<>", map(float, projection.bounds))
        return [f"w = w {side} {at!r} ? {at!r} : w;" for side, at in limits if math.isfinite(at)]
    except ValueError:
        return []


def _with_bounds(body: str, projection: Projection) -> str:
    """Bounds applied along with the update save a pass over the weights."""
    lines = "\n".join(fixed_bounds(projection))
    return brian2_output.STORES_WEIGHT.sub(lambda store: f"{lines} {BOUNDED}\n{store[0]}", body)


def bounded_already(synapses: Any, folder: Path) -> bool:
    """Whether `straighten` has made the update of these synapses apply their bounds."""
    codes = brian2_output.stepping_code(synapses)
    return any(BOUNDED in (folder / brian2_output.source_file(code)).read_text() for code in codes)


def _grid_loop(grid: Grid, body: str) -> str:
    """Two loops. What depends on only one of a synapse's cells is computed once for that cell."""
    sides = [("_source", grid.sources), ("_target", grid.targets)]
    (outer, rows), (inner, columns) = sides[::-1] if grid.by_target else sides
    parts: dict[str, list[str]] = {n: [] for n in ("arrays", "ahead", "before", "body", "after")}
    depends, pragma = {outer: {outer}, inner: {inner}, INDEX: {outer, inner}}, "GCC ivdep"
    for line in map(str.strip, body.splitlines()):
        constant, adding = brian2_output.CONSTANT.fullmatch(line), brian2_output.SUM.fullmatch(line)
        read = re.findall(r"\w+", constant["value"]) if constant else [INDEX]
        cells = {cell for name in read for cell in depends.get(name, ())}
        written = [constant["name"]] if constant else re.findall(r"\w+$", line.split(" =")[0])
        depends |= dict.fromkeys(written, cells)
        if constant and inner not in cells:
            parts["before"].append(line)
            parts["ahead"] += [line] * (not cells)
        elif constant and outer not in cells:
            parts["ahead"].append(line)
            if "(" in constant["value"] and rows > 1:  # More than a look-up, so worth keeping.
                kept = f"_of_{constant['name']}"
                parts["arrays"].append(f"alignas(64) static {constant['type']} {kept}[{columns}];")
                parts["ahead"].append(f"{kept}[{inner}] = {constant['name']};")
                line = line.replace(f"= {constant['value']};", f"= {kept}[{inner}];")
            parts["body"].append(line)
        elif adding and grid.by_target:  # A sum in registers, not in memory.
            parts["before"].append("double _sum = 0;")
            parts["body"].append(f"_sum += {adding['term']};")
            parts["after"].append(f"{adding['total']} = _sum;")
            pragma = "omp simd reduction(+:_sum) simdlen(32)" if columns >= LONG_ROW else pragma
        else:
            parts["body"].append(line)
    sizes = {"outer": outer, "rows": rows, "inner": inner, "columns": columns}
    lines = {name: "\n".join(part) for name, part in parts.items()}
    return _GRID_LOOP.format(index=INDEX, pragma=pragma, **sizes, **lines)

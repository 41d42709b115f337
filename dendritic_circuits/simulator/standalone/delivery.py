"""Spikes that reach all their synapses at once, and so need no queue of synapses.

Brian2 copies the index of each synapse of a spike into a queue, and then looks up the synapse's
two cells. Where a pathway's delays are equal, only the cells that fired have to wait. A loop then
runs over the synapses of each, in the order that Brian2 would take them. So nothing changes.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.equations import is_random
from ...circuit.instant import read_by
from ...circuit.model import Pathway, Projection
from . import brian2_output
from .brian2_output import INDEX

HEADER = """
#include <cstdint>
#include <vector>
struct Delivery {
    static const int AHEAD = 24;
    // The synapses of a cell have the places from first[cell] up to first[cell + 1].
    std::vector<int32_t> first, synapse, other_cell;
    std::vector<std::vector<int32_t>> waiting;
    size_t now;

    __attribute__((noinline, cold)) void lay_out(
        const std::vector<int32_t>& own, const std::vector<int32_t>& others, int cells, bool sorted
    ) {
        first.assign(cells + 1, 0);
        for (int cell : own) first[cell + 1]++;
        for (int cell = 0; cell < cells; cell++) first[cell + 1] += first[cell];
        if (sorted) return;
        std::vector<int32_t> next = first;
        synapse.resize(own.size() + AHEAD), other_cell.resize(own.size());
        for (size_t index = 0; index < own.size(); index++) {
            const int place = next[own[index]]++;
            synapse[place] = index, other_cell[place] = others[index];
        }
    }
    __attribute__((noinline, cold)) void start(double delay, double dt) {
        waiting.assign(int(delay/dt + 0.5) + 1, {});
        now = 0;
    }
    __attribute__((noinline)) void push(const int32_t* cells, int count) {
        waiting[now].assign(cells, cells + count);
        if (++now == waiting.size()) now = 0;
    }
    const std::vector<int32_t>& arrived() const { return waiting[now]; }
};
"""
_LOOP = """
for (const int _cell : {name}.arrived()) {{
const int _first = {first}, _last = {last};
{pragma}
#pragma GCC unroll 4
for (int _place = _first; _place < _last; _place++) {{
{fetching}
const size_t {index} = {synapse};
{body}
}}
}}"""


class Calls(NamedTuple):
    """The C++ that serves the spikes of one pathway."""

    start: str
    """Before each chunk. No spike is then on its way."""
    push: str
    """In each step, to take its spikes."""
    lay_out: str = ""
    """Once, when the synapses are known."""
    declaration: str = ""


def calls_for(
    circuit: Circuit, synapses: Any, pathway: Pathway, folder: Path, direct: bool
) -> Calls:
    """If `direct` and the delays are equal, the pathway's generated file is rewritten too."""
    projection, owner = circuit.projections[synapses.name], getattr(synapses, pathway.name)
    path = folder / brian2_output.source_file(owner.codeobj)
    loop = brian2_output.PATHWAY.search(text := path.read_text())
    if not direct or not loop or len(pathway.delays) > 1:
        return Calls(*brian2_output.queue_calls(owner))
    name, cells = f"_delivery_{owner.name}", circuit.count(projection.sender(pathway))
    ends = [brian2_output.array_of(synapses.variables[own]) for own in brian2_output.WIRING[:2]]
    own, others = ends if pathway.side == "pre" else ends[::-1]
    if projection.pairs:
        in_order = pathway.side == "pre" and bool(np.all(np.diff(projection.pairs[0]) >= 0))
        lay_out = f"{name}.lay_out({own}, {others}, {cells}, {int(in_order)});"
        places = _listed(name, in_order, others)
    else:
        lay_out, places = "", _all_to_all(circuit, projection, pathway)
    other = places.pop("other")
    source, target = ("_cell", other) if pathway.side == "pre" else (other, "_cell")
    body = brian2_output.with_cells(loop["body"], synapses, source, target)
    fetching = ""
    if later := places.pop("later", ""):
        arrays = sorted({*brian2_output.OF_SYNAPSE.findall(body)})
        fetching = "".join(f"__builtin_prefetch({array} + {later}, 1);" for array in arrays)
    pragma = "#pragma GCC ivdep" if _independent(circuit, projection, pathway) else ""
    code = {"body": body, "pragma": pragma, "fetching": fetching}
    rewritten = _LOOP.format(name=name, index=INDEX, **code, **places)
    path.write_text(brian2_output.QUEUED.sub("", text).replace(loop[0], rewritten))
    delay, dt = (brian2_output.array_of(owner.variables[key]) for key in ("delay", "_source_dt"))
    spikes = brian2_output.array_of(brian2_output.event_space(owner.source, pathway.event))
    return Calls(
        start=f"{name}.start({delay}[0], {dt}[0]);",
        push=f"{name}.push({spikes}, {spikes}[{cells}]);",
        lay_out=lay_out,
        declaration=f"static Delivery {name};",
    )


def _listed(name: str, in_order: bool, others: str) -> dict[str, str]:
    """If the synapses are `in_order`, those of one cell lie together already.

    Otherwise each lies somewhere else in memory, so a `later` one is fetched ahead of its turn.
    """
    ends = {"first": f"{name}.first[_cell]", "last": f"{name}.first[_cell + 1]"}
    if in_order:
        return ends | {"synapse": "_place", "other": f"{others}[_place]"}
    return ends | {
        "synapse": f"{name}.synapse[_place]",
        "other": f"{name}.other_cell[_place]",
        "later": f"{name}.synapse[_place + Delivery::AHEAD]",
    }


def _all_to_all(circuit: Circuit, projection: Projection, pathway: Pathway) -> dict[str, str]:
    """A place is then the cell at the synapse's other end."""
    sources, targets = circuit.sizes[projection.source], circuit.sizes[projection.target]
    if pathway.side == "pre":
        last, synapse = targets, f"size_t(_cell)*{targets} + _place"
    else:
        last, synapse = sources, f"size_t(_place)*{targets} + _cell"
    return {"first": "0", "last": str(last), "synapse": synapse, "other": "_place"}


def _independent(circuit: Circuit, projection: Projection, pathway: Pathway) -> bool:
    """Whether the synapses of one spike can be taken in any order.

    They can unless they draw random numbers, or may change the cell that they have in common.
    """
    read = {key for own in pathway.code for key in read_by(circuit, projection, own.expression)}
    if any(is_random(name) for _, name in read):
        return False
    common = projection.sender(pathway)
    changed = {projection.owner(own.name) for own in pathway.code}
    return not any(part == common and n in circuit.part(part).variables for part, n in changed)

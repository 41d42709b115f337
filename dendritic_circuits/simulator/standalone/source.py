"""C++ source for a circuit, from Brian2's standalone device.

Brian2 generates all the numerical code. We supply the loop that calls it, in Brian2's order,
because its own loop fixes the duration, time step and seed at compile time, and spends longer on
bookkeeping than a small circuit does on arithmetic.
"""

import json
from pathlib import Path
from typing import Any

import brian2
import numpy as np

from ...circuit.circuit import Circuit
from ...circuit.model import SIGNALS
from ..blueprint import CLOSING
from ..chunk import MAX_COMMANDS, MAX_SPIKES
from ..forms import Form
from ..network import Brian2Objects, build, monitors
from . import brian2_output, delivery, pipe, thresholds, transfer, vectors
from .brian2_output import array_of
from .delivery import Calls, calls_for
from .factoring import factored
from .kernels import ALIGNED, bounded_already, straighten
from .layout import grids
from .traces import Traces, borrowed

_PLACE_OF_LOOP = "/* Our loop. */"
_LOOP = """
{wiring}
for (;;) {{
std::vector<int64_t> control, every, first_recorded, in_flight;
double dt;
piped::receive(control); piped::receive(every); piped::receive(first_recorded);
piped::receive(&dt, 1);
long long step = control[0];
const long long samples = control[1], steps = control[2], seed = control[3], origin = control[4];
{dt}[0] = dt; {timestep}[0] = step; {t}[0] = step*dt;
{request}
{queues}
{resend}
for (long long sample = 0; sample < samples; sample++) {{
{reseed}
{opening}
for (long long count = 0; count < steps; count++) {{
if (count) {{ {timestep}[0] = ++step; {t}[0] = step*dt; }}
{stepping}
}}
{closing}
{timestep}[0] = ++step; {t}[0] = step*dt;
}}
{reply}
}}
"""
# The queues get the spikes of the steps before this chunk, which come as pairs of step and cell.
_RESEND = """
piped::receive(in_flight);
for (long long next = 0, past = in_flight.empty() ? step : in_flight[0]; past < step; past++) {{
int count = 0;
for (; next < in_flight.size() && in_flight[next] == past; next += 2)
    {spikes}[count++] = in_flight[next + 1];
{spikes}[{size}] = count;
{push}
}}"""


def generate(circuit: Circuit, rows: int, form: Form, folder: Path) -> None:
    """Write `all.cpp`, the files that it includes and `manifest.json` into `folder`.

    `circuit` is a `layout.skeleton`.
    """
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.prefs.core.stop_on_keyboard_interrupt = False
    brian2.prefs.codegen.cpp.extra_compile_args = []  # It would try each, and we bring our own.
    device = brian2.get_device()
    stimulus = np.zeros((rows, circuit.width + len(SIGNALS)))
    rewritten, intervals = factored(circuit, form.factored), np.zeros(MAX_SPIKES)
    layout = grids(rewritten) if form.own_loops else {}
    commands = np.zeros(MAX_COMMANDS) if circuit.electrodes else None
    objects = build(
        rewritten, stimulus, intervals, 1e-3, form.closed_once, layout=layout, commands=commands
    )
    for traces in form.shared:
        _lend(objects, traces)
    recorders = monitors(objects, circuit)
    objects.network.run(0 * brian2.second, namespace={})  # It makes the code, and executes none.
    device.insert_code("main", _PLACE_OF_LOOP)
    device.build(directory=str(folder), compile=False, run=False)
    brian2_output.remove_files_of_variables(folder)
    header, generator = ALIGNED + pipe.HEADER, brian2_output.GENERATOR
    pathways = {
        getattr(synapses, own.name): calls_for(circuit, synapses, own, folder, form.own_loops)
        for name, synapses in objects.synapses.items()
        for own in circuit.projections[name].pathways
    }
    if form.own_loops:
        straighten(objects.groups | objects.synapses, rewritten, folder)
        for group in objects.groups.values():
            thresholds.split_thresholds(group, folder)
        generator = vectors.GENERATOR if vectors.with_own_generator(folder) else generator
        header += vectors.HEADER + thresholds.HEADER + delivery.HEADER
        header += "".join(f"{calls.declaration}\n" for calls in pathways.values())
    reseed = brian2_output.RESEED.format(generator=generator, seed="seed + sample")
    clock = objects.clock.variables
    lines = {
        "wiring": [*transfer.wiring(objects, circuit), *(own.lay_out for own in pathways.values())],
        "request": transfer.request(objects, circuit, recorders),
        "queues": [calls.start for calls in pathways.values()],
        "resend": [_resend(objects, circuit, key, pathways) for key in circuit.delayed],
        "reseed": [reseed] if circuit.noisy else [],
        **_calls(objects, circuit, form, list(transfer.by_monitor(recorders)), pathways, folder),
        "reply": transfer.reply(objects, circuit, recorders),
        **{name: [array_of(clock[name])] for name in ("t", "dt", "timestep")},
    }
    loop = _LOOP.format(**{place: "\n".join(own) for place, own in lines.items()})
    main = folder / brian2_output.MAIN
    main.write_text(brian2_output.without_queues(main.read_text()).replace(_PLACE_OF_LOOP, loop))
    manifest = transfer.manifest(objects, circuit, recorders)
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for name in transfer.tables(circuit):  # Each chunk brings its own.
        (folder / brian2_output.table_file(name)).write_bytes(b"")
    (folder / "all.cpp").write_text(header + brian2_output.single_unit(folder))


def _lend(objects: Brian2Objects, traces: Traces) -> None:
    """Let synapses read the traces that are kept for their cells."""
    synapses, keeper = objects.synapses[traces.projection], objects.synapses[traces.keeper]
    for name in traces.variables:
        index = f"_{traces.side}synaptic_idx"
        synapses.variables.add_reference(borrowed(name), keeper, name, index=index)
    if keeper.state_updater:  # A spike then finds the value of its own step's start.
        keeper.state_updater.when = "end"


def _calls(
    objects: Brian2Objects,
    circuit: Circuit,
    form: Form,
    recorders: list[Any],
    pathways: dict[Any, Calls],
    folder: Path,
) -> dict[str, list[str]]:
    """What runs as a sample opens, in each of its steps, and as it closes."""
    calls: dict[str, list[str]] = {"opening": [], "stepping": [], "closing": []}
    switches = _learning_switches(objects, circuit, form)
    opening = [f"{name}_opening" for name in form.loaded_once]
    for name in form.factored:
        opening += [updater.name for updater in objects.synapses[name].summed_updaters.values()]
    steady = [objects.synapses[name].summed_updaters[own] for name, own in form.summed_once]
    bounded = [f"{s.name}_bounds" for s in objects.synapses.values() if bounded_already(s, folder)]
    for item in _in_order(objects, circuit, form):
        phase, guard = "stepping", ""
        if item.name in opening:
            phase = "opening"
        elif item.when == CLOSING and form.closed_once:
            phase = "closing"
        if item in recorders:
            every, first = (
                f"{own}[{recorders.index(item)}]" for own in ("every", "first_recorded")
            )
            guard = f"if ({every} && step >= {first} && (step - origin) % {every} == 0) "
        elif item in switches:
            guard = f"if ({switches[item]}[0]) "
        elif item in steady:
            guard = "if (!count) "
        elif item.name in bounded:  # Needed only for frozen weights that began out of bounds.
            guard = "if (!sample && !count) "
        if item in pathways:
            calls[phase] += [pathways[item].push, brian2_output.call(item.codeobj)]
        else:
            calls[phase] += [guard + brian2_output.call(code) for code in item.code_objects]
    return calls


def _in_order(objects: Brian2Objects, circuit: Circuit, form: Form) -> list[Any]:
    """Brian2's schedule. A shared trace changes right after the synapses have had the spike."""
    items = list(objects.network.sorted_objects)
    for traces in form.shared:
        synapses, keeper = objects.synapses[traces.projection], objects.synapses[traces.keeper]
        for pathway in circuit.projections[traces.keeper].pathways:
            items.remove(own := getattr(keeper, pathway.name))
            items.insert(items.index(getattr(synapses, pathway.name)) + 1, own)
    return items


def _learning_switches(objects: Brian2Objects, circuit: Circuit, form: Form) -> dict[Any, str]:
    """The updates that do nothing while a projection is frozen, with the array of that switch."""
    found = {}
    for name in form.idle_when_frozen:
        target = objects.groups[circuit.projections[name].target]
        if switch := target.variables.get(f"{name}_learns"):
            found[objects.synapses[name].state_updater] = array_of(switch)
    return found


def _resend(objects: Brian2Objects, circuit: Circuit, key: str, pathways: dict[Any, Calls]) -> str:
    cells, event = circuit.events[key]
    delayed = (getattr(objects.synapses[name], own.name) for name, own in circuit.delayed[key])
    return _RESEND.format(
        push="\n".join(pathways[own].push for own in delayed),
        spikes=array_of(brian2_output.event_space(objects.groups[cells], event)),
        size=circuit.sizes[cells],
    )

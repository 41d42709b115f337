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
from . import brian2_output, pipe, transfer, vectors
from .factoring import factored
from .kernels import ALIGNED, bounded_already, straighten
from .layout import grids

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
    layout = grids(rewritten) if form.dense else {}
    commands = np.zeros(MAX_COMMANDS) if circuit.electrodes else None
    objects = build(
        rewritten, stimulus, intervals, 1e-3, form.closed_once, layout=layout, commands=commands
    )
    recorders = monitors(objects, circuit)
    objects.network.run(0 * brian2.second, namespace={})  # It makes the code, and executes none.
    device.insert_code("main", _PLACE_OF_LOOP)
    device.build(directory=str(folder), compile=False, run=False)
    brian2_output.remove_files_of_variables(folder)
    generator = brian2_output.GENERATOR
    if form.dense:
        straighten(objects.groups | objects.synapses, rewritten, folder)
        generator = vectors.GENERATOR if vectors.with_own_generator(folder) else generator
    main = folder / brian2_output.MAIN
    loop = _loop(objects, circuit, form, recorders, folder, generator)
    main.write_text(main.read_text().replace(_PLACE_OF_LOOP, loop))
    manifest = transfer.manifest(objects, circuit, recorders)
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for name in transfer.tables(circuit):  # Each chunk brings its own.
        (folder / brian2_output.table_file(name)).write_bytes(b"")
    header = ALIGNED + pipe.HEADER + (vectors.HEADER if form.dense else "")
    (folder / "all.cpp").write_text(header + brian2_output.single_unit(folder))


def _loop(
    objects: Brian2Objects,
    circuit: Circuit,
    form: Form,
    recorders: dict[str, Any],
    folder: Path,
    generator: str,
) -> str:
    calls: dict[str, list[str]] = {"opening": [], "stepping": [], "closing": []}
    switches = _learning_switches(objects, circuit, form)
    opening = [f"{name}_opening" for name in form.loaded_once]
    for name in form.factored:
        opening += [updater.name for updater in objects.synapses[name].summed_updaters.values()]
    bounded = [f"{s.name}_bounds" for s in objects.synapses.values() if bounded_already(s, folder)]
    distinct = list(transfer.by_monitor(recorders))
    for item in objects.network.sorted_objects:
        phase, guard = "stepping", ""
        if item.name in opening:
            phase = "opening"
        elif item.when == CLOSING and form.closed_once:
            phase = "closing"
        if item in distinct:
            every, first = (f"{own}[{distinct.index(item)}]" for own in ("every", "first_recorded"))
            guard = f"if ({every} && step >= {first} && (step - origin) % {every} == 0) "
        elif item in switches:
            guard = f"if ({switches[item]}[0]) "
        elif item.name in bounded:  # Needed only for frozen weights that began out of bounds.
            guard = "if (!sample && !count) "
        calls[phase] += [guard + brian2_output.call(code) for code in item.code_objects]
    device, clock = brian2.get_device(), objects.clock.variables
    reseed = brian2_output.RESEED.format(generator=generator, seed="seed + sample")
    pathways = [
        getattr(objects.synapses[name], pathway.name)
        for name, projection in circuit.projections.items()
        for pathway in projection.pathways
    ]
    return _LOOP.format(
        reseed=reseed if circuit.noisy else "",
        wiring="\n".join(transfer.wiring(objects, circuit)),
        request="\n".join(transfer.request(objects, circuit, recorders)),
        reply="\n".join(transfer.reply(objects, circuit, recorders)),
        queues="\n".join(brian2_output.queue_calls(pathway)[0] for pathway in pathways),
        resend="\n".join(_resend(objects, circuit, key) for key in circuit.delayed),
        **{phase: "\n".join(lines) for phase, lines in calls.items()},
        **{name: device.get_array_name(clock[name]) for name in ("t", "dt", "timestep")},
    )


def _learning_switches(objects: Brian2Objects, circuit: Circuit, form: Form) -> dict[Any, str]:
    """The updates that do nothing while a projection is frozen, with the array of that switch."""
    found = {}
    for name in form.idle_when_frozen:
        target = objects.groups[circuit.projections[name].target]
        if switch := target.variables.get(f"{name}_learns"):
            found[objects.synapses[name].state_updater] = brian2.get_device().get_array_name(switch)
    return found


def _resend(objects: Brian2Objects, circuit: Circuit, key: str) -> str:
    cells, event = circuit.events[key]
    pathways = (getattr(objects.synapses[name], own.name) for name, own in circuit.delayed[key])
    pushes = (brian2_output.queue_calls(pathway)[1] for pathway in pathways)
    space = brian2_output.event_space(objects.groups[cells], event)
    return _RESEND.format(
        push="\n".join(pushes),
        spikes=brian2.get_device().get_array_name(space),
        size=circuit.sizes[cells],
    )

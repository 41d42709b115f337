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
from ..chunk import MAX_COMMANDS, MAX_SPIKES, STARTED
from ..forms import Form
from ..network import Brian2Objects, build, monitors
from . import brian2_output, vectors
from .factoring import factored
from .kernels import ALIGNED, bounded_already, straighten
from .layout import grids

_PLACE_OF_LOOP = "/* Our loop. */"
_LOOP = """
std::ifstream control("control.txt");
long long step, samples, steps, origin, every[{monitors} + 1]; unsigned long long seed; double dt;
control >> step >> samples >> steps >> dt >> seed >> origin;
for (int monitor = 0; monitor < {monitors}; monitor++) control >> every[monitor];
{dt}[0] = dt; {timestep}[0] = step; {t}[0] = step*dt;
{resend}
if (!control) return 3;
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
"""
# The queues were laid out for another dt. They then get the spikes of the steps before this chunk.
_RESEND = """{{
{prepare}
long long left, when = step, cell;
control >> left;
if (left) control >> when >> cell;
for (long long past = when; past < step; past++) {{
int count = 0;
while (left && when == past) {{ {spikes}[count++] = cell; if (--left) control >> when >> cell; }}
{spikes}[{size}] = count;
{push}
}}
}}"""


def generate(circuit: Circuit, rows: int, form: Form, folder: Path) -> None:
    """Write `all.cpp`, the files that it includes and `manifest.json` into `folder`."""
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.prefs.core.stop_on_keyboard_interrupt = False
    brian2.prefs.codegen.cpp.extra_compile_args = []  # It would try each, and we bring our own.
    device = brian2.get_device()
    stimulus = np.zeros((rows, circuit.width + len(SIGNALS)))
    rewritten, intervals = factored(circuit, form.factored), np.zeros(MAX_SPIKES)
    layout = grids(rewritten) if form.dense else None
    commands = np.zeros(MAX_COMMANDS) if circuit.electrodes else None
    objects = build(
        rewritten, stimulus, intervals, 1e-3, form.closed_once, layout=layout, commands=commands
    )
    recorders = monitors(objects, circuit)
    distinct = list(dict.fromkeys(recorders.values()))
    objects.network.run(0 * brian2.second, namespace={})
    # A run of no length still executes no code object, but it prepares the spike queues.
    device.insert_code("main", _PLACE_OF_LOOP)
    device.insert_code("before_start", f'std::cout << "{STARTED}" << std::endl;')
    device.build(directory=str(folder), compile=False, run=False)
    generator = brian2_output.GENERATOR
    if form.dense:
        straighten(objects.groups | objects.synapses, rewritten, folder)
        generator = vectors.GENERATOR if vectors.with_own_generator(folder) else generator
    main = folder / brian2_output.MAIN
    loop = _loop(objects, circuit, form, distinct, folder, generator)
    main.write_text(main.read_text().replace(_PLACE_OF_LOOP, loop))

    def output(variable: Any) -> list[str]:
        return [Path(device.get_array_filename(variable)).name, np.dtype(variable.dtype).name]

    parts = objects.groups | objects.synapses
    recorded = {}
    for key, monitor in recorders.items():
        name = key.split(".")[1]
        variables = ("i", "t") if key in circuit.events else (name,)
        recorded[key] = [output(monitor.variables[variable]) for variable in variables]
    manifest = {
        "state": {f"{p}.{v}": output(parts[p].variables[v]) for p, v in circuit.state()},
        "recorded": recorded,
        "monitors": [[key for key in recorders if recorders[key] is one] for one in distinct],
        "timestep": output(objects.clock.variables["timestep"]),
    }
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for name in ("stimulus", "intervals", "commands"):  # Each chunk writes its own.
        (folder / brian2_output.table_file(name)).unlink(missing_ok=True)
    header = ALIGNED + (vectors.HEADER if form.dense else "")
    (folder / "all.cpp").write_text(header + brian2_output.single_unit(folder))


def _loop(
    objects: Brian2Objects,
    circuit: Circuit,
    form: Form,
    recorders: list[Any],
    folder: Path,
    generator: str,
) -> str:
    calls: dict[str, list[str]] = {"opening": [], "stepping": [], "closing": []}
    switches = _learning_switches(objects, circuit, form)
    opening = [f"{name}_opening" for name in form.loaded_once]
    for name in form.factored:
        opening += [updater.name for updater in objects.synapses[name].summed_updaters.values()]
    bounded = [f"{s.name}_bounds" for s in objects.synapses.values() if bounded_already(s, folder)]
    for item in objects.network.sorted_objects:
        phase, guard = "stepping", ""
        if item.name in opening:
            phase = "opening"
        elif item.when == CLOSING and form.closed_once:
            phase = "closing"
        if item in recorders:
            every = f"every[{recorders.index(item)}]"
            guard = f"if ({every} && (step - origin) % {every} == 0) "
        elif item in switches:
            guard = f"if ({switches[item]}[0]) "
        elif item.name in bounded:  # Needed only for frozen weights that began out of bounds.
            guard = "if (!sample && !count) "
        calls[phase] += [guard + brian2_output.call(code) for code in item.code_objects]
    device, clock = brian2.get_device(), objects.clock.variables
    reseed = brian2_output.RESEED.format(generator=generator, seed="seed + sample")
    return _LOOP.format(
        reseed=reseed if circuit.noisy else "",
        monitors=len(recorders),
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
    prepares, pushes = zip(*map(brian2_output.queue_calls, pathways))
    space = brian2_output.event_space(objects.groups[cells], event)
    return _RESEND.format(
        prepare="\n".join(prepares),
        push="\n".join(pushes),
        spikes=brian2.get_device().get_array_name(space),
        size=circuit.sizes[cells],
    )

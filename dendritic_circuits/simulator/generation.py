"""C++ source for a circuit, from Brian2's standalone device.

Brian2 generates all the numerical code. We supply the loop that calls it, in Brian2's order,
because its own loop fixes the duration, time step and seed at compile time, and spends longer on
bookkeeping than a small circuit does on arithmetic.
"""

import json
import re
from pathlib import Path
from typing import Any

import brian2
import numpy as np

from ..circuit.model import SIGNALS, Circuit
from .builder import CLOSING, OPENING, Brian2Objects, build, monitors
from .chunk import MAX_SPIKES, STARTED
from .factoring import factored
from .layout import Grid, grids, one_to_one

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
{stepping}
{timestep}[0] = ++step; {t}[0] = step*dt;
}}
{closing}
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
_BRIAN2_LOOP = re.compile(r"for\s*\(int _idx=0; _idx<[^;]+; _idx\+\+\)\s*{(?P<body>[^{}]*)}")
_CONSTANT = re.compile(r"const \w+ (?P<name>\w+) = (?P<value>.*);")
_SUM = re.compile(r"(?P<total>\w+\[_target\]) \+= _synaptic_var;")
_PLAIN_LOOP = """
#pragma GCC ivdep
for (int _idx = 0; _idx < {count}; _idx++) {{
{body}
}}"""
_GRID_LOOP = """
for (int {outer} = 0; {outer} < {rows}; {outer}++) {{
{before}
#pragma GCC ivdep
for (int {inner} = 0, _idx = {outer}*{columns}; {inner} < {columns}; {inner}++, _idx++) {{
{body}
}}
{after}
}}"""
_RESEED = "_random_generators[0].seed((unsigned long)((seed + sample) & 0xffffffffULL));"


def generate(circuit: Circuit, rows: int, factor: bool, folder: Path) -> None:
    """Write `all.cpp`, the files that it includes and `manifest.json` into `folder`."""
    brian2.set_device("cpp_standalone", build_on_run=False)
    brian2.prefs.core.stop_on_keyboard_interrupt = False
    device = brian2.get_device()
    stimulus = np.zeros((rows, circuit.width + len(SIGNALS)))
    form = factored(circuit) if factor else circuit
    objects = build(form, stimulus, np.zeros(MAX_SPIKES), 1e-3, driven=True, layout=grids(form))
    recorders = monitors(objects, circuit)
    distinct = list(dict.fromkeys(recorders.values()))
    objects.network.run(0 * brian2.second, namespace={})
    # A run of no length still executes no code object, but it prepares the spike queues.
    device.insert_code("main", _loop(objects, circuit, distinct))
    device.insert_code("before_start", f'std::cout << "{STARTED}" << std::endl;')
    device.build(directory=str(folder), compile=False, run=False)
    _straighten_loops(objects, form, folder)

    def output(variable: Any) -> list[str]:
        return [Path(device.get_array_filename(variable)).name, np.dtype(variable.dtype).name]

    parts = objects.groups | objects.synapses
    recorded = {}
    for key, monitor in recorders.items():
        name = key.split(".")[1]
        variables = ("i", "t") if name == "spikes" else (name,)
        recorded[key] = [output(monitor.variables[variable]) for variable in variables]
    manifest = {
        "state": {f"{p}.{v}": output(parts[p].variables[v]) for p, v in circuit.state()},
        "recorded": recorded,
        "monitors": [[key for key in recorders if recorders[key] is one] for one in distinct],
        "timestep": output(objects.clock.variables["timestep"]),
    }
    (folder / "manifest.json").write_text(json.dumps(manifest))
    for name in ("stimulus", "intervals"):  # Each chunk writes its own.
        (folder / "static_arrays" / f"{name}_values").unlink(missing_ok=True)
    (folder / "all.cpp").write_text(_single_unit(folder))


def _loop(objects: Brian2Objects, circuit: Circuit, recorders: list[Any]) -> str:
    calls: dict[str, list[str]] = {"opening": [], "stepping": [], "closing": []}
    switches = _learning_switches(objects, circuit)
    for item in objects.network.sorted_objects:
        phase = {OPENING: "opening", CLOSING: "closing"}.get(item.when, "stepping")
        guard = ""
        if item in recorders:
            every = f"every[{recorders.index(item)}]"
            guard = f"if ({every} && (step - origin) % {every} == 0) "
        elif item in switches:
            guard = f"if ({switches[item]}[0]) "
        calls[phase] += [f"{guard}_run_{code.name}();" for code in item.code_objects]
    device, clock = brian2.get_device(), objects.clock.variables
    return _LOOP.format(
        reseed=_RESEED if circuit.noisy else "",
        monitors=len(recorders),
        resend="\n".join(_resend(objects, circuit, name) for name in circuit.longest_delays),
        **{phase: "\n".join(lines) for phase, lines in calls.items()},
        **{name: device.get_array_name(clock[name]) for name in ("t", "dt", "timestep")},
    )


def _learning_switches(objects: Brian2Objects, circuit: Circuit) -> dict[Any, str]:
    """The updates that do nothing while a projection is frozen, with the array of that switch."""
    found = {}
    for name, projection in circuit.projections.items():
        stepped = {e.name for e in projection.equations if e.kind == "differential"}
        if not stepped or not stepped <= {*projection.plastic} or circuit.noisy:
            continue
        if switch := objects.groups[projection.target].variables.get(f"{name}_learns"):
            found[objects.synapses[name].state_updater] = brian2.get_device().get_array_name(switch)
    return found


def _resend(objects: Brian2Objects, circuit: Circuit, source: str) -> str:
    delayed = [p for p in circuit.projections.values() if p.source == source and any(p.delays)]
    pushes = [objects.synapses[p.name].pre._pushspikes_codeobj.name for p in delayed]
    return _RESEND.format(
        prepare="\n".join(f"_before_run_{name}();" for name in pushes),
        push="\n".join(f"_run_{name}();" for name in pushes),
        spikes=brian2.get_device().get_array_name(objects.groups[source].variables["_spikespace"]),
        size=circuit.sizes[source],
    )


def _straighten_loops(objects: Brian2Objects, circuit: Circuit, folder: Path) -> None:
    """Put the loops of `layout` around Brian2's code for one synapse or one cell."""
    layout = grids(circuit)
    for name, owner in (objects.groups | objects.synapses).items():
        grid = layout.get(name)
        if name in circuit.projections and not grid and not one_to_one(circuit.projections[name]):
            continue
        for path in _stepping_code(owner, folder):
            text = path.read_text()
            if not (loop := _BRIAN2_LOOP.search(text)):
                continue  # Brian2's own loop stays, which is right but slower.
            body = loop["body"]
            for end, cell in (("pre", "_source"), ("post", "_target")):
                index = f"_ptr_array_{owner.name}__synaptic_{end}[_idx]"
                body = body.replace(index, cell if grid else "_idx")
            plain = _PLAIN_LOOP.format(count=circuit.count(name), body=body)
            path.write_text(text.replace(loop[0], _grid_loop(grid, body) if grid else plain))


def _stepping_code(owner: Any, folder: Path) -> list[Path]:
    """The files of a group's equations, sums and regular statements. Not those of its spikes."""
    codes = [code for item in owner.contained_objects for code in item.code_objects]
    plain = (c for c in codes if c.template_name in ("stateupdate", "summed_variable"))
    return [folder / "code_objects" / f"{code.name}.cpp" for code in plain]


def _grid_loop(grid: Grid, body: str) -> str:
    """Two loops. What is the same for all synapses of the outer cell is computed once."""
    sides = [("_source", grid.sources), ("_target", grid.targets)]
    (outer, rows), (inner, columns) = sides[::-1] if grid.by_target else sides
    before, within, after, varying = [], [], "", {inner, "_idx"}
    for line in map(str.strip, body.splitlines()):
        constant, adding = _CONSTANT.fullmatch(line), _SUM.fullmatch(line)
        if constant and not varying.intersection(re.findall(r"\w+", constant["value"])):
            before.append(line)
        elif adding and grid.by_target:  # A sum in a register, not in memory.
            before.append("double _sum = 0;")
            within.append("_sum += _synaptic_var;")
            after = f"{adding['total']} = _sum;"
        else:
            within.append(line)
            varying.update(re.findall(r"\w+", line.partition("=")[0]))
    lines = {"before": "\n".join(before), "body": "\n".join(within), "after": after}
    return _GRID_LOOP.format(outer=outer, rows=rows, inner=inner, columns=columns, **lines)


def _single_unit(folder: Path) -> str:
    """All sources as one translation unit, which compiles several times faster and inlines.

    Each code object repeats Brian2's helper functions, so each gets a namespace of its own.
    """
    objects = sorted((folder / "code_objects").glob("*.cpp"))
    texts = [path.read_text() for path in objects]
    headers = (line for text in texts for line in re.findall(r"^\s*#include.*", text, re.M))
    lines = list(dict.fromkeys(line.strip() for line in headers))
    for index, (path, text) in enumerate(zip(objects, texts)):
        lines += [f"namespace unit{index} {{", f'#include "code_objects/{path.name}"', "}"]
        for function in re.findall(r"^void (_\w*run_\w+)\(\)", text, re.M):
            lines.append(f"void {function}() {{ unit{index}::{function}(); }}")
    # Setting up and writing results is most of the source and none of the run time.
    lines += ['#include "main.cpp"', '#pragma GCC optimize ("O0")']
    rest = sorted([*folder.glob("*.cpp"), *folder.glob("brianlib/*.cpp")])
    lines += [f'#include "{p.relative_to(folder).as_posix()}"' for p in rest if p.stem != "main"]
    return "\n".join(lines) + "\n"

"""circuit.py: a run as a script that needs Brian2 and NumPy alone."""

import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np

from ..analysis.problem import Problem
from ..circuit.circuit import Circuit
from ..circuit.instant import spikes_interact
from ..circuit.model import Projection
from ..circuit.rewrites.code import CHOICE
from ..circuit.units import Quantity
from ..circuit.weights import as_matrix, input_columns, weighted
from ..experiments.timetable import Planned
from ..learning.plan import Plan
from ..setup.start import Run
from ..simulator.blueprint import CHOICE_IN
from ..support.arrays import Array
from ..support.errors import warn
from . import timing
from .circuit import script_circuit
from .initial_state import Start
from .objects import Arrays, Objects, python_name
from .syntax import SI_UNITS, USUAL_UNITS, call, comment, literal, number, prose

_OPENING = '''"""{name}: {summary}

Run it with `python circuit.py`. It reads inputs.npz, and writes weights.npz and records.npz beside
itself. methods.md describes the model. Written by dendritic-circuits {version}.
"""

{math}from pathlib import Path

import numpy as np
from brian2 import (
{imports}
)

HERE = Path(__file__).resolve().parent
STANDALONE = {standalone}  # Compile the whole run to C++. False needs no compiler, but is slow.

if STANDALONE:
    set_device("cpp_standalone", build_on_run=False)
else:
    prefs.codegen.target = "numpy"{in_turn}
BrianLogger.suppress_name("cannot_check_statemonitor_indices")
seed({seed})
defaultclock.dt = {dt}
inputs = np.load(HERE / "inputs.npz")
VIEWS = {views}
'''
_IN_TURN = """
    # The synapses of one step's spikes read what others change, so they must act in turn.
    from brian2.codegen.generators.numpy_generator import NumpyCodeGenerator

    NumpyCodeGenerator._use_ufunc_at_vectorisation = False"""
_CHOICE = f'''
# {CHOICE}(condition, a, b) is a where the condition holds, and b elsewhere, even if a is infinite.
{CHOICE} = Function(
    lambda first, a, b: np.where(first, a, b),
    arg_units=[1, None, "a"],
    arg_names=["first", "a", "b"],
    arg_types=["boolean", "any", "any"],
    return_unit=lambda first, a, b: a,
)
{CHOICE}.implementations.add_implementation("numpy", np.where)
{CHOICE}.implementations.add_implementation(
    "cpp", "{CHOICE_IN["cpp"]}"
)
parameters["{CHOICE}"] = {CHOICE}
'''
_ORDER = (
    "The orders below say what happens in a time step. The inputs are set and the sums are formed. "
    "Then the synapses advance, and then the cells, so that all read the same instant."
)
_CLOSING = '''
if STANDALONE:
    device.build(directory=str(HERE / "build"))


def matrix(synapses):
    """The weights as targets x sources, with 0 where there is no synapse."""
    found = np.zeros((len(synapses.target), len(synapses.source)))
    found[synapses.j[:], synapses.i[:]] = synapses.w_[:]
    return found


{weights}
np.savez(HERE / "weights.npz", **weights)

pieces = {{}}  # In SI units. For spikes and other events, the values are the cells that had them.
for name, monitor, stride, lag in monitors:
    variable = name.split(".")[1]
    if isinstance(monitor, StateMonitor):
        values = getattr(monitor, f"{{variable}}_").T
    else:
        values = monitor.i[:]
    pieces.setdefault(name, []).append(values[::stride])
    pieces.setdefault(f"{{name}}.times", []).append(monitor.t_[::stride] + lag)
np.savez(HERE / "records.npz", **{{name: np.concatenate(own) for name, own in pieces.items()}})
'''
_FROM_BRIAN2 = (
    *("Network", "NeuronGroup", "SpikeGeneratorGroup", "EventMonitor", "StateMonitor", "Synapses"),
    *("TimedArray", "defaultclock", "device", "prefs", "seed", "set_device", *USUAL_UNITS),
    *("BrianLogger", "Function", *SI_UNITS),
)


def script(phases: Sequence[Planned]) -> tuple[str, dict[str, Array]]:
    """Its text, and the arrays of inputs.npz."""
    plans, arrays = [phase.run.plan for phase in phases], Arrays()
    start = Start(phases, script_circuit(plans), arrays)
    circuit, fixed = start.circuit, start.fixed
    parameters = _parameters_as_code([start.parameters(plan) for plan in plans], fixed, arrays)
    records = timing.wanted_records(phases, circuit)
    objects = "\n".join(Objects(circuit, plans[0].model.text, arrays).lines())
    members = [python_name(part.name) for part in circuit.parts()]
    members += [f"{n}_{role}" for n in plans[0].plain.players for role in ("recorded", "played")]
    sizes = [f'"{part.name}": {circuit.count(part.name)}' for part in circuit.parts()]
    lines = [_section("Parameters"), *_parameter_lines(parameters[0], fixed)]
    lines.append(_CHOICE if f"{CHOICE}(" in objects else "")
    lines += [_section("Cells and synapses"), comment(_ORDER), objects]
    lines += [*timing.spike_trains(phases, arrays), "", call("network = Network", members)]
    lines += ["SIZES = {", *(f"    {size}," for size in sizes), "}"]
    lines += ["", _section("Initial values"), *start.lines(), "", _section("Schedule").strip()]
    lines += [timing.helpers(phases, learns="decay_samples" in parameters[0]), ""]
    lines += timing.schedule(phases, parameters, records, start, arrays)
    lines.append(_CLOSING.format(weights="\n".join(_weights(phases[-1].run))))
    return _with_opening(plans[0], "\n".join(lines)), arrays


def _section(title: str) -> str:
    return f"# --- {title} ---\n"


def _parameters_as_code(
    phases: Sequence[dict[str, Quantity]], fixed: set[str], arrays: Arrays
) -> list[dict[str, str]]:
    """Each phase's values. Those that are `fixed` are loaded, and so are not there to be edited."""
    found: list[dict[str, str]] = []
    for index, values in enumerate(phases):
        code = {name: literal(value) for name, value in values.items()}
        for name in values.keys() & fixed:
            if index and values[name] == phases[index - 1][name]:
                code[name] = found[-1][name]
                continue
            loaded = f"float({arrays.stored(f'phase{index + 1}.fixed.{name}', values[name].value)})"
            code[name] = loaded if values[name].unit == "1" else f"{loaded} * {values[name].unit}"
        found.append(code)
    return found


def _parameter_lines(parameters: dict[str, str], fixed: set[str]) -> Iterator[str]:
    yield "parameters = {"
    yield from (f'    "{name}": {code},' for name, code in parameters.items() if name not in fixed)
    yield "}"
    if parameters.keys() & fixed:
        yield comment("Sizes or stored arrays follow from these. To change one, export again.")
        yield from (f'parameters["{n}"] = {code}' for n, code in parameters.items() if n in fixed)


def _with_opening(plan: Plan, body: str) -> str:
    fields = {
        "name": prose(plan.model.name),
        "summary": prose(plan.model.summary),
        "version": version("dendritic-circuits"),
        "math": "import math\n" if "math.gcd" in body else "",
        "standalone": plan.choices.target == "standalone",
        "in_turn": _IN_TURN if spikes_interact(plan.plain) else "",
        "seed": plan.choices.seed % 2**32,
        "dt": literal(plan.parameters["dt"]),
        "views": "[{}]".format(", ".join(f'"{name}"' for name in plan.model.inputs)),
    }
    code = re.sub(
        r'""".*?"""|"[^"\n]*"|#[^\n]*', "", _OPENING.format(imports="", **fields) + body, flags=re.S
    )
    used = sorted(set(re.findall(r"\w+", code)) & {*_FROM_BRIAN2})
    imports = "\n".join(f"    {name}," for name in used)
    return _OPENING.format(imports=imports, **fields) + "\n" + body


def _weights(run: Run) -> Iterator[str]:
    """The dictionary that has the keys of a result's `weights`."""
    circuit, found = run.plan.bare, dict[str, str]()
    for projection in sorted(weighted(circuit), key=lambda p: p.matrix, reverse=True):
        turned = ".T" if projection.matrix.endswith(".T") else ""
        name = projection.matrix.removesuffix(".T")
        found[name] = f"matrix({python_name(projection.name)}){turned}"
        if name.endswith("W"):
            found[name] = _side_by_side(circuit, projection)
    for name, projection in circuit.projections.items():
        if not projection.matrix and (name, "w") in circuit.state():
            found[name] = f"matrix({python_name(name)})"
    yield "weights = {"
    yield from (f'    "{name}": {expression},' for name, expression in found.items())
    if "M" not in found and isinstance(run.problem, Problem) and not run.problem.measured_because:
        yield from _in_place_of_lateral(run.plan)
    yield "}"


def _side_by_side(circuit: Circuit, one: Projection) -> str:
    """The feedforward matrix that this projection is a part of."""
    blocks = {p.source: python_name(p.name) for p in weighted(circuit) if p.matrix == one.matrix}
    rows = circuit.sizes[one.target]
    views = [
        f"matrix({blocks[name]})" if name in blocks else f"np.zeros(({rows}, {len(columns)}))"
        for name, columns in input_columns(circuit, one).items()
    ]
    return f"np.hstack([{', '.join(views)}])" if len(views) > 1 else views[0]


def _in_place_of_lateral(plan: Plan) -> Iterator[str]:
    """M as a leak and the loops through other cells, whose factors the equations give."""
    circuit, output, rng = plan.bare, plan.model.output, np.random.default_rng(0)
    carrying = [p for p in circuit.projections.values() if (p.name, "w") in circuit.state()]
    state = {f"{p.name}.w": rng.uniform(0.1, 0.5, circuit.count(p.name)) for p in carrying}
    matrices = {p.name: as_matrix(circuit, p, state[f"{p.name}.w"]) for p in carrying}
    terms = {f"np.eye({plan.k})": np.eye(plan.k)}
    for back in (p for p in carrying if p.target == output):
        own = f"matrix({python_name(back.name)})"
        if back.source == output:
            terms[own] = matrices[back.name]
        for out in (
            p for p in carrying if (p.source, p.target) == (output, back.source) != (output, output)
        ):
            terms[f"{own} @ matrix({python_name(out.name)})"] = (
                matrices[back.name] @ matrices[out.name]
            )
    fits = []
    for scale in (1.0, 2.0, 0.5):  # With one neuron, a single M would not tell the terms apart.
        lateral = plan.response({key: scale * w for key, w in state.items()}).lateral
        scaled = [scale ** name.count("matrix") * term.ravel() for name, term in terms.items()]
        fits.append(np.column_stack([*scaled, lateral.ravel()]))
    basis, wanted = np.vstack(fits)[:, :-1], np.vstack(fits)[:, -1]
    factors = np.linalg.lstsq(basis, wanted, rcond=None)[0]
    if not np.allclose(basis @ factors, wanted, atol=1e-7):
        warn("weights.npz will lack M: this circuit has none, and no plain formula in its place.")
        return
    summands = [
        f"{number(round(f, 8))} * {name}" for f, name in zip(factors, terms) if abs(f) > 1e-8
    ]
    yield comment("What acts on the output in the place of lateral synapses.", "    ")
    yield f'    "M": {" + ".join(summands)},'

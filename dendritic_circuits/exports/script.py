"""circuit.py: a run as a script that needs Brian2 and NumPy alone."""

import re
from collections.abc import Iterator, Sequence
from importlib.metadata import version

import numpy as np

from ..analysis.problem import Problem
from ..circuit.circuit import Circuit
from ..circuit.instant import spikes_interact
from ..circuit.model import Projection
from ..circuit.units import Quantity
from ..circuit.weights import as_matrix, input_columns, weighted
from ..experiments.timetable import Planned, opening
from ..learning.plan import Plan
from ..setup.start import Run
from ..support.arrays import Array
from ..support.errors import InputError, warn
from . import timing
from .parts import Parts, python_name, script_circuit
from .syntax import USUAL_UNITS, call, comment, literal, number, prose

_OPENING = '''"""{name}: {summary}

Run it with `python circuit.py`. It reads inputs.npz, and writes weights.npz and records.npz beside
itself. methods.md describes the model. Written by dendritic-circuits {version}.
"""

from pathlib import Path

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
_ORDER = """
# In each step the inputs are set and the sums are formed. Then the synapses advance, and then the
# cells, so that all read the same instant.
SYNAPSES = dict(method="euler", namespace=parameters, order=1)
CELLS = dict(method="euler", namespace=parameters, order=2)
"""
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

records = {{}}  # In SI units. For spikes, the values are the cells that fired.
for name, monitor in monitors.items():
    variable = name.split(".")[1]
    records[f"{{name}}.times"] = monitor.t_[:]
    records[name] = monitor.i[:] if variable == "spikes" else getattr(monitor, f"{{variable}}_").T
np.savez(HERE / "records.npz", **records)
'''
_FROM_BRIAN2 = (
    *("Network", "NeuronGroup", "SpikeGeneratorGroup", "SpikeMonitor", "StateMonitor", "Synapses"),
    *("TimedArray", "defaultclock", "device", "prefs", "seed", "set_device", *USUAL_UNITS),
    *("BrianLogger", "second", "volt", "amp", "ohm", "hertz", "siemens", "farad"),
)


def script(phases: Sequence[Planned]) -> tuple[str, dict[str, Array]]:
    """Its text, and the arrays of inputs.npz."""
    first, plans = phases[0].run, [phase.run.plan for phase in phases]
    frozen = [name for name in first.plan.plain.projections if _ever_frozen(name, plans)]
    circuit, arrays = _same_circuit(plans, frozen), dict[str, Array]()
    parts, records = Parts(first.plan, circuit, arrays), timing.wanted_records(phases, circuit)
    parameters = [_parameters(plan, circuit) for plan in plans]
    objects = [python_name(part.name) for part in circuit.parts()]
    objects += [f"{n}_{role}" for n in first.plan.plain.players for role in ("recorded", "played")]
    lines = [_section("Parameters"), "parameters = {"]
    lines += [f'    "{name}": {literal(value)},' for name, value in parameters[0].items()]
    lines += ["}", _ORDER, _section("Cells")]
    for population in circuit.populations.values():
        lines += [*parts.group(population), ""]
    lines += [*timing.spike_trains(phases, parts), _section("Synapses")]
    for projection in circuit.projections.values():
        lines += [*parts.synapses(projection), ""]
    lines += [*parts.sums(), "", _section("Initial values")]
    lines += parts.initial(opening(first, None).state, fresh=not first.progress.earlier)
    lines += ["", _section("Monitors"), *timing.monitors(records, circuit)]
    lines += [call("network = Network", [*objects, "*monitors.values()"])]
    lines += ["", _section("Schedule"), timing.PRESENT, ""]
    lines += [timing.COMMAND, ""] if first.plan.choices.phase.electrodes else []
    lines += timing.schedule(phases, parameters, records, parts)
    lines.append(_CLOSING.format(weights="\n".join(_weights(phases[-1].run))))
    return _with_opening(first.plan, "\n".join(lines)), arrays


def _section(title: str) -> str:
    return f"# --- {title} ---\n"


def _ever_frozen(name: str, plans: Sequence[Plan]) -> bool:
    return any(not plan.values[f"{name}_learns"] for plan in plans)


def _same_circuit(plans: Sequence[Plan], frozen: Sequence[str]) -> Circuit:
    circuits = [script_circuit(plan, frozen) for plan in plans]
    for plan, circuit in zip(plans, circuits):
        if circuit != circuits[0]:
            raise InputError(
                f"'{plan.choices.phase.name}' needs other equations than the first phase, and a "
                "script has one network. Keep delays, kinetics and the kind of input the same."
            )
    return circuits[0]


def _parameters(plan: Plan, circuit: Circuit) -> dict[str, Quantity]:
    """Those that the script reads, and the switches: 1 unless a phase throws them."""
    read = {"dwell"}.union(*(part.reads for part in circuit.parts())) - {"dt"}
    conditions = " ".join(projection.condition for projection in circuit.projections.values())
    read |= set(re.findall(r"\w+", conditions))
    known = {name: Quantity(value) for name, value in plan.values.items()} | plan.parameters
    return {name: value for name, value in known.items() if name in read}


def _with_opening(plan: Plan, body: str) -> str:
    fields = {
        "name": prose(plan.model.name),
        "summary": prose(plan.model.summary),
        "version": version("dendritic-circuits"),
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

"""The stimulus, the monitors and the schedule of a script."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.model import SPIKES
from ..circuit.rewrites.electrodes import FREE
from ..circuit.units import Quantity
from ..experiments.timetable import Planned
from ..learning.plan import Plan
from ..learning.waveforms import Repeated
from ..simulator.chunk import Chunk
from ..support.errors import InputError
from ..support.limits import check_memory
from .parts import Parts, python_name
from .syntax import call, comment, literal, number

SNAPSHOTS, VOLTAGE_RECORDS = 100, 5000
"""How often the monitors of a run without a protocol record its weights, and its voltages."""
MOST_VALUES = 10**7

PRESENT = '''
def present(phase, samples, learning_rate, decay_samples, age=0, cut=0 * second):
    """Run for so many samples, each held for one dwell.

    The learning rate is learning_rate / (1 + n / decay_samples), where n counts on from `age`.
    The last sample is shorter by `cut`.
    """
    dwell, order = parameters["dwell"], np.resize(inputs[f"{phase}.order"], samples)
    eta = learning_rate / (1 + (age + np.arange(samples)) / decay_samples)
    # Nothing is learned from the first row after a gap. delta is 0 for a background sample.
    eta *= inputs[f"{phase}.learns"][order]
    parameters["eta_samples"] = TimedArray(eta, dt=dwell)
    parameters["delta_samples"] = TimedArray(inputs[f"{phase}.delta"][order], dt=dwell)
    for name in VIEWS:
        parameters[f"{name}_samples"] = TimedArray(inputs[f"{phase}.{name}"][order], dt=dwell)
    parameters["phase_onset"] = network.t
    parameters["origin_step"] = round(float(network.t / defaultclock.dt))
    parameters["dwell_steps"] = round(float(dwell / defaultclock.dt))
    network.run(samples * dwell - cut, namespace={}, report="text")
'''
COMMAND = '''
def command(electrode, values):
    """A row for each step and a column for each cell, repeated as needed. 1e30 does nothing."""
    parameters[f"{electrode}_commands"] = TimedArray(values, dt=defaultclock.dt)
    parameters[f"{electrode}_steps"], parameters[f"{electrode}_cells"] = values.shape
'''


def length(phase: Planned) -> int:
    return phase.stop - phase.run.plan.choices.phase.start


def spike_trains(phases: Sequence[Planned], parts: Parts) -> Iterator[str]:
    """A generator for each input that plays spikes, with those of all phases."""
    for name in phases[0].run.plan.plain.players:
        cells, times, onset = [], [], 0.0
        for phase in phases:
            plan = phase.run.plan
            rows, steps, columns = plan.stimulus(phase.stop - length(phase), phase.stop).spikes.T
            own = np.isin(columns, plan.bare.columns[name])
            cells.append(columns[own] - plan.bare.columns[name].start)
            times.append((onset + rows * plan.values["dwell"] + steps * plan.values["dt"])[own])
            onset += length(phase) * plan.values["dwell"]
        arguments = [
            str(plan.bare.sizes[name]),
            parts.array(f"{name}.units", np.concatenate(cells)),
        ]
        arguments.append(parts.array(f"{name}.times", np.concatenate(times)) + " * second")
        yield comment(
            f"The recorded spikes make {name} fire in the same step. {name}_samples has the values "
            "at which its filter starts anew after a gap, and is 1e30 elsewhere."
        )
        yield call(f"{name}_recorded = SpikeGeneratorGroup", [*arguments, 'when="after_groups"'])
        ends = [f"{name}_recorded", python_name(name)]
        yield call(f"{name}_played = Synapses", [*ends, 'on_pre="spike_arrived_post = 1"'])
        yield f'{name}_played.connect(j="i")'
        yield f'{name}_played.pre.when = "before_thresholds"\n'


def store_stimulus(label: str, phase: Planned, parts: Parts) -> None:
    """The prepared rows in their stored order, and the order in which they are shown."""
    plan, count = phase.run.plan, length(phase)
    rows = max(plan.dataset.rows, 1)
    check_memory(f"A script of {count:,} samples", 16.0 * (count + rows) * (plan.dataset.width + 2))
    order, samples = plan.rows_shown(phase.stop - count, phase.stop), plan.stored_rows()
    table = Chunk(samples, plan.values).table(plan.plain)
    arrays = {name: table[:, columns] for name, columns in plan.bare.columns.items()}
    for key, values in {
        **arrays,
        "order": order,
        "learns": samples.eta,
        "delta": samples.delta,
    }.items():
        parts.array(f"{label}.{key}", values)


def wanted_records(phases: Sequence[Planned], circuit: Circuit) -> list[dict[str, float]]:
    """For each phase, the seconds between two records of each key. Spikes have 0."""
    found = [dict(phase.run.plan.choices.phase.intervals) for phase in phases]
    if any(found):
        return found
    plan = phases[0].run.plan
    seconds, dt = sum(length(p) * p.run.plan.values["dwell"] for p in phases), plan.values["dt"]
    learning = [name for name, p in plan.model.projections.items() if "w" in p.plastic]
    counts = {f"{name}.w": SNAPSHOTS for name in learning}
    counts |= {key: VOLTAGE_RECORDS for key in circuit.traces() if not key.endswith(SPIKES)}
    usual = {f"{name}.{SPIKES}": 0.0 for name in circuit.firing}
    for key, count in counts.items():
        count = min(count, max(MOST_VALUES // circuit.count(key.split(".")[0]), 2))
        step = plan.values["dwell"] if seconds / count > plan.values["dwell"] else dt
        usual[key] = step * max(math.ceil(seconds / count / step - 1e-9), 1)
    return [usual] * len(phases)


def monitor_names(records: Sequence[dict[str, float]]) -> dict[tuple[str, float], str]:
    """One monitor for each key and interval. A key's later ones are numbered."""
    found: dict[tuple[str, float], str] = {}
    for key, interval in dict.fromkeys(pair for own in records for pair in own.items()):
        earlier = sum(other == key for other, _ in found)
        found[key, interval] = f"{key}.{earlier + 1}" if earlier else key
    return found


def monitors(records: Sequence[dict[str, float]], circuit: Circuit) -> Iterator[str]:
    yield "monitors = {"
    for (key, interval), label in monitor_names(records).items():
        part, variable = key.split(".")
        owner, every = python_name(part), literal(Quantity(interval, "second"))
        cells = "True" if part in circuit.sizes else f"range({circuit.count(part)})"
        if variable == SPIKES:
            yield f'    "{label}": SpikeMonitor({owner}),'
        else:
            arguments = f'{owner}, "{variable}", {cells}, dt={every}, when="groups"'
            yield f'    "{label}": StateMonitor({arguments}),'
    yield "}"


def schedule(
    phases: Sequence[Planned],
    parameters: Sequence[dict[str, Quantity]],
    records: Sequence[dict[str, float]],
    parts: Parts,
) -> Iterator[str]:
    """Each phase's changes, and its call of `present`."""
    active = dict.fromkeys(monitor_names(records), True)
    for index, phase in enumerate(phases):
        plan, own = phase.run.plan, phase.run.plan.choices.phase
        if own.name:
            yield "\n" + comment(own.name)
        if index:
            for name, value in parameters[index].items():
                if value != parameters[index - 1].get(name):
                    yield f'parameters["{name}"] = {literal(value)}'
            if plan.values["dt"] != phases[index - 1].run.plan.values["dt"]:
                yield f"defaultclock.dt = {literal(plan.parameters['dt'])}"
            yield from _constants(index, phases[index - 1].run.plan, plan, parts)
        for pair, label in monitor_names(records).items():
            if active[pair] != (wanted := pair in records[index].items()):
                active[pair] = wanted
                yield f'monitors["{label}"].active = {wanted}'
        label = f"phase{index + 1}"
        store_stimulus(label, phase, parts)
        rates = [f"{n}={number(plan.values[n])}" for n in ("learning_rate", "decay_samples")]
        age = (
            [f"age={number(own.start - own.schedule_start)}"]
            if own.start != own.schedule_start
            else []
        )
        yield from _commands(label, plan, parts)
        yield call(
            "present", [f'"{label}"', f"samples={length(phase)}", *rates, *age, *_cut(phase)]
        )


def _commands(label: str, plan: Plan, parts: Parts) -> Iterator[str]:
    for key in plan.choices.phase.electrodes:
        values = np.full((1, 1), FREE)
        if isinstance(waveform := plan.waveforms.get(key), Repeated):
            check_memory(f"A script with {key}", 32.0 * waveform.period * waveform.width)
            values = waveform.at(np.arange(waveform.period))
        stored = parts.array(f"{label}.{key}.commands", values)
        yield f'command("{key.replace(".", "_")}", {stored})'


def _cut(phase: Planned) -> list[str]:
    plan = phase.run.plan
    if not (steps := plan.choices.phase.steps_cut(phase.stop)):
        return []
    if any(part.after_sample for part in plan.plain.parts()):
        raise InputError(
            f"'{plan.choices.phase.name}' ends within a sample, where a script would not run "
            "after_sample. Make it a whole number of dwells."
        )
    return [f"cut={literal(Quantity(steps * plan.values['dt'], 'second'))}"]


def _constants(index: int, before: Plan, plan: Plan, parts: Parts) -> Iterator[str]:
    """Currents, and what follows from parameters or from the data, where they have changed."""
    old, new = before.initial_state(), plan.initial_state()
    for part, variable in sorted(plan.plain.constants):
        key = f"{part}.{variable}"
        zeros = np.zeros(plan.plain.count(part))
        values = new.get(key, zeros)
        if key in before.waveforms or not np.array_equal(old.get(key, zeros), values):
            yield parts.assignment(part, variable, values, f"phase{index + 1}.{key}")

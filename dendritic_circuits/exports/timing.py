"""The stimulus, the monitors and the schedule of a script."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.model import SPIKES
from ..circuit.rewrites.electrodes import FREE
from ..circuit.units import Quantity
from ..experiments.timetable import Planned
from ..learning.plan import Plan
from ..learning.waveforms import Repeated
from ..simulator.blueprint import MONITORING
from ..simulator.chunk import Chunk
from ..simulator.simulation import nearest_step
from ..support.limits import check_memory
from .initial_state import Start
from .objects import Arrays, python_name
from .syntax import call, comment, literal, number

SNAPSHOTS, VOLTAGE_RECORDS = 100, 5000
"""How often the monitors of a run without a protocol record its weights, and its voltages."""
MOST_VALUES = 10**7

_PRESENT = '''
monitors = []
clock_lag = 0.0  # The seconds by which a change of dt has moved Brian2's clock back.


def watch(name, interval):
    """A monitor of "part.variable" at this interval from now on, or else of "part.event"."""
    part, variable = name.split(".")
    if interval is None:
        monitor = EventMonitor(network[part], "spike" if variable == "spikes" else variable)
        monitors.append((name, monitor, 1, clock_lag))
        return monitor
    every = max(round(float(interval / defaultclock.dt)), 1)
    {ticks}
    monitor = StateMonitor(
        network[part],
        variable,
        range(SIZES[part]),
        dt=ticks * defaultclock.dt,
        when="{when}",
        order={order},
    )
    monitors.append((name, monitor, every // ticks, clock_lag))
    return monitor


def advance(samples, steps):
    """Run for so many samples, each of so many time steps."""
    parameters["origin_step"] = round(float(network.t / defaultclock.dt))
    parameters["dwell_steps"] = steps
    if samples:
        network.run(samples * steps * defaultclock.dt, namespace={{}}, report="text")


def present(phase, samples, record, age=0, cut=0):
    """Hold each of so many samples for one dwell. The last is shorter by `cut` steps.

    `age` is the number of samples for which the learning rate has decayed already.
    """
    dwell, order = parameters["dwell"], np.resize(inputs[f"{{phase}}.order"], samples)
{eta}    # delta is 0 for a background sample.
    parameters["delta_samples"] = TimedArray(inputs[f"{{phase}}.delta"][order], dt=dwell)
    for name in VIEWS:
        parameters[f"{{name}}_samples"] = TimedArray(inputs[f"{{phase}}.{{name}}"][order], dt=dwell)
    parameters["onset_step"] = round(float(network.t / defaultclock.dt))
    watching = [watch(name, interval) for name, interval in record.items()]
    network.add(watching)
    steps = round(float(dwell / defaultclock.dt))
    if cut:
        advance(samples - 1, steps)
        advance(1, steps - cut)
    else:
        advance(samples, steps)
    network.remove(watching)
'''
_ETA = """\
    decay = 1 + (age + np.arange(samples)) / parameters["decay_samples"]
    # Nothing is learned from the first row after a gap.
    eta = parameters["learning_rate"] / decay * inputs[f"{phase}.learns"][order]
    parameters["eta_samples"] = TimedArray(eta, dt=dwell)
"""
_FROM_ONSET = """\
# A monitor's clock ticks from zero, so it may have to tick more often than is kept.
    ticks = math.gcd(every, parameters["onset_step"])"""
_COMMAND = '''

def command(electrode, values):
    """A row for each step and a column for each cell, repeated as needed. 1e30 does nothing."""
    parameters[f"{electrode}_commands"] = TimedArray(values, dt=defaultclock.dt)
    parameters[f"{electrode}_steps"], parameters[f"{electrode}_cells"] = values.shape
'''
_CHANGE_DT = '''

def change_dt(dt):
    """Brian2 needs a whole number of steps, so its clock moves to the nearest one of the new dt."""
    global clock_lag
    elapsed = network.t_ + clock_lag
    network.t_ = int(elapsed / float(dt) + 0.5001) * float(dt)
    clock_lag = elapsed - network.t_
    defaultclock.dt = dt
    defaultclock.dt = dt  # Brian2 checks the time against the dt before the last one.
    if STANDALONE:
        device.insert_code("main", f"{network.name}.t = {network.t_!r};")
'''


def length(phase: Planned) -> int:
    return phase.stop - phase.run.plan.choices.phase.start


def _first_steps(phases: Sequence[Planned]) -> list[int]:
    """The step of Brian2's clock at which each phase begins."""
    found, elapsed = [], 0.0
    for phase in phases:
        values, own = phase.run.plan.values, phase.run.plan.choices.phase
        found.append(nearest_step(elapsed, values["dt"]))
        elapsed += length(phase) * values["dwell"] - own.steps_cut(phase.stop) * values["dt"]
    return found


def spike_trains(phases: Sequence[Planned], arrays: Arrays) -> Iterator[str]:
    """A generator for each input that plays spikes, with those of all phases."""
    for name in phases[0].run.plan.plain.players:
        cells, times = [], []
        for phase, first in zip(phases, _first_steps(phases)):
            plan, dt = phase.run.plan, phase.run.plan.values["dt"]
            rows, steps, columns = plan.stimulus(phase.stop - length(phase), phase.stop).spikes.T
            own = np.isin(columns, plan.bare.columns[name])
            cells.append(columns[own] - plan.bare.columns[name].start)
            times.append(dt * (first + rows * round(plan.values["dwell"] / dt) + steps)[own])
        arguments = [
            str(plan.bare.sizes[name]),
            arrays.stored(f"{name}.units", np.concatenate(cells)),
            arrays.stored(f"{name}.times", np.concatenate(times)) + " * second",
        ]
        yield ""
        yield comment(
            f"The recorded spikes make {name} fire in the same step. {name}_samples has the values "
            "at which its filter starts anew after a gap, and is 1e30 elsewhere."
        )
        yield call(f"{name}_recorded = SpikeGeneratorGroup", [*arguments, 'when="after_groups"'])
        ends = [f"{name}_recorded", python_name(name)]
        yield call(f"{name}_played = Synapses", [*ends, 'on_pre="spike_arrived_post = 1"'])
        yield f'{name}_played.connect(j="i")'
        yield f'{name}_played.pre.when = "before_thresholds"'


def helpers(phases: Sequence[Planned], learns: bool) -> str:
    """The functions that the schedule calls. `learns`: whether any equation reads η."""
    plans = [phase.run.plan for phase in phases]
    asked = any(plan.choices.phase.intervals for plan in plans)
    ticks = _FROM_ONSET if asked and len(plans) > 1 else "ticks = every"
    text = _PRESENT.format(ticks=ticks, eta=_ETA if learns else "", **MONITORING)
    if plans[0].choices.phase.electrodes:
        text += _COMMAND
    if len({plan.values["dt"] for plan in plans}) > 1:
        text += _CHANGE_DT
    return text


def _store_stimulus(label: str, phase: Planned, arrays: Arrays) -> None:
    """The prepared rows in their stored order, and the order in which they are shown."""
    plan, count = phase.run.plan, length(phase)
    rows = max(plan.dataset.rows, 1)
    check_memory(f"A script of {count:,} samples", 16.0 * (count + rows) * (plan.dataset.width + 2))
    order, samples = plan.rows_shown(phase.stop - count, phase.stop), plan.stored_rows()
    table = Chunk(samples, plan.values).table(plan.plain)
    stored = {name: table[:, columns] for name, columns in plan.bare.columns.items()}
    stored |= {"order": order, "learns": samples.eta, "delta": samples.delta}
    for key, values in stored.items():
        arrays.stored(f"{label}.{key}", values)


def wanted_records(phases: Sequence[Planned], circuit: Circuit) -> list[dict[str, float]]:
    """For each phase, the seconds between two records of each key. Events have 0."""
    found = [dict(phase.run.plan.choices.phase.intervals) for phase in phases]
    if any(found):
        _check_room(phases, circuit)
        return found
    plan = phases[0].run.plan
    seconds, dt = sum(length(p) * p.run.plan.values["dwell"] for p in phases), plan.values["dt"]
    learning = [name for name, p in plan.model.projections.items() if "w" in p.plastic]
    counts = {f"{name}.w": SNAPSHOTS for name in learning}
    counts |= {key: VOLTAGE_RECORDS for key in circuit.traces() if key not in circuit.events}
    usual = {f"{name}.{SPIKES}": 0.0 for name in circuit.firing}
    for key, count in counts.items():
        count = min(count, max(MOST_VALUES // circuit.count(key.split(".")[0]), 2))
        step = plan.values["dwell"] if seconds / count > plan.values["dwell"] else dt
        usual[key] = step * max(math.ceil(seconds / count / step - 1e-9), 1)
    return [usual] * len(phases)


def _check_room(phases: Sequence[Planned], circuit: Circuit) -> None:
    """A script keeps its records in memory, at every tick of the monitors in `watch`."""
    values = 0.0
    for phase, first in zip(phases, _first_steps(phases)):
        plan, dt = phase.run.plan, phase.run.plan.values["dt"]
        steps = length(phase) * plan.values["dwell"] / dt
        for key, interval in plan.choices.phase.intervals.items():
            if interval:
                ticks = math.gcd(max(round(interval / dt), 1), first)
                values += circuit.count(key.split(".")[0]) * steps / ticks
    check_memory("Recording in a script", 16 * values)


def schedule(
    phases: Sequence[Planned],
    parameters: Sequence[Mapping[str, str]],
    records: Sequence[Mapping[str, float]],
    start: Start,
    arrays: Arrays,
) -> Iterator[str]:
    """Each phase's changes, and its call of `present`. `parameters` has their values as code."""
    for index, phase in enumerate(phases):
        plan, own, label = phase.run.plan, phase.run.plan.choices.phase, f"phase{index + 1}"
        if own.name:
            yield "\n" + comment(own.name)
        if index:
            for name, value in parameters[index].items():
                if value != parameters[index - 1].get(name):
                    yield f'parameters["{name}"] = {value}'
            if plan.values["dt"] != phases[index - 1].run.plan.values["dt"]:
                yield f"change_dt({literal(plan.parameters['dt'])})"
            yield from start.changes(index)
        if not index or records[index] != records[index - 1]:
            yield "RECORD = {"
            for key, interval in records[index].items():
                yield f'    "{key}": {literal(Quantity(interval, "second")) if interval else None},'
            yield "}"
        _store_stimulus(label, phase, arrays)
        yield from _commands(label, plan, arrays)
        arguments = [f'"{label}"', f"samples={length(phase)}", "record=RECORD"]
        if own.start != own.schedule_start:
            arguments.append(f"age={number(own.start - own.schedule_start)}")
        if cut := own.steps_cut(phase.stop):
            arguments.append(f"cut={cut}")
        yield call("present", arguments)


def _commands(label: str, plan: Plan, arrays: Arrays) -> Iterator[str]:
    for key in plan.choices.phase.electrodes:
        values = np.full((1, 1), FREE)
        if isinstance(waveform := plan.waveforms.get(key), Repeated):
            check_memory(f"A script with {key}", 32.0 * waveform.period * waveform.width)
            values = waveform.at(np.arange(waveform.period))
        stored = arrays.stored(f"{label}.{key}.commands", values)
        yield f'command("{key.replace(".", "_")}", {stored})'

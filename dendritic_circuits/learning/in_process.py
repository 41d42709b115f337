"""A plan as Brian2 objects in the user's own process."""

from dataclasses import replace
from typing import TYPE_CHECKING

from ..circuit.rewrites.handover import with_handover
from ..circuit.rewrites.rewinding import rewound
from ..simulator.chunk import Chunk
from ..simulator.simulation import kept_outside_brian2
from .loop import Progress
from .plan import Plan
from .reference.agreement import has_reference_equations

if TYPE_CHECKING:
    from ..simulator.live import LiveCircuit


def handed_over(plan: Plan, progress: Progress, count: int, learning: bool) -> "LiveCircuit":
    """In the state of `progress`, at time zero, with the next `count` samples."""
    every_part = (*plan.model.populations, *plan.model.projections)
    plan, start = (
        plan.in_phase(replace(plan.choices.phase, silenceable=every_part)),
        progress.samples,
    )
    circuit, stimulus = with_handover(plan.circuit), plan.stimulus(start, start + count)
    playing = {name: 1.0 for _, name in circuit.parameters() if name.endswith("_plays")}
    chunk = Chunk(stimulus, {**plan.values, **playing})
    from ..simulator import live, network

    intervals = chunk.trains(circuit.width).intervals
    objects = network.build(circuit, chunk.table(circuit), intervals, chunk.dt, unique=True)
    state = rewound(progress.state, progress.time, plan.plain, chunk.dt)
    objects._assign({key: state[key] for key in state.keys() - kept_outside_brian2(circuit)})
    objects._assign(chunk.constants(circuit))
    # The first row is in place from the start, so that any other value shows as the user's.
    first = {"eta": stimulus.eta[0], "delta": stimulus.delta[0]}
    for name, population in plan.circuit.populations.items():
        loaded = (statement.name for statement in population.before_sample)
        for variable in (own for own in loaded if own != name or name not in circuit.players):
            value = first[variable] if variable in first else stimulus.x[0, circuit.columns[name]]
            objects._assign({f"{name}.{variable}": value, f"{name}.{variable}_played": value})
    preparations = {name: plan.preparation.of_view(own) for name, own in circuit.columns.items()}
    spike_filter = plan.choices.shaping.spike_filter
    handed = live.LiveCircuit(objects, plan.model, circuit, preparations, spike_filter)
    if not learning:
        handed.hold("eta", 0)
    for name, projection in plan.model.projections.items():
        if not learning and projection.plastic and not has_reference_equations(plan.model):
            handed.freeze(name)  # The user's own rule need not stop when η is zero.
    for name in plan.frozen:
        handed.freeze(name)
    return handed

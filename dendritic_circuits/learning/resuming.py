"""Going on from an earlier state: in the same run, in a later phase, or in a new run."""

import difflib
from collections.abc import Mapping
from typing import Any

from ..circuit.circuit import Circuit
from ..circuit.weights import shape
from ..data.dataset import Dataset
from ..data.shaping import CHOICES
from ..simulator.chunk import State
from ..simulator.simulation import IN_FLIGHT, RECENT_RATE
from ..support.arrays import Array
from ..support.errors import InputError
from .choices import Choices
from .plan import Plan

FIXED = ("k", "seed", "prepare", "hold_out")
"""What cannot change in the middle of a run. The engine, somas and parameters can."""


def check_same_run(
    choices: Choices, dataset: Dataset, stored: Choices, fingerprint: list[dict[str, Any]]
) -> None:
    """`stored` and `fingerprint` are those of the result to resume."""
    if choices.model.text != stored.model.text:
        lines = difflib.ndiff(stored.model.text.splitlines(), choices.model.text.splitlines())
        changed = [
            line for line in lines if line[0] in "+-" and line[2:].strip()[:1] not in ("", "#")
        ]
        if changed:
            raise InputError(
                f"Cannot resume: the model file has changed: {' / '.join(changed[:2])}. To go "
                "on with the stored model, give the result in its place too."
            )
    for now, then, names in ((choices, stored, FIXED), (choices.shaping, stored.shaping, CHOICES)):
        for name in names:
            if (new := getattr(now, name)) != (old := getattr(then, name)):
                raise InputError(f"Cannot resume: {name} was {old}, but is now {new}.")
    sources = [view for segment in dataset.segments for view in segment.views]
    if len(sources) != len(fingerprint):
        raise InputError(
            f"Cannot resume: it had {len(fingerprint)} data files, not {len(sources)}."
        )
    for source, found, before in zip(sources, dataset.fingerprint, fingerprint):
        if found != before:
            what = "other values"
            if found["shape"] != before["shape"]:
                what = f"shape {found['shape']}, not {before['shape']}"
            elif source.spikes or choices.shaping.basis:
                what += ", or another kind of processor has rounded them otherwise"
            raise InputError(
                f"Cannot resume on other data: {source.name} has {what}. Pass the same files "
                "again, or start a new run with --from."
            )


def carried(plan: Plan, state: Mapping[str, Array], earlier: Circuit) -> State:
    """The state that this circuit has too, and the rest at its start.

    Constants are always the plan's own, since they follow from its parameters and its data.
    """
    check_wiring(earlier, plan.bare)
    circuit = plan.circuit
    # A fixed weight that the file gives no value may have been learned elsewhere.
    given = {(p.name, s.name) for p in circuit.projections.values() for s in p.initial}
    renewed = {key for key in circuit.constants if key[1] != "w" or key in given}
    wanted = {f"{part}.{name}" for part, name in set(circuit.state()) - renewed}
    wanted |= {f"{name}.{IN_FLIGHT}" for name in circuit.longest_delays}
    wanted |= {f"{name}.{RECENT_RATE}" for name in circuit.firing}
    return plan.initial_state() | {key: value for key, value in state.items() if key in wanted}


def check_wiring(before: Circuit, now: Circuit) -> None:
    for name in before.sizes.keys() & now.sizes.keys():
        if before.sizes[name] != now.sizes[name]:
            kind = "columns" if name in now.columns else "cells"
            raise InputError(
                f"The weights do not fit: '{name}' had {before.sizes[name]} {kind}, but now has "
                f"{now.sizes[name]}."
            )
    for name in before.projections.keys() & now.projections.keys():
        old, new = before.projections[name], now.projections[name]
        if old.pairs != new.pairs or shape(before, old) != shape(now, new):
            raise InputError(
                f"The weights do not fit: '{name}' now joins other cells. Keep its condition, its "
                "probability and the seed."
            )


def rewound(state: Mapping[str, Array], time: float) -> State:
    """The state for a clock that starts again from zero."""
    times = (".lastspike", ".lastupdate")
    return {key: value - time if key.endswith(times) else value for key, value in state.items()}

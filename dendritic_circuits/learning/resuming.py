"""Going on from an earlier state: in the same run, in a later phase, or in a new run."""

import difflib
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..circuit.circuit import Circuit
from ..circuit.equations import DRAWS
from ..circuit.initial import names_in, recipes
from ..circuit.model import Key
from ..circuit.units import same_dimension
from ..circuit.weights import shape
from ..data.dataset import Dataset
from ..data.fingerprints import alike
from ..data.shaping import CHOICES
from ..simulator.chunk import State
from ..simulator.simulation import kept_outside_brian2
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
        if not alike(found, before):
            what = "other values"
            if found["shape"] != before["shape"]:
                what = f"shape {found['shape']}, not {before['shape']}"
            raise InputError(
                f"Cannot resume on other data: {source.name} has {what}. Pass the same files "
                "again, or start a new run with --from."
            )


def carried(plan: Plan, state: Mapping[str, Array], earlier: Circuit, then: Choices) -> State:
    """The state that this circuit has too, and the rest at its start.

    `earlier` and `then` are the circuit and the choices that `state` comes from.
    """
    check_wiring(earlier, plan.bare)
    kept = set(plan.circuit.state()) - renewed(plan, earlier, then) - _of_other_kind(plan, earlier)
    wanted = {f"{part}.{name}" for part, name in kept} | kept_outside_brian2(plan.circuit)
    return plan.initial_state() | {key: value for key, value in state.items() if key in wanted}


def renewed(plan: Plan, earlier: Circuit, then: Choices) -> set[Key]:
    """The constants that take this plan's own values, because what they follow from has changed.

    A variable that was learned keeps its value, also where this circuit holds it constant.
    """
    now, before = recipes(plan.bare), recipes(earlier)
    changed = {
        name for name, value in plan.choices.values.items() if then.values.get(name) != value
    }
    tables = {table.name: table.values for table in earlier.tables}
    changed |= {
        t.name for t in plan.bare.tables if not np.array_equal(tables.get(t.name, []), t.values)
    }
    if plan.choices.seed != then.seed:
        changed.update(DRAWS)
    set_by_plan = [*plan.given, *plan.injected, *then.phase.injected]
    outside = {_key(name) for name in set_by_plan if not name.endswith(".w")}
    learned = set(earlier.state()) - earlier.constants

    def follows_change(key: Key) -> bool:
        recipe = now.get(key, frozenset())
        if key[1] == "w" and all(s.name != "w" for s in plan.circuit.part(key[0]).initial):
            return False  # A fixed weight that the file gives no value was learned elsewhere.
        other_recipe = recipe != before.get(key, frozenset()) or key not in earlier.constants
        return other_recipe or bool(names_in(recipe) & changed) or bool(recipe & outside)

    constants = plan.circuit.constants
    return {key for key in constants - learned if follows_change(key)} | (constants & outside)


def _key(name: str) -> Key:
    part, variable = name.split(".")
    return part, variable


def _of_other_kind(plan: Plan, earlier: Circuit) -> set[Key]:
    """The variables that had this name, but another unit, or one value where they now have many."""
    found = set()
    for part, name in set(plan.bare.state()) & set(earlier.state()):
        new, old = (circuit.part(part).variables.get(name) for circuit in (plan.bare, earlier))
        if new and old:
            alike = type(plan.bare.part(part)) is type(earlier.part(part))
            alike = alike and ("shared" in new.flags) == ("shared" in old.flags)
            if not (alike and same_dimension(new.unit, old.unit)):
                found.add((part, name))
    return found


def starting_anew(plan: Plan, earlier: Circuit, then: Choices) -> list[str]:
    """The model's variables that `carried` cannot take from the earlier circuit."""
    start, had = plan.initial_state(), set(earlier.state())
    lost = renewed(plan, earlier, then) - had.intersection(map(_key, plan.given))
    lost = {key for key in lost if ".".join(key) in start} | _of_other_kind(plan, earlier)
    own = (key for key in plan.bare.state() if key[1] in plan.bare.part(key[0]).variables)
    return [".".join(key) for key in own if key in lost or key not in had]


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

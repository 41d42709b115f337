"""A model's predictions for pairing protocols, beside what was measured."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...learning.choices import Choices
from ...support.arrays import Array
from ...support.errors import DivergedError, InputError, warn
from .distances import cables, distal_synapse
from .fitting import check_fit, fitted
from .induction import prepared, soma_of
from .isolated import slow_variables, with_one_synapse
from .pairings import CONTROLS, Pairing, picked

ROLES = ("fitted", "held out", "other synapse", "zero lag", "no distance")
"""What a row counts for. The last: it was measured at a distance that the model does not have."""
PRECISION = 1e-3
"""Of the cell's spikes, in seconds."""


class Request(NamedTuple):
    pairings: Sequence[Pairing]
    synapse: str
    weight: float | None
    fit: Sequence[str]
    on: Sequence[str]
    morphology: str | Path | None


def compared(choices: Choices, request: Request) -> dict[str, Any]:
    """The report of `plasticity`."""
    model, apparatus = choices.model, with_one_synapse(choices, request.synapse)
    cell = model.populations[model.projections[request.synapse].target]
    pairings = [own for own in request.pairings if own.clamp_mv is None or soma_of(cell)]
    if len(pairings) < len(request.pairings):
        warn(f"'{cell.name}' has no voltage to clamp, so those protocols are left out.")
    request, values = request._replace(pairings=pairings), dict(apparatus.values)
    places = {own.distance_um for own in pairings if own.distance_um is not None}
    reduced = cables(request.morphology, places, values) if request.morphology else {}
    distal = distal_synapse(model) if reduced else ""

    set_rows = picked(pairings, model.slice_fitted_to, insist=False)
    found = {}
    if request.fit:
        rows = _rows_to_fit(request)
        found = _fit(choices, request._replace(pairings=[pairings[row] for row in rows]))
        set_rows += rows
        values |= {name: own.value for name, own in found.items()}

    with prepared(apparatus, request.synapse, [*pairings, *CONTROLS], request.weight) as induction:
        (changes, errors), weight = induction.run(values), induction.weight(values)
    if reduced:
        far = [row for row, own in enumerate(pairings) if own.distance_um is not None]
        at_distance = request._replace(synapse=distal, pairings=[pairings[row] for row in far])
        changes[far], errors[far] = _at_distances(choices, at_distance, values, reduced)
    _check(changes, errors, [*pairings, *CONTROLS])

    kinds = {pairings[row].synapse for row in set_rows}
    roles = [_role(own, row in set_rows, kinds, bool(reduced)) for row, own in enumerate(pairings)]
    parameters = apparatus.parameters | found
    return {
        "model": model.name,
        "synapse": request.synapse,
        "weight": weight,
        "rows": [
            asdict(own) | {"predicted": change, "fitted": role == "fitted", "role": role}
            for own, change, role in zip(pairings, changes.tolist(), roles)
        ],
        "controls": {own.study: change for own, change in zip(CONTROLS, changes[-2:].tolist())},
        "errors": _errors(pairings, changes, roles),
        "fit": {name: str(value) for name, value in found.items()},
        "held": slow_variables(cell),
        "spike_error_ms": float(1e3 * errors.max()) if np.isfinite(errors).all() else None,
        "morphology": request.morphology and str(request.morphology),
        "parameters": {name: str(value) for name, value in parameters.items()},
    }


def _rows_to_fit(request: Request) -> list[int]:
    studies = list(dict.fromkeys(own.study for own in request.pairings))
    if not request.on and len(studies) > 1:
        raise InputError(f"Say which studies to fit, with --on: {'; '.join(studies)}.")
    rows = picked(request.pairings, request.on or studies, insist=True)
    if any(request.pairings[row].distance_um is not None for row in rows):
        raise InputError("Rows with a distance cannot be fitted.")
    return rows


def _fit(choices: Choices, request: Request) -> dict[str, Any]:
    apparatus = with_one_synapse(choices, request.synapse)
    check_fit(request.fit, apparatus.parameters, len(request.pairings))
    with prepared(apparatus, request.synapse, request.pairings, request.weight) as induction:

        def misses(tried: Mapping[str, float]) -> Array:
            changes = induction.run({**apparatus.values, **tried}).changes
            return np.array([own.miss(change) for own, change in zip(request.pairings, changes)])

        return fitted(misses, {name: apparatus.parameters[name] for name in request.fit})


def _at_distances(
    choices: Choices,
    request: Request,
    values: Mapping[str, float],
    reduced: Mapping[float, Mapping[str, float]],
) -> Array:
    """The changes, and the errors of the spikes."""
    apparatus = with_one_synapse(choices, request.synapse)
    found = np.zeros((2, len(request.pairings)))
    with prepared(apparatus, request.synapse, request.pairings, request.weight) as induction:
        for distance, cable in reduced.items():
            there = [own.distance_um == distance for own in request.pairings]
            found[:, there] = np.array(induction.run({**values, **cable}))[:, there]
    return found


def _check(changes: Array, errors: Array, pairings: Sequence[Pairing]) -> None:
    if lost := [own for own, change in zip(pairings, changes) if not np.isfinite(change)]:
        raise DivergedError(
            f"In {len(lost)} protocols, the first of '{lost[0].study}', the weight was no longer a "
            "number. Lower dt or learning_rate."
        )
    if astray := int(np.sum(errors > PRECISION)):
        warn(f"In {astray} protocols the cell did not fire as it was told, to within 1 ms.")
    if np.any(changes < -1):
        warn("In some protocols the weight changed its sign. Give the synapse `bounds`.")
    if np.abs(changes).max() < 0.01:
        warn("No protocol changes the weight by 1%. To find a slice's own rate, fit learning_rate.")


def _role(own: Pairing, is_set: bool, kinds: set[str], has_distances: bool) -> str:
    if is_set:
        return "fitted"
    if own.distance_um is not None and not has_distances:
        return "no distance"
    if own.coincides:
        return "zero lag"
    return "other synapse" if kinds and own.synapse not in kinds else "held out"


def _errors(pairings: Sequence[Pairing], changes: Array, roles: Sequence[str]) -> dict[str, Any]:
    """For each role: E, that of no change at all, and E within each study."""
    found = {}
    for role in ROLES[:-1]:
        rows = [
            (own.study, own.miss(change) ** 2, own.miss(0.0) ** 2)
            for own, change, its_role in zip(pairings, changes.tolist(), roles)
            if its_role == role and own.measured is not None
        ]
        if rows:
            studies, squares, of_nothing = map(np.array, zip(*rows))
            found[role] = {
                "rows": len(rows),
                "E": float(squares.mean()),
                "E_of_no_change": float(of_nothing.mean()),
                "studies": {
                    str(s): float(squares[studies == s].mean()) for s in dict.fromkeys(studies)
                },
            }
    return found

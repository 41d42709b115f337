"""Whether a study is the one that a log began, perhaps on another kind of processor."""

import json
import math
from collections.abc import Sequence
from dataclasses import replace

from ..circuit.parameters import settable
from ..circuit.units import Quantity
from ..past.stored_results import is_computed
from ..past.stored_runs import as_format_1
from ..support.errors import InputError, warn
from .evaluation import Row, run_point
from .grid import FIELDS, Axis
from .study import Study

_OF_FITTED_FILTERS = ("objective_error", "subspace_error", "weight_error")
"""Where the response is measured, these depend on how the release fitted its filters."""


def as_logged(study: Study, entries: Sequence[Row]) -> Study | None:
    """The version of the study that these entries are of, if there is one."""
    first = entries[0]
    for dataset, stored in zip(study.datasets, first["data"] or ()):
        if dataset.matches(stored):
            dataset.adopt(stored)
    versions = study.versions(first_release=first["format"] == 1)
    if found := next((own for own in versions if own.digest() == first["study"]), None):
        return found
    # Releases up to 0.3 logged only one hash of everything, so a finished point must vouch for it.
    finished = [e for e in entries if e["row"]["status"] == "finished" and e["row"]["samples"]]
    if first["data"] or not finished or not is_computed(study.dataset, study.choices):
        return None
    shortest = min(finished, key=lambda entry: entry["row"]["samples"])
    if found := next((own for own in versions[::-1] if _repeats(own, shortest)), None):
        warn(
            "The sweep does not have the hash that an earlier release logged, as happens on "
            "another kind of processor. One finished point was run again and gave its logged "
            "result, so the sweep goes on."
        )
    return found


def _repeats(study: Study, entry: Row) -> bool:
    """Whether this study gives an entry's row again."""
    choices, point = study.choices, json.loads(entry["point"])
    units = settable(choices.parameters)
    columns = {Axis(name, unit).column: name for name, unit in units.items()}
    changes = {columns[c]: Quantity(v, units[columns[c]]) for c, v in point.items() if c in columns}
    try:
        fields = {name: point[name] for name in ("seed", *FIELDS) if name in point}
        choices = replace(choices, **fields).changed(changes)
    except InputError:
        return False
    row = run_point(study, as_format_1(choices) if entry["format"] == 1 else choices, lambda: False)
    logged = {key: value for key, value in entry["row"].items() if isinstance(value, float)}
    for key in [
        key for key in logged if "linearity" in logged and key.endswith(_OF_FITTED_FILTERS)
    ]:
        del logged[key]
    same = (
        math.isclose(row.get(k, math.nan), v, rel_tol=1e-6, abs_tol=1e-10)
        for k, v in logged.items()
    )
    return row["samples"] == entry["row"]["samples"] and all(same)

"""From what the user passed to the Dataset that a model needs."""

from collections.abc import Mapping
from typing import Any

from ..circuit.model import Model
from ..data.dataset import Dataset, Segment
from ..data.features import expanded
from ..data.readers import open_source
from ..data.source import Source
from ..errors import InputError, unknown


def given_inputs(named: Mapping[str, Any] | None = None, /, **usual: Any) -> dict[str, Any]:
    """What was passed, by name or as one of the usual arguments."""
    given = {role: data for role, data in usual.items() if data is not None}
    if twice := given.keys() & (named or {}).keys():
        raise InputError(f"{min(twice)} was given twice.")
    return {**given, **(named or {})}


def sources(
    role: str, given: Any, delays: int, quadratic: bool, transpose: bool, decimal: str
) -> list[Source]:
    """One Source for each series. A list of files or of two-dimensional arrays is several."""
    several = isinstance(given, list | tuple) and len(given) > 0
    if several:
        first = given[0]
        one_dimensional = getattr(first, "ndim", 0) == 1
        several = (
            not isinstance(first, list | tuple | int | float) and getattr(first, "ndim", 2) > 1
        )
        if one_dimensional:
            raise InputError(
                f"{role} is a list of one-dimensional arrays, which may be rows or separate series."
                " Stack rows into one array; give each series the shape (samples, 1)."
            )
    opened = (
        open_source(role, item, transpose, decimal) for item in (given if several else [given])
    )
    return [expanded(source, delays, quadratic) for source in opened]


def gather(
    model: Model,
    given: Mapping[str, Any],
    delays: int = 1,
    quadratic: bool = False,
    transpose: bool = False,
    decimal: str = "",
) -> Dataset:
    """`given` has an entry for each of the model's inputs, and "background" where it is needed."""
    roles = [*model.inputs, *(["background"] if model.task.contrastive else [])]
    for role in given:
        if role in ("x", "y", "background") and role not in roles:
            raise InputError(f"{model.name} takes {' and '.join(roles)}, but no {role}.")
        if role not in roles:
            raise unknown("input", role, roles)
    if missing := [role for role in roles if role not in given]:
        raise InputError(f"{model.name} needs {' and '.join(roles)}; {missing[0]} is missing.")
    opened = {r: sources(r, given[r], delays, quadratic, transpose, decimal) for r in roles}
    views = [opened[name] for name in model.inputs]
    if len({len(series) for series in views}) > 1:
        counts = " and ".join(f"{len(opened[name])} for {name}" for name in model.inputs)
        raise InputError(f"Each view needs the same number of files, but got {counts}.")
    background = (Segment((source,), delta=0.0) for source in opened.get("background", []))
    return Dataset([*map(Segment, zip(*views)), *background])

"""From what the user passed to the Dataset that a model needs."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..circuit.model import Model
from ..data.bookkeeping import joined
from ..data.dataset import Dataset, Segment
from ..data.features import expanded
from ..data.readers import open_source
from ..data.reading import Reading
from ..data.source import Source
from ..support.errors import InputError, unknown, warn


def given_inputs(named: Mapping[str, Any] | None = None, /, **usual: Any) -> dict[str, Any]:
    """What was passed, by name or as one of the usual arguments."""
    given = {role: data for role, data in usual.items() if data is not None}
    if twice := given.keys() & (named or {}).keys():
        raise InputError(f"{min(twice)} was given twice.")
    return {**given, **(named or {})}


def sources(role: str, given: Any, reading: Reading) -> list[Source]:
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
    options = reading.transpose, reading.decimal, reading.rules
    return [open_source(role, item, *options) for item in (given if several else [given])]


def side_by_side(
    views: Sequence[Source], delays: int, quadratic: bool, ordered: bool = False
) -> tuple[Source, ...]:
    """The views of one series, expanded. Where order matters, a seam in any is one in all."""
    seams = tuple[int, ...]()
    if (ordered or delays > 1) and len({view.rows for view in views}) == 1:
        seams = joined(view.seams for view in views)
    if seams:
        name = next(view.name for view in views if view.seams)
        lost = f" Each loses its first {delays - 1} row(s) to the delays." * (delays > 1)
        warn(
            f"{name} is split into {len(seams) + 1:,} series, at its trials or gaps in time.{lost}"
        )
    return tuple(expanded(replace(view, seams=seams), delays, quadratic) for view in views)


def _upright(views: Sequence[Source]) -> list[Source]:
    """One row cannot be learned from. It is a column if MATLAB wrote it, or another view fits."""
    lengths = {view.rows for view in views}
    return [
        view.turned() if view.rows == 1 and (view.matlab or view.width in lengths) else view
        for view in views
    ]


def gather(
    model: Model,
    given: Mapping[str, Any],
    delays: int,
    quadratic: bool,
    reading: Reading,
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
    opened = {r: sources(r, given[r], reading) for r in roles}
    views = [opened[name] for name in model.inputs]
    if len({len(series) for series in views}) > 1:
        counts = " and ".join(f"{len(opened[name])} for {name}" for name in model.inputs)
        raise InputError(f"Each view needs the same number of files, but got {counts}.")
    series = [(together, 1.0) for together in zip(*views)]
    series += [((source,), 0.0) for source in opened.get("background", [])]
    return Dataset(
        [
            Segment(side_by_side(_upright(together), delays, quadratic, model.task.ordered), delta)
            for together, delta in series
        ]
    )

"""The points of a sweep: every combination of the grid's values, with each seed."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

from ..learning.choices import Choices, whole
from ..physiology.presets import with_preset
from ..support.errors import InputError, warn
from .study import Study, check_reaches

Grid = Mapping[str, Sequence[Any]]
FIELDS = ("k", "plasticity", "prepare")
"""What a grid may vary besides parameters and the model."""
MAX_POINTS = 100_000
_SUFFIXES = {"second": "_s", "hertz": "_hz", "volt": "_v", "amp": "_a", "1": ""}


class Axis(NamedTuple):
    name: str
    unit: str = "1"

    @property
    def column(self) -> str:
        return self.name + _SUFFIXES.get(self.unit, f"_{self.unit}")


def check_grid(grid: Grid) -> None:
    for name, values in grid.items():
        if isinstance(values, str) or not hasattr(values, "__len__") or not len(values):
            raise InputError(f"{name} needs a list of values, but got {values!r}.")
    if (count := math.prod(map(len, grid.values()))) > MAX_POINTS:
        raise InputError(f"The sweep has {count:,} points; the limit is {MAX_POINTS:,}.")


def grid_points(
    studies: Mapping[str, Study], grid: Grid, seeds: int | Iterable[int] | None
) -> tuple[dict[str, Choices], list[Axis]]:
    """The choices of each point, by its columns as JSON. A bad name or unit is refused here."""
    first = next(iter(studies.values()))
    if seeds is None or isinstance(seeds, int):
        count = 1 if seeds is None else whole("seeds", seeds, 1)
        seeds = range(first.choices.seed, first.choices.seed + count)
    values = {**grid, "seeds": list(seeds)} | ({"model": list(studies)} if "model" in grid else {})
    check_grid(values)
    for name in grid:
        if phases := check_reaches(first, name):
            warn(f"'{phases[0]}' sets {name} itself, so the grid's value holds only until then.")
    points, axes = {}, dict[Axis, None]()
    for combination in product(*values.values()):
        point: dict[str, Any] = dict(zip(values, combination))
        base = studies[point.pop("model")].choices if "model" in grid else first.choices
        fields = {name: point.pop(name) for name in FIELDS if name in point}
        choices = replace(base, seed=point.pop("seeds"), **fields)
        choices = choices.changed(with_preset(base.model, None, point))
        columns = dict(_column(choices, name) for name in grid)
        axes |= dict.fromkeys(columns)
        labels = {axis.column: value for axis, value in columns.items()}
        points[json.dumps(labels | {"seed": choices.seed})] = choices
    return points, list(axes)


def _column(choices: Choices, name: str) -> tuple[Axis, Any]:
    if name == "model":
        return Axis(name), choices.model.name
    if name in FIELDS:
        return Axis(name), getattr(choices, name)
    return Axis(name, choices.parameters[name].unit), choices.parameters[name].value

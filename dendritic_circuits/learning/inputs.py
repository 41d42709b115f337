"""From what the user passed to the Dataset that a model needs."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..circuit.model import Model
from ..data.dataset import Dataset
from ..data.files.opening import open_source
from ..data.files.reading import Reading, revised
from ..data.shaping import ALL, OWN_CLOCK, Shaping, of_view
from ..data.source import Source
from ..data.spikes.files import open_trains
from ..data.spikes.objects import is_neo
from ..data.spikes.trains import Trains
from ..data.time.clocks import check_agreement, has_unit
from ..data.time.selection import Selection, read_selection
from ..data.views import Series, shaped
from ..support.errors import InputError, choose, unknown, warn

INTERVALS = "intervals"
"""Stands for their table, where a unit of time is given for each view."""
AS_SPIKES = "_spikes"
"""Follows the name of an input that is given as spike trains."""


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
    return [open_source(role, item, reading) for item in (given if several else [given])]


class FileOptions(NamedTuple):
    """What goes with one set of files, and is not kept for others."""

    transpose: bool | str | Sequence[str] = False
    """For all views that need it, or for those that are named."""
    decimal: str = ""
    intervals: Any = None
    where: str = ""


def opened(
    model: Model, given: Mapping[str, Any], shaping: Shaping, options: FileOptions, rules: int
) -> dict[str, Sequence[Source | Trains]]:
    """The series of each input, by its name."""
    found: dict[str, Sequence[Source | Trains]] = {}
    roles = {key: key if key in model.inputs else key.removesuffix(AS_SPIKES) for key in given}
    trains = [key for key, role in roles.items() if role != key or is_neo(given[key])]
    turned = options.transpose
    turned = [turned] if isinstance(turned, str) else turned
    for name in turned if isinstance(turned, Sequence) else ():
        choose("view to transpose", name, roles.values())
    signal = bool(shaping.sampling_rate or trains)

    def reading(role: str, transpose: bool) -> Reading:
        return Reading(
            transpose,
            options.decimal,
            rules,
            timed=signal or options.intervals is not None,
            time_unit=shaping.time_units.get(role, shaping.time_unit),
            own_unit=role in shaping.time_units,
            time_column=of_view(shaping.time_column, role),
            insists=role in shaping.time_column,
            unit_column=of_view(shaping.unit_column, role),
            lossy=signal or bool(of_view(shaping.missing, role)),
        )

    for key, role in roles.items():
        if role in found:
            raise InputError(f"{role} was given twice: as rows and as spike trains.")
        if key in trains:
            found[role] = open_trains(role, given[key], reading(role, False))
        else:
            transpose = role in turned if isinstance(turned, Sequence) else bool(turned)
            found[role] = sources(role, given[key], reading(role, transpose))
    if turned is True:
        firsts = {role: found[role][0] for role in found if role in model.inputs}
        for role in _wrongly_turned(firsts, signal, rules):
            found[role] = sources(role, given[role], reading(role, False))
    return found


@revised
def _check_time_units(
    views: Mapping[str, Sequence[Source | Trains]],
    given: Mapping[str, Any],
    shaping: Shaping,
    rules: int,
) -> None:
    """The user's unit must be the one that a view states. That for all must suit one of them."""
    for_all: dict[str, float] = {}
    for role, series in views.items():
        for view in series:
            if isinstance(view, Trains):
                stated = view.stated
            elif view.clock and view.own_clock.times is not None and not has_unit(given[role]):
                stated = 0.0 if view.own_clock.doubtful else view.own_clock.unit
            else:
                continue
            if role not in shaping.time_units:
                for_all[view.name] = stated
            elif stated:
                check_agreement(view.name, [stated], shaping.time_units[role])
    if shaping.time_unit and for_all and all(for_all.values()):
        check_agreement(" and ".join(for_all), set(for_all.values()), shaping.time_unit)


@revised
def _wrongly_turned(views: Mapping[str, Source | Trains], signal: bool, rules: int) -> list[str]:
    """Of views that were all transposed, those that only fit the others as they were."""
    tables = {role: view for role, view in views.items() if isinstance(view, Source)}
    rows = [view.rows for view in tables.values()]
    if len(set(rows)) < 2:
        return []
    short = {role: view for role, view in tables.items() if view.rows < max(rows)}
    return [r for r, v in short.items() if v.width == max(rows) or (signal and v.rows < v.width)]


def selections(options: FileOptions, shaping: Shaping, count: int) -> list[Selection | None]:
    """One for each of so many series."""
    given = options.intervals
    if given is None or (isinstance(given, str | list | tuple) and not given):
        if options.where and given is None:
            raise InputError("--where picks rows of the table that --intervals gives.")
        return [None] * count
    first: Any = given[0] if isinstance(given, list | tuple) else None
    is_table = isinstance(first, str | os.PathLike | Selection | Mapping) or hasattr(
        first, "labels"
    )
    one_each = is_table or np.ndim(first) == 2
    tables = list(given) if one_each else [given]
    if len(tables) not in (1, count):
        raise InputError(f"Give --intervals once, or once for each of the {count} series.")
    reading = Reading(decimal=options.decimal, time_unit=shaping.time_units.get(INTERVALS, 0.0))
    found: list[Selection | None] = [read_selection(t, options.where, reading) for t in tables]
    return found * (count // len(found))


def _upright(views: Mapping[str, Source | Trains]) -> dict[str, Source | Trains]:
    """One row cannot be learned from. It is a column if MATLAB wrote it, or another view fits."""
    found = dict(views)
    tables = {role: view for role, view in views.items() if isinstance(view, Source)}
    for role, view in tables.items():
        if view.rows == 1 and (view.matlab or any(view.width == v.rows for v in tables.values())):
            found[role] = view.turned()
        if view.clock and view.labels in (("unit",), ("cluster",), ("neuron",)):
            warn(f"{view.name} looks like spike times. If it is, give it as --{role}-spikes.")
    return found


def given_by_the_user(model: Model, shaping: Shaping) -> list[str]:
    """The inputs that need data. With a lag, the first gives the second too."""
    if shaping.is_lagged and (len(model.inputs) != 2 or model.task.contrastive):
        raise InputError(f"--lag makes two views, for a circuit such as cca, not {model.name}.")
    return model.inputs[:1] if shaping.is_lagged else model.inputs


def gather(
    model: Model, given: Mapping[str, Any], shaping: Shaping, options: FileOptions, rules: int
) -> tuple[Dataset, Shaping]:
    """`given` has an entry for each of the model's inputs, and "background" where it is needed.

    Also returns `shaping` with what these data fix.
    """
    inputs = given_by_the_user(model, shaping)
    roles = [*inputs, *(["background"] if model.task.contrastive else [])]
    names = [key if key in roles else key.removesuffix(AS_SPIKES) for key in given]
    for role in names:
        if role in model.inputs and role not in inputs:
            raise InputError(f"--lag makes both views from {inputs[0]}, so give no {role}.")
        if role in ("x", "y", "background") and role not in roles:
            raise InputError(
                f"{model.name} takes {' and '.join(roles) or 'no data'}, but no {role}."
            )
        if role not in roles:
            raise unknown("input", role, roles)
    if missing := [role for role in roles if role not in names]:
        raise InputError(f"{model.name} needs {' and '.join(roles)}; {missing[0]} is missing.")
    for name in {
        *shaping.time_column,
        *shaping.unit_column,
        *shaping.missing,
        *shaping.time_units,
    } - {ALL, INTERVALS}:
        choose("view", name, roles)
    found = opened(model, given, shaping, options, rules)
    _check_time_units(found, given, shaping, rules)
    spiking = any(isinstance(series[0], Trains) for series in found.values())
    if spiking and not shaping.sampling_rate:
        shaping = replace(shaping, sampling_rate=OWN_CLOCK)
    if shaping.sampling_rate and model.task.contrastive:
        raise InputError(f"{model.name} mixes two sets of samples, so it cannot play a signal.")
    if len({len(found[name]) for name in inputs}) > 1:
        counts = " and ".join(f"{len(found[name])} for {name}" for name in inputs)
        raise InputError(f"Each view needs the same number of files, but got {counts}.")
    together = [dict(zip(inputs, own)) for own in zip(*(found[name] for name in inputs))]
    chosen = selections(options, shaping, len(together))
    series = [Series(_upright(views), selection) for views, selection in zip(together, chosen)]
    for view in found.get("background", []):
        series.append(Series(_upright({model.inputs[0]: view}), delta=0.0))
    segments, shaping = shaped(series, shaping, model.task, rules)
    dataset = Dataset(segments)
    for name, width in zip(model.inputs, dataset.widths):
        if (wanted := model.populations[name].columns) not in (0, width):
            raise InputError(f"{model.name} is for {wanted} columns of {name}, but got {width}.")
    return dataset, shaping

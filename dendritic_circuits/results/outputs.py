"""A learned circuit's outputs for new data."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ..analysis.outcome import Outcome
from ..data.dataset import check_columns
from ..data.features import expanded_width
from ..data.shaping import OWN_CLOCK
from ..data.source import Source, block_rows
from ..data.spikes.trains import Trains
from ..data.time.timeline import Timeline
from ..data.views import Series, shaped
from ..learning.inputs import AS_SPIKES, FileOptions, given_by_the_user, opened, selections
from ..past.stored_runs import check_takes_intervals
from ..support.arrays import Array
from ..support.errors import InputError, choose, warn
from .frozen import frozen_circuit, frozen_layer


class Block(NamedTuple):
    outputs: Array
    times: Array | None
    """Of each row, for a signal."""

    def with_times(self) -> Array:
        return self.outputs if self.times is None else np.column_stack([self.times, self.outputs])


def transformed(
    result: Outcome,
    given: Mapping[str, Any],
    neurons: bool,
    options: FileOptions,
    layer: str | None = None,
) -> Iterator[Block]:
    model, columns = result.model, result.circuit.columns
    if model.task.declared and not result.choices.phase.scored:
        raise InputError(
            "This phase was not scored, so it has no filters. Score it by a run from it, with "
            "--from and --samples 0."
        )
    if layer is not None and not result.choices.whole.layers:
        raise InputError(f"{model.name} has no layers.")
    frozen = frozen_layer(result, layer) if result.choices.whole.layers else frozen_circuit(result)
    if not given:
        raise InputError(
            f"Give data to transform: {' and '.join(model.inputs) or 'it takes none'}."
        )
    views, timeline = _views(result, given, options)
    for name in frozen.inputs:
        if name not in views:
            warn(f"No {name} was given, so the outputs leave out its contribution.")
    rows, step = next(iter(views.values())).rows, block_rows(result.circuit.width)
    for start in range(0, rows, step):
        stop = min(start + step, rows)
        raw = np.tile(result.mean, (stop - start, 1))
        for name, source in views.items():
            raw[:, columns[name]] = source.read(start, stop)
        z = frozen.outputs(raw)
        yield Block(
            z if neurons or frozen.readout is None else z @ frozen.readout.T,
            timeline.times(start, stop) if timeline else None,
        )


def _views(
    result: Outcome, given: Mapping[str, Any], options: FileOptions
) -> tuple[dict[str, Source], Timeline | None]:
    """The views that were given, shaped as those that it learned from."""
    model, shaping, columns = result.model, result.choices.shaping, result.circuit.columns
    for key in given:
        name = key if key in columns else key.removesuffix(AS_SPIKES)
        choose("input", name, given_by_the_user(model, shaping))
    series: dict[str, Source | Trains] = {}
    rules = result.choices.reading_rules
    check_takes_intervals(result.choices, options)
    for name, (view, *more) in opened(model, given, shaping, options, rules).items():
        if more:
            raise InputError("Transform one series at a time.")
        if isinstance(view, Trains) and name not in shaping.units:
            raise InputError(f"This circuit learned from rows of {name}, not from spike trains.")
        one_column = len(columns[name]) == expanded_width(1, shaping.delays, shaping.quadratic)
        if isinstance(view, Source) and one_column and view.rows == 1 and view.matlab:
            view = view.turned()
        series[name] = view
    if all(isinstance(view, Trains) for view in series.values()):
        shaping = replace(shaping, delays=1, quadratic=False, basis=0)
    shaping = replace(shaping, sampling_rate=OWN_CLOCK) if shaping.rate else shaping
    task = replace(model.task, ordered=False)
    (selection,) = selections(options, shaping, 1)
    (segment,), _ = shaped([Series(series, selection)], shaping, task, rules)
    sources = segment.views
    views = dict(zip(columns if shaping.is_lagged else series, sources))
    for name, source in views.items():
        labels = result.labels[columns[name].start : columns[name].stop]
        check_columns(source, f"the learned {name}", len(columns[name]), labels)
    if len({source.rows for source in sources}) > 1:
        counts = " but ".join(f"{source.name} has {source.rows:,}" for source in sources)
        raise InputError(f"The views need equal rows: {counts}.")
    return views, segment.timeline

"""Choices and data from a call: what it leaves out comes from a result, a demo or a default."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..catalogue import load_model
from ..circuit.description.somas import load_soma
from ..circuit.model import Model
from ..circuit.parameters import settable
from ..circuit.wiring import sized_layers
from ..data.dataset import Dataset, check_shape
from ..data.demos import Demo, demo_data
from ..data.files.reading import RULES
from ..data.repeats import warn_of_repeats
from ..data.shaping import Shaping
from ..data.silence import warn_of_silences
from ..data.smoothness import plainly_smooth
from ..learning.choices import Choices
from ..learning.inputs import FileOptions, gather, given_inputs
from ..learning.reference.agreement import with_true_engine
from ..past.stored_runs import knows_seams, names_stored_intervals
from ..physiology.presets import model_with_preset, with_preset
from ..support.errors import InputError, noting, unknown, warn
from ..theory.tasks import NO_TASK
from .options import Options, with_options

AS_GIVEN = ("k", "seed", "engine", "target", "plasticity", "prepare", "hold_out")
"""The options that are fields of the Choices as they stand."""


def resolve(
    model: str | Path | Model,
    x: Any,
    y: Any,
    options: Options,
    earlier: Choices | None = None,
    reading_rules: int = RULES,
    stimuli: bool = False,
) -> tuple[Choices, Dataset]:
    """`earlier` choices hold wherever the options are silent."""
    for name in options:
        if name not in Options.__annotations__:
            raise unknown("argument", name, Options.__annotations__)
    given: dict[str, Any] = given_inputs(**options)
    with noting() as notes:
        model = load_model(model)
        base = earlier or Choices(model, model.neurons or 1, reading_rules=reading_rules)
        preset = str(given.get("preset", base.preset))
        choices = replace(
            base,
            model=model_with_preset(model, preset),
            soma=load_soma(given["soma"]) if "soma" in given else base.soma,
            preset=preset,
            changes={},
            settled={},
            **{name: given[name] for name in AS_GIVEN if name in given},
        )
        choices = _with_parameters(choices, base, given)
        choices, dataset = with_data(choices, x, y, given, first=not earlier, stimuli=stimuli)
        if not earlier and "k" not in given:
            choices = replace(choices, k=_usual_k(choices, dataset))
        choices, on_engine = with_true_engine(choices, dataset.widths)
        for note in on_engine:
            warn(note)
        for note in base.notes:
            if note not in notes:
                warn(note)
    return replace(choices, notes=tuple(notes)), dataset


def _with_parameters(choices: Choices, base: Choices, given: Mapping[str, Any]) -> Choices:
    changes = with_preset(choices.model, given.get("preset"), given.get("parameters", {}))
    same_soma = (base.soma and base.soma.text) == (choices.soma and choices.soma.text)
    if base.settled and same_soma and not changes:
        return replace(choices, changes=base.changes, settled=base.settled)
    # Other cells may need another dt and other defaults. The learning schedule goes on.
    schedule = {n: base.settled[n] for n in ("learning_rate", "decay_samples") if n in base.settled}
    known = settable(choices.parameters)
    kept = {name: value for name, value in base.changes.items() if name in known}
    return choices.changed(kept | schedule | changes)


def with_data(
    choices: Choices, x: Any, y: Any, given: Mapping[str, Any], first: bool, stimuli: bool = False
) -> tuple[Choices, Dataset]:
    """The data, and the choices with what they fix. Only the `first` data may bring a shaping.

    `stimuli` are only shown, so they need not be enough to learn from.
    """
    model, shaping, rules = choices.model, choices.shaping, choices.reading_rules
    model = replace(model, task=NO_TASK) if stimuli else model
    usual = {name: given.get(name) for name in ("background", "x_spikes", "y_spikes")}
    views = given_inputs(given.get("inputs"), x=x, y=y, **usual)
    if demo := _demo(model, given.get("demo"), bool(views)):
        offered = given_inputs(x=demo.x, y=demo.y, background=demo.background)
        # A model of fewer inputs may learn from x alone, as PCA does beside contrastive PCA.
        views = {r: v for r, v in offered.items() if r in model.inputs or model.task.contrastive}
        shaping = Shaping(demo.delays, demo.quadratic) if first else shaping
    files = FileOptions(**{name: given[name] for name in FileOptions._fields if name in given})
    if choices.intervals and ("intervals" not in given or names_stored_intervals(choices, files)):
        files = files._replace(intervals=choices.intervals)
    dataset, shaping = gather(model, views, with_options(shaping, given), files, rules)
    if stimuli:
        return replace(choices, shaping=shaping), dataset
    if "period" in given and not shaping.basis:
        raise InputError("--period is that of an angle that gets a --basis.")
    if model.task.declared:
        warn_of_silences(dataset)
        if not demo and not shaping.is_lagged:
            warn_of_repeats(dataset)
    if "spike_filter" in given and not shaping.units:
        raise InputError("spike_filter is for spike trains: --x-spikes or --y-spikes.")
    if choices.hold_out and not model.task.declared:
        raise InputError(f"{model.name} declares no task, so there is nothing to hold out for.")
    if choices.hold_out:
        dataset = dataset.holding_out(choices.hold_out, shaping.history, knows_seams(choices))
    for note in check_shape(dataset, model.task.correlates):
        warn(note)
    shuffled = not (demo or shaping.rate or shaping.is_lagged or model.task.ordered)
    if shuffled and dataset.views and not dataset.views[0].as_given:
        _warn_if_smooth(dataset)
    dataset.demo = demo
    intervals = tuple(own.selection for own in dataset.segments if own.selection)
    return replace(choices, shaping=shaping, intervals=intervals), dataset


def _usual_k(choices: Choices, dataset: Dataset) -> int:
    model, widths = choices.model, dataset.widths
    if model.layers:  # That of the output layer, on what it would get if the others had 3 cells.
        sized = sized_layers(model, widths, model.neurons or 3, choices.values, choices.seed)
        layer, widths, *_ = next(own for own in sized if not own.layer.prefix)
        if layer.k:
            return layer.k
    task = model.top.task
    if model.neurons or task.whitens:
        return model.neurons or sum(widths)
    if dataset.demo:
        return dataset.demo.k
    if not task.declared:
        return 3
    separates = task.answer != "subspace" and task.invariance == "mixing"
    return sum(widths) if separates else min([3, *widths])


def _warn_if_smooth(dataset: Dataset) -> None:
    if correlation := plainly_smooth(dataset):
        warn(
            f"The rows look like a smooth signal: each has a correlation of {correlation:.2f} with "
            "the next. They are shuffled and held one by one. To play them in order at their own "
            "speed, pass --sampling-rate."
        )


def _demo(model: Model, demo: str | Demo | None, has_data: bool) -> Demo | None:
    if has_data and demo is not None:
        raise InputError("Give either data or a demo, not both.")
    if has_data or isinstance(demo, Demo):
        return demo if isinstance(demo, Demo) else None
    if not demo and not model.inputs:
        return None
    if not demo and not model.demo:
        raise InputError(f"{model.name} has no demo data. Give {' and '.join(model.inputs)}.")
    return demo_data(demo or model.demo)

"""From the arguments of the public functions to a Plan."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypedDict

from ..analysis.defaults import planned
from ..analysis.problem import Problem
from ..circuit.model import Model
from ..circuit.somas import parse_soma
from ..data.dataset import Dataset, check_shape
from ..data.demos import Demo, demo_data
from ..data.reading import RULES, Reading
from ..learning.agreement import follows_reference, has_reference_equations
from ..learning.history import earlier_stretches
from ..learning.inputs import gather, given_inputs
from ..learning.loop import Progress
from ..learning.plan import Plan
from ..learning.resuming import FIXED, check_same_run
from ..learning.settings import Settings, fraction, whole
from ..physiology.presets import with_preset
from ..results.result import Result, load_result
from ..support.errors import InputError, noting, unknown, warn
from .catalogue import load_model, load_soma


class Options(TypedDict, total=False):
    """The keyword arguments that every function takes which sets a model up on data."""

    background: Any
    inputs: Mapping[str, Any] | None
    demo: str | Demo | None
    transpose: bool
    decimal: str
    delays: int | None
    quadratic: bool | None
    hold_out: float | None
    k: int | None
    seed: int | None
    engine: str | None
    target: str | None
    plasticity: str | None
    soma: str | Path | None
    prepare: str | None
    preset: str | Path | None
    parameters: Mapping[str, Any] | None
    resume: str | Path | Result | None


@dataclass(frozen=True)
class Request:
    plan: Plan
    problem: Problem
    progress: Progress
    demo: Demo | None


def request(model: str | Path | Model, x: Any, y: Any, options: Options) -> Request:
    """The plan for a new run, or for the rest of a resumed one."""
    settings, dataset, demo, previous = resolve(model, x, y, options)
    if not previous:
        plan, problem = planned(settings, dataset)
        return Request(plan, problem, Progress(plan.initial_state()), demo)
    check_same_run(settings, dataset, _stored(previous))
    plan, problem = planned(settings, dataset, previous.preparation)
    return Request(plan, problem, _continued(plan, previous), demo)


def resolve(
    model: str | Path | Model, x: Any, y: Any, options: Options, reading_rules: int = RULES
) -> tuple[Settings, Dataset, Demo | None, Result | None]:
    """What is left out comes from the resumed result, or else the demo, or else the defaults."""
    with noting() as notes:
        settings, dataset, demo, previous = _resolved(model, x, y, options, reading_rules)
        if not settings.simulated:
            settings = _with_true_engine(settings, dataset)
        for note in _inherited_notes(previous) if previous else ():
            if note not in notes:
                warn(note)
    return replace(settings, notes=tuple(notes)), dataset, demo, previous


def _resolved(
    model: str | Path | Model, x: Any, y: Any, options: Options, reading_rules: int
) -> tuple[Settings, Dataset, Demo | None, Result | None]:
    for name in options:
        if name not in Options.__annotations__:
            raise unknown("argument", name, Options.__annotations__)
    chosen: dict[str, Any] = given_inputs(**options)
    model = load_model(model)
    previous = chosen.get("resume")
    if previous is not None and not isinstance(previous, Result):
        previous = load_result(previous)
    stored = _stored(previous) if previous else {}
    if previous and stored["model"] != model.name and stored["model_text"] != model.text:
        raise InputError(f"Cannot resume: the result is of {stored['model']}, not {model.name}.")
    given = given_inputs(chosen.get("inputs"), x=x, y=y, background=chosen.get("background"))
    demo = _demo(model, chosen.get("demo"), bool(given))
    defaults: dict[str, Any] = {"delays": 1, "quadratic": False}
    if demo:
        offered = given_inputs(x=demo.x, y=demo.y, background=demo.background)
        # A model of fewer inputs may learn from x alone, as PCA does beside contrastive PCA.
        given = {r: v for r, v in offered.items() if r in model.inputs or model.task.contrastive}
        defaults = {
            "delays": demo.delays,
            "quadratic": demo.quadratic,
            "k": model.neurons or demo.k,
        }
    inherited = ("engine", "target", "plasticity", *FIXED)
    fields = defaults | {n: s[n] for s in (stored, chosen) for n in inherited if n in s}
    rules = fields["reading_rules"] = stored.get("reading_rules", reading_rules)
    reading = Reading(chosen.get("transpose", False), chosen.get("decimal", ""), rules)
    fields["delays"] = whole("delays", fields["delays"], 1)
    dataset = gather(model, given, fields["delays"], fields["quadratic"], reading)
    fields["hold_out"] = fraction("hold_out", fields.get("hold_out", 0.0))
    if fields["hold_out"]:
        dataset = dataset.holding_out(fields["hold_out"], fields["delays"])
    for note in check_shape(dataset, model.task.correlates):
        warn(note)
    if "k" not in fields:
        separates = model.task.answer != "subspace" and model.task.invariance == "mixing"
        fields["k"] = model.neurons or (dataset.width if separates else min(3, *dataset.widths))
    return _settings(model, fields, chosen, stored), dataset, demo, previous


def _stored(previous: Result) -> dict[str, Any]:
    """The choices that a result was made with, by the names of the options."""
    return previous.summary | vars(previous.setup)


def _with_true_engine(settings: Settings, dataset: Dataset) -> Settings:
    """A settled engine runs the reference, so it must not stand in for another rule."""
    model, engine = settings.model, settings.engine
    if not has_reference_equations(model):
        if not follows_reference(settings, dataset.widths):
            warn(
                f"The equations in {model.name} are not the reference '{model.reference}' that "
                f"the {engine} engine would run, so Brian2 simulates them instead. Remove the "
                "file's `reference` line, or use `check` to compare the two."
            )
            return replace(settings, engine="brian2")
        warn(
            f"The {engine} engine runs the reference '{model.reference}', not the equations in "
            f"{model.name}. The two agreed on a few random samples; `check` compares them fully."
        )
    timing = [
        name
        for name, value in settings.parameters().items()
        if name in settings.changes and value.unit == "second" and name not in ("dwell", "dt")
    ]
    if timing:
        warn(f"The {engine} engine takes the neurons as settled, and ignores {', '.join(timing)}.")
    return settings


def _inherited_notes(previous: Result) -> list[str]:
    """What still bears on the weights that a resumed run starts from."""
    if previous.setup.notes is not None:
        return previous.setup.notes
    model, engine = previous.model, previous.summary["engine"]
    if engine == "brian2" or has_reference_equations(model):
        return []
    return [f"The resumed weights come from the reference '{model.reference}', not {model.name}."]


def _demo(model: Model, demo: str | Demo | None, has_data: bool) -> Demo | None:
    if has_data and demo is not None:
        raise InputError("Give either data or a demo, not both.")
    if has_data or isinstance(demo, Demo):
        return demo if isinstance(demo, Demo) else None
    if not demo and not model.demo:
        raise InputError(f"{model.name} has no demo data. Give {' and '.join(model.inputs)}.")
    return demo_data(demo or model.demo)


def _settings(
    model: Model, fields: dict[str, Any], chosen: Mapping[str, Any], stored: Mapping[str, Any]
) -> Settings:
    soma = load_soma(chosen.get("soma", "rate"))
    if stored.get("soma_text") and "soma" not in chosen:
        soma = parse_soma(stored["soma"], stored["soma_text"])
    settings = Settings(model, soma=soma, preset=stored.get("preset", ""), **fields)
    changes = with_preset(model, chosen.get("preset"), chosen.get("parameters", {}))
    kept = stored.get("parameters", {})
    if kept and (changes or stored["soma_text"] != (soma.text if soma else "")):
        # Other cells may need another dt and other defaults. The learning schedule goes on.
        names = {*stored["changed"], "learning_rate", "decay_samples"}
        known = {*settings.parameters(), "dt", "learning_rate", "decay_samples"}
        kept = {name: value for name, value in kept.items() if name in names & known}
    else:
        settings = replace(settings, inherited=kept)
        kept = {name: kept[name] for name in stored.get("changed", [])}
    preset = str(chosen.get("preset", settings.preset))
    return replace(settings, changes=kept | changes, preset=preset)


def _continued(plan: Plan, previous: Result) -> Progress:
    """The stored progress, with the state that this circuit has and the rest at its start."""
    progress = previous.progress
    wanted = {f"{part}.{name}" for part, name in plan.circuit.state()}
    if previous.setup.soma_text != (plan.settings.soma.text if plan.settings.soma else ""):
        wanted = {key for key in wanted if not key.split(".")[0].endswith("_somas")}
    state = plan.initial_state() | {k: v for k, v in progress.state.items() if k in wanted}
    earlier = earlier_stretches(previous.summary)
    same = plan.parameters == previous.setup.parameters
    return replace(progress, state=state, passes=progress.passes * same, earlier=earlier)

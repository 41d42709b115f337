"""Checks on a model's structure, above all that no part reads what it cannot know."""

from collections import Counter
from collections.abc import Iterable

from ..support.errors import InputError, unknown
from .equations import inline, names
from .evaluation import CONSTANTS
from .files import context
from .model import SIGNALS, SOMA, Model, Population, Projection

_BRIAN2 = {"t", "dt", "i", "N", "rand", "randn", "xi", *CONSTANTS}


def check_model(model: Model) -> None:
    """Raise an InputError that names the first fault."""
    if len(model.inputs) != model.task.views:
        raise InputError(
            f"the task takes {model.task.views} input(s), but [inputs] has {len(model.inputs)}."
        )
    shared = {*model.parameters, *SIGNALS, *(signal.name for signal in model.broadcasts)}
    for population in model.populations.values():
        with context(f"population '{population.name}'"):
            check_population(population, shared, model)
            soma = population.variables.get(SOMA)
            if not population.is_input and (not soma or soma.kind != "differential"):
                raise InputError(f"it needs a differential equation for {SOMA}, its output.")
    for projection in model.projections.values():
        with context(f"projection '{projection.name}'"):
            _check_projection(projection, shared, model)
    for signal in model.broadcasts:
        with context(f"broadcast '{signal.name}'"):
            known = {*model.populations[signal.source].variables, *model.parameters}
            _check_reads(names(signal.expression), known, model)
    sums = Counter((p.target, name) for p in model.projections.values() for name in p.sums)
    for (target, name), count in sums.items():
        if count > 1:
            raise InputError(
                f"{count} projections sum into '{name}' of '{target}'. Give each its own variable."
            )
    for name in model.inputs:
        if not any(p.source == name for p in model.projections.values()):
            raise InputError(f"no projection leaves the input '{name}'.")


def check_population(population: Population, shared: set[str], model: Model | None = None) -> None:
    """A neuron may read its own variables and what is shared."""
    _check_definitions(population, shared)
    spiking = {"lastspike", "not_refractory"} if population.refractory else set()
    _check_reads(population.reads, {*population.variables, *shared, *spiking}, model)
    for statement in population.statements:
        target = population.variables.get(statement.name)
        if not target or target.kind == "subexpression":
            raise InputError(f"'{statement}' assigns to something that is none of its variables.")


def _check_projection(projection: Projection, shared: set[str], model: Model) -> None:
    source, target = model.populations[projection.source], model.populations[projection.target]
    _check_definitions(projection, shared | {*source.variables, *target.variables})
    known = {*projection.variables, *shared, "j"}
    known |= {f"{name}_pre" for name in source.variables}
    known |= {name + suffix for name in target.variables for suffix in ("", "_post")}
    _check_reads(projection.reads, known, model)
    if "w" not in projection.variables or projection.variables["w"].kind == "subexpression":
        raise InputError("it needs a weight named 'w'.")
    if source.is_input != (projection.matrix == "W"):
        raise InputError('projections from inputs, and only those, have matrix = "W".')
    for name, equation in projection.sums.items():
        declared = target.variables.get(name)
        if not equation.name.endswith("_post") or not declared or declared.kind != "variable":
            raise InputError(
                f"to sum into '{equation.name}', end it with _post and declare "
                f"'{name} : {equation.unit}' in '{target.name}'."
            )


def _check_definitions(part: Population | Projection, taken: set[str]) -> None:
    counts = Counter(equation.name for equation in part.equations)
    for equation in part.equations:
        if counts[equation.name] > 1 or equation.name in taken:
            raise InputError(f"the name '{equation.name}' is used twice.")
        if banned := {"linked", "shared", "event-driven"} & {*equation.flags}:
            raise InputError(f"'{equation.name}' is {min(banned)}, which a model cannot use.")
        inline(equation.expression, part.equations)


def _check_reads(read: Iterable[str], known: set[str], model: Model | None) -> None:
    for name in sorted({*read} - known - _BRIAN2):
        if name.startswith("xi_"):
            continue
        bare = name.removesuffix("_pre").removesuffix("_post")
        parts: list[Population | Projection] = []
        if model:
            parts = [*model.populations.values(), *model.projections.values()]
        owners = [part.name for part in parts if bare in part.variables]
        if owners:
            raise InputError(
                f"'{name}' is not local: '{bare}' belongs to {' and '.join(owners)}. A neuron "
                "knows its own variables; a synapse its weight and its two neurons (_pre, _post); "
                "both know parameters and broadcast signals."
            )
        raise unknown("variable", name, known)

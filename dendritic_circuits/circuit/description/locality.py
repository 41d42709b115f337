"""Checks on a model's structure, above all that no part reads what it cannot know."""

from collections import Counter
from collections.abc import Iterable

from ...support.errors import InputError, choose, unknown
from ..equations import DRAWS, Code, inline, names
from ..evaluation import CONSTANTS
from ..model import OF_SPIKES, SIGNALS, SOMA, SPIKE, SPIKES, Model, Part, Population, Projection
from .files import context
from .vocabulary import unsupported

_PAIR = ("j", "N_pre", "N_post")
_SYNAPSE = ("N_incoming", "N_outgoing", "i_pre", "i_post")
_SPECIAL = {"t", "dt", "i", "N", "rand", "randn", "xi"}
_BRIAN2 = {*_SPECIAL, *DRAWS, *CONSTANTS, "t_in_timesteps"}
BUILT_IN_NAMES = frozenset({*_BRIAN2, *_PAIR, *_SYNAPSE, *SIGNALS, "k", "lastupdate"})
"""What code may read without anything in the file defining it."""


def check_model(model: Model) -> None:
    """Raise an InputError that names the first fault."""
    if model.task.declared and len(model.inputs) != model.task.views:
        raise InputError(
            f"the task takes {model.task.views} input(s), but [inputs] has {len(model.inputs)}."
        )
    shared = {*model.parameters, *SIGNALS, *(signal.name for signal in model.broadcasts)}
    shared |= {"k"} if model.reads_k else set()
    tables = {table.name for table in model.tables}
    _check_tables(model, tables, shared)
    shared |= tables
    for population in model.populations.values():
        with context(f"population '{population.name}'"):
            check_population(population, shared, model)
            _check_reads(names(population.size), {"k", *model.parameters, *model.inputs}, None)
            if population.name == model.output and model.task.declared:
                _check_output(population, model)
            if population.stands_for:
                _check_fibres(population, model)
            if population.rectified and not _has_soma(population):
                raise InputError(f"'rectified' needs a differential equation for {SOMA}.")
    for projection in model.projections.values():
        with context(f"projection '{projection.name}'"):
            _check_projection(projection, shared, model)
    for signal in model.broadcasts:
        with context(f"broadcast '{signal.name}'"):
            known = {*model.populations[signal.source].variables, *model.parameters}
            _check_reads(names(signal.expression), known, model)
    for caution in model.cautions:
        with context(f"the caution '{caution.when}'"):
            constants = _constants(model.populations[model.output])
            known = {"k", *model.parameters, *model.statistics, *constants}
            _check_reads(names(caution.when), known, None)
    sums = Counter(
        projection.owner(equation.name)
        for projection in model.projections.values()
        for equation in projection.equations
        if "summed" in equation.flags
    )
    for (target, name), count in sums.items():
        if count > 1:
            raise InputError(
                f"{count} projections sum into '{name}' of '{target}'. Give each its own variable."
            )
    if model.task.declared and (unused := unused_inputs(model)):
        raise InputError(f"no projection leaves the input '{unused[0]}'.")


def unused_inputs(model: Model) -> list[str]:
    """Those that neither a projection nor a broadcast takes anywhere."""
    used = {projection.source for projection in model.projections.values()}
    used |= {signal.source for signal in model.broadcasts}
    return [name for name in model.inputs if name not in used]


def _check_tables(model: Model, tables: set[str], shared: set[str]) -> None:
    if taken := tables & {*shared, *_SPECIAL, *_PAIR}:
        raise InputError(f"the name '{min(taken)}' is used twice.")
    for part in model.parts:
        if running := tables & part.running_reads:
            raise InputError(
                f"'{part.name}' reads the table '{min(running)}' while it runs. Copy the table "
                "into a constant, in 'initial'."
            )


def _check_fibres(cells: Population, model: Model) -> None:
    """Recorded spikes can take the place only of cells that give nothing but spikes."""
    choose("input", cells.stands_for, model.inputs)
    if not cells.threshold or cells.name == model.output:
        raise InputError("cells with 'stands_for' need a threshold, and cannot be the output.")
    if used := model.users_of_variables(cells.name):
        raise InputError(
            f"recorded spikes of {cells.stands_for} can take its place, so '{used[0]}' may use its "
            "spikes but not its variables."
        )


def _has_soma(population: Population) -> bool:
    return SOMA in population.variables and population.variables[SOMA].kind == "differential"


def _check_output(population: Population, model: Model) -> None:
    if model.has_modes and (model.activity != SPIKES or model.task.answer != "subspace"):
        raise InputError(
            "it is the output, so its size is k or a number. Only spiking cells that learn a "
            "subspace may be more."
        )
    if model.activity == SOMA and not _has_soma(population):
        raise InputError(f"it needs a differential equation for {SOMA}, its output.")
    choose(
        "activity", model.activity, [*population.variables, *[SPIKES] * bool(population.threshold)]
    )


def check_population(population: Population, shared: set[str], model: Model | None = None) -> None:
    """A neuron may read its own variables and what is shared."""
    _check_definitions(population, shared)
    for event in population.events:
        if event.name in population.variables:
            raise InputError(f"the name '{event.name}' is used twice.")
    settable = _settable(population)
    known = {*_readable(population), *shared}
    of_spikes = {"lastspike"} if population.refractory else set()
    advice = "assigns to something that is none of its variables."
    _check_code(population.initial, settable, known, model, advice, temporaries=False)
    for code in population.running_code:
        _check_code(code, settable | of_spikes, known, model, advice)
    _check_expressions(population, known, shared, model)


def _readable(cells: Population) -> set[str]:
    return {*cells.variables, *(OF_SPIKES if cells.refractory else ())}


def _settable(part: Part) -> set[str]:
    return {name for name, equation in part.variables.items() if equation.kind != "subexpression"}


def _check_expressions(part: Part, known: set[str], shared: set[str], model: Model | None) -> None:
    for text in (*(equation.expression for equation in part.equations), *part.conditions):
        _check_reads(names(text), known, model)
    for routine in part.routines:
        with context("the dt of run_regularly"):
            for name in names(routine.interval) - {*CONSTANTS, "dt"}:
                choose("parameter", name, model.parameters if model else shared)


def _check_code(
    code: Code,
    settable: set[str],
    known: set[str],
    model: Model | None,
    advice: str,
    temporaries: bool = True,
) -> None:
    """A new name is a temporary value if a later statement reads it, and else a mistake."""
    made = set[str]()
    for place, statement in enumerate(code):
        if statement.name not in settable | made:
            read_later = any(statement.name in names(s.expression) for s in code[place + 1 :])
            taken = statement.name in known | _BRIAN2 or statement.name.endswith(("_pre", "_post"))
            if taken or statement.step or not (temporaries and read_later):
                raise InputError(f"'{statement}' {advice}")
        _check_reads(names(statement.expression), known | made, model)
        made.add(statement.name)


def _check_projection(projection: Projection, shared: set[str], model: Model) -> None:
    source, target = model.populations[projection.source], model.populations[projection.target]
    _check_definitions(projection, shared | {*source.variables, *target.variables})
    known = {*projection.variables, *shared, *_PAIR, *_SYNAPSE}
    known |= {f"{name}_pre" for name in _readable(source)}
    known |= {name + suffix for name in _readable(target) for suffix in ("", "_post")}
    if any("event-driven" in equation.flags for equation in projection.equations):
        known.add("lastupdate")
    _check_expressions(projection, known, shared, model)
    _check_synaptic_code(projection, known, model)
    _check_wiring_rules(projection, model)
    for text in projection.bounds:
        _check_reads(names(text), {*model.parameters, "N_pre", "N_post"}, None)
    _check_weight(projection, source)
    if projection.compartment:
        _check_compartment(projection, target)
    _check_pathways(projection, model)
    for (cells, name), equation in projection.all_sums.items():
        declared = (
            model.populations[cells].variables.get(name) if cells in model.populations else None
        )
        has_end = equation.name.endswith(("_pre", "_post"))
        if not has_end or not declared or declared.kind != "variable" or name in model.inputs:
            raise InputError(
                f"to sum into '{equation.name}', end it with _post or _pre and declare "
                f"'{name} : {equation.unit}' in '{cells}'."
            )


def _check_wiring_rules(projection: Projection, model: Model) -> None:
    """They may read what the cells start with, unless that has a differential equation."""
    known = {*model.parameters, *_PAIR, *(table.name for table in model.tables)}
    for end, suffix in ((projection.source, "_pre"), (projection.target, "_post")):
        cells = model.populations[end]
        started = {statement.name for statement in cells.initial}
        started = {name for name in started if cells.variables[name].kind == "variable"}
        for name in cells.variables:
            if names(inline(name, cells.equations)) <= started | known | _BRIAN2:
                known.add(name + suffix)
    try:
        for text in projection.wiring_rules:
            _check_reads(names(text), known, None)
    except InputError as error:
        raise InputError(
            f"{error} Of the cells, connections and delays may read what 'initial' sets, unless "
            "that has a differential equation."
        ) from None


def _constants(population: Population) -> set[str]:
    return {equation.name for equation in population.equations if "constant" in equation.flags}


def _check_compartment(projection: Projection, target: Population) -> None:
    """Of what changes in its target, a synapse may use only what is named for its site."""
    sites = [name.removeprefix("v_") for name in target.variables if name.startswith("v_")]
    site = choose("compartment", projection.compartment, sites)
    used = {*projection.reads, *projection.sums, *projection.assigns_in_target()}
    for name in sorted({name.removesuffix("_post") for name in used} & target.variables.keys()):
        underlying = names(inline(name, target.equations)) & target.variables.keys()
        for other in sorted(underlying - _constants(target)):
            if not other.endswith(f"_{site}"):
                through = f" through '{name}'" * (other != name)
                raise InputError(
                    f"it is in the {site} compartment, but uses '{other}'{through}. It knows only "
                    f"variables that end in _{site}, and constants."
                )


def _check_weight(projection: Projection, source: Population) -> None:
    weight = projection.variables.get("w")
    if projection.matrix and (not weight or weight.kind == "subexpression"):
        raise InputError("it needs a weight named 'w'.")
    if projection.matrix and source.is_input != (projection.matrix == "W"):
        raise InputError('projections from inputs, and only those, have matrix = "W".')
    started = projection.matrix or any(statement.name == "w" for statement in projection.initial)
    if weight and weight.kind != "subexpression" and not started:
        raise InputError("""its weight needs a start: initial = "w = ...", or a 'matrix'.""")


def _check_pathways(projection: Projection, model: Model) -> None:
    if not (projection.all_sums or projection.pathways or projection.matrix):
        raise InputError("it transmits nothing. Give it a summed equation, or 'on_pre'.")
    for pathway in projection.pathways:
        cells = model.populations[projection.sender(pathway)]
        if pathway.event != SPIKE:
            choose(f"event of '{cells.name}'", pathway.event, cells.event_names)
        elif not cells.threshold and not cells.is_input:
            raise InputError(
                f"'on_{pathway.side}' needs spikes, but '{cells.name}' has no threshold."
            )


def _check_synaptic_code(projection: Projection, known: set[str], model: Model) -> None:
    source, target = model.populations[projection.source], model.populations[projection.target]
    own = _settable(projection)
    reach = own | {name + suffix for name in _settable(target) for suffix in ("", "_post")}
    reach |= {f"{name}_pre" for name in _settable(source) - {*model.inputs}}
    advice = (
        "assigns to something that it cannot. A synapse sets its own variables, and at an event "
        "those of its two cells too, apart from an input's data."
    )
    _check_code(projection.initial, own, known, model, advice, temporaries=False)
    for code in (projection.after_sample, *(routine.code for routine in projection.routines)):
        _check_code(code, own, known, model, advice)
    for pathway in projection.pathways:
        _check_code(pathway.code, reach, known, model, advice)


def _check_definitions(part: Part, taken: set[str]) -> None:
    counts = Counter(equation.name for equation in part.equations)
    for equation in part.equations:
        if counts[equation.name] > 1 or equation.name in taken:
            raise InputError(f"the name '{equation.name}' is used twice.")
        if "linked" in equation.flags:
            instead = "Sum the other variable into it, by a projection with condition = 'i == j'."
            raise unsupported(f"The linked variable '{equation.name}'", instead)
        if "shared" in equation.flags and equation.name == "w":
            raise InputError("'w' is the weight of each synapse, so it cannot be shared.")
        inline(equation.expression, part.equations)


def _check_reads(read: Iterable[str], known: set[str], model: Model | None) -> None:
    for name in sorted({*read} - known - _BRIAN2):
        if name.startswith("xi_"):
            continue
        bare = name.removesuffix("_pre").removesuffix("_post")
        if bare in OF_SPIKES and model:
            raise InputError(
                f"as in Brian2, only cells with a 'refractory' have '{bare}'. It may be '0 ms'."
            )
        owners = [part.name for part in model.parts if bare in part.variables] if model else []
        if owners:
            raise InputError(
                f"'{name}' is not local: '{bare}' belongs to {' and '.join(owners)}. A neuron "
                "knows its own variables; a synapse its weight and its two neurons (_pre, _post); "
                "both know parameters and broadcast signals."
            )
        raise unknown("variable", name, known)

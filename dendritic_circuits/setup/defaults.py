"""What the user left open, from the data's statistics: preparation, learning rate and time step."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.problem import Problem, predicted_weights
from ..analysis.rows import Prepared, is_wide
from ..circuit.circuit import Circuit
from ..circuit.dependence import uncovered
from ..circuit.evaluation import CONSTANTS, evaluate
from ..circuit.model import EULER, SPIKES, Population
from ..circuit.parameters import COMMON, COUNTS, whole_steps
from ..circuit.response import Response
from ..circuit.units import Quantity
from ..circuit.weights import blank, to_synapses
from ..data.dataset import Dataset
from ..data.preparation import Preparation, prepare
from ..data.smoothness import correlation_rows
from ..learning.apparatus import Apparatus
from ..learning.choices import Choices
from ..learning.plan import Plan
from ..learning.schedule import Load, rows_alike, with_schedule
from ..simulator.chunk import State
from ..support.errors import InputError
from ..support.limits import MAX_STEPS_PER_DWELL, check_square
from ..theory.pace import predicted_miss

WIDEST_SPECTRUM = 50.0
"""Where scale is free, λₖ is set to 1, unless that puts λ₁ above this."""
CRAWL = 200_000
"""Learning that is predicted to need more samples than this is a crawl."""
MOST_COUPLED = 2000
"""Beyond so many variables, the time step of a simulated circuit follows from its single cells."""
STABLE = 1.5
"""The most that dt may be, in time constants of a cell. Euler's method is unstable beyond 2."""


def planned_circuit(
    choices: Choices, dataset: Dataset, preparation: Preparation | None = None
) -> tuple[Plan, Problem | None]:
    """The plan to simulate, and the problem to judge it by if the model has a task."""
    task = choices.model.task
    if task.whitens and choices.k != dataset.width:
        raise InputError(
            f"{choices.model.name} has a cell for each column, so k is {dataset.width}, not "
            f"{choices.k}."
        )
    if task.declared and not (task.principal and is_wide(dataset.rows, dataset.width)):
        check_square(choices.model.name, dataset.width, dataset.if_transposed)
    rows = _prepared(choices, dataset, preparation) if preparation else chosen(choices, dataset)
    load = _load(rows, choices.k)
    parameters = with_schedule(with_timing(choices, dataset), load)
    dt_is_open = "dt" not in {*choices.changes, *choices.settled}
    if "dt" not in parameters:
        so_far = Apparatus(replace(choices, settled=parameters), dataset.widths)
        parameters["dt"] = _time_step(so_far, rows)
    elif dt_is_open and choices.simulated and _unequal(choices.model.populations):
        so_far = Apparatus(replace(choices, settled=parameters), dataset.widths)
        parameters["dt"] = _for_the_fastest_cell(so_far)
    if choices.signal and dt_is_open:
        parameters["dt"] = _dividing(parameters["dwell"].value, parameters["dt"].value)
    if choices.simulated:
        name = "the signal's step" if choices.signal else "dwell"
        steps = whole_steps(name, parameters["dwell"].value, parameters["dt"].value)
        if steps > MAX_STEPS_PER_DWELL:
            raise InputError(f"dwell is {steps:,} steps; the limit is {MAX_STEPS_PER_DWELL:,}.")
    plan = Plan(replace(choices, settled=parameters), dataset, rows.preparation, load)
    if choices.shaping.units:
        plan.stimulus(0, 1)  # It warns now if the spikes are too dense for dt.
    if choices.simulated:
        _check_routines(plan)
    return plan, Problem(plan, rows) if plan.task.declared else None


def _check_routines(plan: Plan) -> None:
    known = CONSTANTS | dict(plan.values)
    for part in plan.plain.parts():
        for routine in (routine for routine in part.routines if routine.interval):
            name = f"In '{part.name}', the dt of run_regularly"
            interval = evaluate(routine.interval, known.__getitem__)
            if not 0 < interval < np.inf:
                raise InputError(f"{name} must be above zero, and finite.")
            whole_steps(name, interval, plan.values["dt"])


def with_timing(choices: Choices, dataset: Dataset) -> dict[str, Quantity]:
    """The parameters. For a signal, a dwell is one row, and counts of samples grow to match."""
    parameters = dict(choices.parameters)
    if not choices.signal:
        if "correlation_time" in parameters:
            raise InputError("correlation_time is that of a signal. Give --sampling-rate too.")
        return parameters
    dwell = 1 / choices.shaping.rate
    if "dwell" in choices.changes:
        raise InputError("A signal is played at its own speed, so dwell cannot be set.")
    parameters["dwell"] = Quantity(dwell, "second")
    if "correlation_time" not in parameters:
        seconds = float(f"{dwell * correlation_rows(dataset):.3g}")
        parameters["correlation_time"] = Quantity(seconds, "second")
    alike = rows_alike(parameters["correlation_time"].value, dwell)
    held = choices.model.parameters  # A signal may last as long as the most held samples would.
    longest = held["max_samples"].value * held["dwell"].value
    for name in {*COUNTS} & parameters.keys() - {*choices.changes, *choices.settled}:
        count = parameters[name].value * alike
        most = longest / dwell if name == "max_samples" else np.inf
        parameters[name] = Quantity(float(f"{min(count, most):.3g}"))
    return parameters


def _prepared(choices: Choices, dataset: Dataset, preparation: Preparation) -> Prepared:
    task, k = choices.model.task, choices.k
    rows = Prepared(dataset, preparation, task, choices.values, k)
    if task.declared and rows.rank < task.least_rank(k):
        raise InputError(
            f"k = {k}, but the data have rank {rows.rank} "
            f"({dataset.width} columns, {dataset.rows} rows). Lower k."
        )
    return rows


def chosen(choices: Choices, dataset: Dataset) -> Prepared:
    """The data in the preparation that suits them."""
    task, k, mode = choices.model.task, choices.k, choices.preparation_mode
    ridge = choices.parameters.get("ridge", Quantity(0.0)).value
    rows = _prepared(choices, dataset, prepare(dataset, task, mode, k, ridge))
    if task.invariance == "scale" and mode != "none":
        unit = max(_weakest_variance(rows, k), rows.exact.eigenvalues[0] / WIDEST_SPECTRUM)
        return rows.scaled(unit**-0.5)
    if mode == "auto" and task.relates_views and not ridge and _would_crawl(choices, rows):
        whitened = prepare(dataset, task, "whiten", k)
        description = (
            f"{whitened.description}, since the columns' correlations predict a crawl without it; "
            "--prepare scale leaves them to the circuit"
        )
        return _prepared(choices, dataset, replace(whitened, description=description))
    return rows


def _would_crawl(choices: Choices, rows: Prepared) -> bool:
    """Whether learning is predicted to be very slow on these inputs, and faster if whitened.

    It takes the model's own schedule, so that no --set changes the inputs under a sweep.
    """
    usual = {name: quantity.value for name, quantity in choices.model.parameters.items()}
    rate, decay = _load(rows, choices.k).safe_rate(usual), min(usual["decay_time"], 100.0)
    # Beyond twice the decay time η has shrunk so far that any further delay costs dearly.
    time = decay * min(np.log1p(CRAWL * rate / decay), 2.0)
    problem = rows.exact, choices.k, time, COMMON["tolerance"].value
    miss = predicted_miss(*problem)
    return miss > 1 and miss > 1.5 * predicted_miss(*problem, whitened=True)


def _weakest_variance(rows: Prepared, k: int) -> float:
    """The output's least variance, λₖ. Rectified neurons share the total instead."""
    top = rows.exact.eigenvalues[:k]
    return top.sum() / k if rows.task.answer == "nonnegative" else top[-1]


def _load(rows: Prepared, k: int) -> Load:
    """How hard the prepared samples push the weights."""
    task, total, largest = rows.task, 0.0, 0.0
    if not rows.dataset.views:
        return Load(1.0, 1.0)
    if task.whitens:  # A bound on the trace of I + PPᵀ, whatever the data.
        bound = rows.values.get("loop_gain", 1.0) * np.sqrt(rows.dataset.width)
        return Load(float(bound), float(bound))
    for batch in rows.batches():
        views = np.split(batch.x**2, np.cumsum(rows.dataset.widths)[:-1], axis=1)
        load = np.max([view.sum(axis=1) for view in views], axis=0)
        if task.answer == "sources":
            load = load**2 / (k + 2)
        elif task.invariance == "scale" or task.contrastive:
            weakest = max(_weakest_variance(rows, k), 1e-3 * rows.exact.eigenvalues[0])
            load = load / np.where(batch.delta > 0, weakest, 1)
        total, largest = total + load.sum(), max(largest, load.max())
    return Load(float(total / rows.dataset.rows) or 1.0, float(largest) or 1.0)


def _time_step(apparatus: Apparatus, rows: Prepared) -> Quantity:
    """Halve dt from 1 ms until it is at most half the fastest time constant."""
    circuit, values = apparatus.bare, {**apparatus.values, "dt": 1e-3}
    weights = predicted_weights(apparatus, rows.exact) if rows.task.declared else blank(circuit)
    state = apparatus.at_rest(to_synapses(circuit, weights))
    plain = not uncovered(circuit, apparatus.model.activity) and rows.task.declared
    response = _at_the_start(circuit, values, state, everything=not plain)
    summed = sum(circuit.count(name) for name, p in circuit.projections.items() if p.all_sums)
    too_many = not plain and (response.size > MOST_COUPLED or response.size * summed > 1e8)
    modes = response.modes_of_cells if too_many or not response.size else response.modes
    fastest = max(np.abs(modes).max(initial=1e-9), _fastest_synapse(response))
    shortest = min([1 / fastest, *apparatus.time_constants])
    dt = 5e-4 if apparatus.choices.soma or apparatus.model.activity == SPIKES else 1e-3
    while dt > shortest / 2 and dt > 2e-5:
        dt /= 2
    return Quantity(float(dt), "second")


def _at_the_start(
    circuit: Circuit, values: Mapping[str, float], state: State, everything: bool
) -> Response:
    """The equations, to be linearised about the initial values."""
    response = Response(circuit, values, state, everything=everything)
    response.shared["eta"] = values["learning_rate"]  # Homeostasis may keep pace with learning.
    for (name, variable), place in response.places.items():
        response.origin[0, place] = state.get(f"{name}.{variable}", 0.0)
    return response


def _unequal(populations: Mapping[str, Population]) -> dict[str, Population]:
    """Those that have a spread, and take Euler's steps."""
    return {name: own for name, own in populations.items() if own.factors and own.method == EULER}


def _for_the_fastest_cell(apparatus: Apparatus) -> Quantity:
    """A model's own dt is for typical cells. Halve it if the spread has drawn far faster ones."""
    circuit, dt = apparatus.bare, apparatus.values["dt"]
    cells = _unequal(circuit.populations)
    alone = replace(circuit, populations=cells, projections={}, columns={}, output=min(cells))
    response = _at_the_start(alone, apparatus.values, apparatus.at_rest({}), everything=True)
    # Equations that give no number at the start are the run's to report.
    with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
        fastest = np.abs(response.modes_of_cells).max(initial=0)
        while dt * fastest > STABLE and dt > 2e-5:
            dt /= 2
    return Quantity(float(dt), "second")


def _dividing(row: float, dt: float) -> Quantity:
    """The longest step, up to `dt`, of which a row of a signal lasts a whole number."""
    return Quantity(float(row / np.ceil(row / dt - 1e-6)), "second")


def _fastest_synapse(response: Response) -> float:
    """The greatest rate at which a synapse's own variable decays, per second."""
    rates, dark = [0.0], np.zeros((1, response.circuit.width))
    for name, projection in response.circuit.projections.items():
        for equation in projection.equations:
            stepped = equation.kind == "differential" and "event-driven" not in equation.flags
            if stepped and equation.name not in projection.plastic:
                snapshot, slopes = response.snapshot(response.origin, dark), []
                for value in (0.0, 1e-12):
                    snapshot.values[name, equation.name] = np.array(value)
                    slopes.append(snapshot.synapse(projection, equation.expression))
                rates.append(float(np.max(np.abs(slopes[1] - slopes[0]))) / 1e-12)
    return max(rates)

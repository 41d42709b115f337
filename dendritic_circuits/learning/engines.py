"""The engines behind one interface: present samples and return the new state."""

import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..circuit.weights import from_synapses, to_synapses
from ..simulator.chunk import State
from ..simulator.samples import Samples
from ..simulator.simulation import Simulation, chunk_rows
from ..support.arrays import Array
from ..support.errors import InputError, require
from ..theory.rules import MEMORIES, RULES
from .apparatus import Apparatus

Engine = Callable[[State, Samples, int, float], State]
"""(state, stimulus, presentations so far, time so far) → state"""


@contextmanager
def open_engine(apparatus: Apparatus) -> Iterator[Engine]:
    if not apparatus.settings.simulated:
        yield reference_engine(apparatus, compiled=apparatus.settings.engine == "numba")
        return
    with apparatus.simulating() as step:

        def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
            simulation = Simulation(step, apparatus.circuit, apparatus.values, state, time)
            simulation.present(stimulus, noise_seed(apparatus, samples))
            return simulation.state

        yield advance


def noise_seed(apparatus: Apparatus, samples: int) -> int:
    """The seed of one presentation's noise. The next one's is one more."""
    return int(np.random.default_rng([apparatus.settings.seed, 3]).integers(2**32)) + samples


def rows_at_a_time(apparatus: Apparatus) -> int:
    """Few enough presentations to take seconds, so that little is lost to an interrupt."""
    rows, settings = chunk_rows(sum(apparatus.widths)), apparatus.settings
    if not settings.simulated:
        return rows * (4 if settings.engine == "numba" else 1)
    budget = 8_000_000 if settings.target == "standalone" else 25_000
    return int(np.clip(budget * apparatus.values["dt"] / apparatus.values["dwell"], 1, rows))


def reference_engine(apparatus: Apparatus, compiled: bool = False) -> Engine:
    """The model's NumPy reference, or its compiled form."""
    rule, circuit = RULES[apparatus.model.reference], apparatus.rates
    wanted = list(inspect.signature(rule).parameters)[3:]
    # A memory is kept under the name of its Brian2 variable, so one engine can continue another.
    keys = {name: f"{part}.{name}" for part, name in circuit.state() if name in MEMORIES}
    sizes = {name: sum(apparatus.widths) if name[0] == "x" else apparatus.k for name in MEMORIES}

    def loop(table: Array, *arguments: Any) -> None:
        rows = Samples(table)
        for x, eta, delta in zip(
            np.ascontiguousarray(rows.x), rows.eta.tolist(), rows.delta.tolist()
        ):
            rule(x, eta, delta, *arguments)

    run: Callable[..., None] = loop
    if compiled:
        require("numba", "numba")
        from .compiled import compile_rule

        run = compile_rule(apparatus.model.reference)

    def advance(state: State, stimulus: Samples, samples: int, time: float) -> State:
        weights = from_synapses(circuit, state)
        memories = {n: np.array(state.get(key, np.zeros(sizes[n]))) for n, key in keys.items()}
        known = {**apparatus.values, **weights, **memories, "split": apparatus.widths[0]}
        if missing := [name for name in wanted if name not in known]:
            raise InputError(
                f"The reference '{apparatus.model.reference}' needs '{missing[0]}', which "
                f"{apparatus.model.name} does not have."
            )
        try:
            with np.errstate(all="ignore"):
                run(stimulus.table, *(known[name] for name in wanted))
        except np.linalg.LinAlgError:
            weights["W"][:] = np.nan
        return to_synapses(circuit, weights) | {keys[n]: value for n, value in memories.items()}

    return advance

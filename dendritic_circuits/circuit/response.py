"""What a circuit does with frozen weights: its settled output and its stability.

All of it follows from the model's own equations.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from ..support.arrays import Array
from ..support.errors import DivergedError
from .circuit import Circuit
from .dependence import held_still, upstream
from .evaluation import Snapshot
from .model import SOMA, Key
from .settling import holding_force, inverted
from .weights import as_list, as_matrix

STEP = 2.0**-20
"""The step of the finite differences."""
WIDE_STEP = 2.0**-8
"""Exact where the dynamics are affine, and it rounds less beside a constant drive."""


class Response:
    """The fast dynamics, ds/dt = f(s, x), of the variables that reach the output.

    `frozen` gives the weights and the constants of the cells, as the simulator holds them. With
    `everything`, the state has all the neurons' differential variables, not only those that the
    output depends on. `scales` is the size of each input, if that is not about 1.
    `dependence.uncovered` says what this reading cannot know.
    """

    def __init__(
        self,
        circuit: Circuit,
        values: Mapping[str, float],
        frozen: Mapping[str, Array],
        everything: bool = False,
        scales: Array | float = 1.0,
    ) -> None:
        self.circuit, self._scales = circuit, scales * np.ones(circuit.width)
        self.shared: dict[str, Any] = {**values, "eta": float(everything), "delta": 1.0}
        self.held: dict[Key, Array] = {}
        for part, variable in held_still(circuit):
            if (value := frozen.get(f"{part}.{variable}")) is None:
                continue
            if part in circuit.projections:
                self.held[part, variable] = as_matrix(circuit, circuit.projections[part], value)
            elif np.any(value):
                self.held[part, variable] = value[None]
        needed = upstream(circuit, (circuit.output, SOMA))
        self.places: dict[Key, slice] = {}
        self.size = 0
        for name, population in circuit.populations.items():
            for equation in population.equations:
                key = name, equation.name
                if equation.kind == "differential" and (everything or key in needed):
                    self.places[key] = slice(self.size, self.size + circuit.sizes[name])
                    self.size += circuit.sizes[name]
        self.origin = np.zeros((1, self.size))
        """The state about which the dynamics are linearised."""
        self.rectified = np.zeros(self.size, dtype=bool)
        for (name, variable), place in self.places.items():
            self.rectified[place] = variable == SOMA and circuit.populations[name].rectified

    @property
    def soma(self) -> slice:
        return self.places[self.circuit.output, SOMA]

    def snapshot(self, state: Array, x: Array) -> Snapshot:
        """The circuit in the given states (rows), under the given inputs."""
        values = self.held | {key: state[:, place] for key, place in self.places.items()}
        for name, columns in self.circuit.columns.items():
            values[name, name] = x[:, columns.start : columns.stop]
        return Snapshot(self.circuit, self.shared, values)

    def rates(self, state: Array, x: Array) -> Array:
        """ds/dt, one row for each row of `state` or `x`."""
        return self._rates(self.snapshot(state, x), max(len(state), len(x)))

    def _rates(self, snapshot: Snapshot, rows: int) -> Array:
        rates = np.empty((rows, self.size))
        for (name, variable), place in self.places.items():
            expression = self.circuit.populations[name].variables[variable].expression
            rates[:, place] = snapshot.neuron(name, expression)
        return rates

    @cached_property
    def linearised(self) -> tuple[Array, Array, Array]:
        """(J, K, c) with ds/dt ≈ J s + K x + c near rest, when no neuron is rectified."""
        rest, dark = self.origin, np.zeros((1, self.circuit.width))
        c = self.rates(rest, dark)
        J = self._state_slopes(c, STEP)
        return J, self._input_slopes(c), c[0] - J @ rest[0]

    def _state_slopes(self, at_rest: Array, step: float) -> Array:
        """J."""
        dark = np.zeros((1, self.circuit.width))
        return (self.rates(self.origin + step * np.eye(self.size), dark) - at_rest).T / step

    def _input_slopes(self, at_rest: Array) -> Array:
        """K. A synapse reads one input, so all inputs can be stepped at once."""
        circuit, width, steps = self.circuit, self.circuit.width, STEP * self._scales
        if any(name in circuit.columns for name, _ in self.places):  # Inputs with dynamics.
            return (self.rates(self.origin, np.diag(steps)) - at_rest).T / steps
        fed = [
            (p, n)
            for p in circuit.projections.values()
            if p.source in circuit.columns
            for n in p.sums
        ]
        dark = self.snapshot(self.origin, np.zeros((1, width)))
        stepped = self.snapshot(self.origin, steps[None])
        sums = {(p.target, name): dark.neuron(p.target, name) for p, name in fed}
        stepped.values |= sums
        K = np.zeros((self.size, width))
        for projection, name in fed:
            term, key = projection.sums[name].expression, (projection.target, name)
            change = stepped.synapse(projection, term) - dark.synapse(projection, term)
            change = as_matrix(circuit, projection, as_list(circuit, projection, change))
            size = np.abs(change).max() or 1.0
            nudged = self.snapshot(self.origin, np.zeros((1, width)))
            nudged.values |= sums | {key: sums[key] + size * np.eye(len(change))}
            slopes = (self._rates(nudged, len(change)) - at_rest).T / size
            K[:, circuit.columns[projection.source]] += slopes @ change
        return K / steps

    @cached_property
    def affine(self) -> bool:
        """Whether `linearised` is exact, rectification apart."""
        rng = np.random.default_rng(0)
        sizes = np.repeat([1, 10, 100], 4)[:, None]  # A limit may lie far from rest.
        state = self.shared["v_unit"] * sizes * rng.normal(size=(len(sizes), self.size))
        x = self._scales * sizes * rng.normal(size=(len(sizes), self.circuit.width))
        J, K, c = self.linearised
        with np.errstate(all="ignore"):
            rates = self.rates(state, x)
            misfit = np.abs(rates - state @ J.T - x @ K.T - c).max(axis=1)
            return bool(
                np.all(misfit <= 1e-8 * np.abs(rates).max(axis=1)) and misfit.max() < np.inf
            )

    @property
    def linear(self) -> bool:
        """Whether the settled output is `filters` times the input."""
        return self.affine and not self.rectified.any() and not self.linearised[2].any()

    @cached_property
    def filters(self) -> Array:
        """The settled output for a unit of each input: M⁻¹W in the paper's circuits."""
        J, K, _ = self.linearised
        return -inverted(J)[self.soma] @ K / self.shared["v_unit"]

    @cached_property
    def offset(self) -> Array:
        """What `filters` leave out: the settled output for no input, if no neuron is rectified."""
        J, _, c = self.linearised
        return -inverted(J)[self.soma] @ c / self.shared["v_unit"]

    @property
    def lateral(self) -> Array:
        """The matrix that acts on the output as M does, with all other variables settled."""
        time_constant = self.shared.get("tau_soma", 1.0)
        J = self.linearised[0]
        if self.linearised[2].any() and self.affine:
            at_rest = self.rates(self.origin, np.zeros((1, self.circuit.width)))
            J = self._state_slopes(at_rest, WIDE_STEP)
        return time_constant * inverted(-inverted(J)[self.soma, self.soma])

    @cached_property
    def modes(self) -> Array:
        """The eigenvalues of the fast dynamics, per second."""
        return np.linalg.eigvals(self.linearised[0])

    @property
    def modes_of_cells(self) -> Array:
        """Those of each cell by itself. For many cells, they cost far less than `modes`."""
        dark = np.zeros((1, self.circuit.width))
        found: list[Array] = [np.zeros(0)]
        at_rest = self.rates(self.origin, dark)[0]
        for name in dict.fromkeys(part for part, _ in self.places):
            places = [place for (part, _), place in self.places.items() if part == name]
            slopes = np.empty((self.circuit.sizes[name], len(places), len(places)))
            for column, moved in enumerate(places):
                state = self.origin.copy()
                state[0, moved] += STEP
                change = (self.rates(state, dark)[0] - at_rest) / STEP
                slopes[:, :, column] = np.column_stack([change[place] for place in places])
            found.append(np.linalg.eigvals(slopes).ravel())
        return np.concatenate(found)

    def slowest_mode(self) -> tuple[float, float]:
        """Growth rate (1/s; negative if stable) and frequency (Hz) under Euler steps of dt."""
        dt = self.shared["dt"]
        factor = max(1 + dt * self.modes, key=abs)
        return np.log(max(abs(factor), 1e-300)) / dt, abs(np.angle(factor)) / (2 * np.pi * dt)

    def outputs(self, x: Array) -> Array:
        """The settled z for each row of x."""
        if self.linear:
            return x @ self.filters.T
        if self.affine and not self.rectified.any():
            return x @ self.filters.T + self.offset
        parts = np.array_split(x, 1 + len(x) * self.size**2 // 20_000_000)
        states = (self.settle(part) for part in parts if len(part))
        return np.vstack([state[:, self.soma] for state in states]) / self.shared["v_unit"]

    def settle(self, x: Array) -> Array:
        """The state at rest under each row of x."""
        J, K, c = self.linearised
        inverse, scale = inverted(J), self.shared["v_unit"]
        if self.affine and self.rectified.any():
            free = -(x @ K.T + c) @ inverse.T
            push = -inverse[:, self.rectified]
            return free + holding_force(push[self.rectified], free[:, self.rectified]) @ push.T
        state = np.zeros((len(x), self.size))
        if not self.rectified.any():
            with np.errstate(all="ignore"):
                for _ in range(12):  # Newton's method, with the slope at rest.
                    change = self.rates(state, x) @ inverse.T
                    state = state - change
                    if np.abs(change).max() <= 1e-11 * scale:
                        return state
        state = np.zeros_like(state)
        for _ in range(20_000):
            after = state + self.shared["dt"] * self.rates(state, x)
            after[:, self.rectified] = np.maximum(after[:, self.rectified], 0)
            if np.abs(after - state).max() <= 1e-10 * scale:
                return after
            state = after
        raise DivergedError("With these weights the neurons do not settle.")

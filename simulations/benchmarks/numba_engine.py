"""The compiled reference against a lean NumPy loop, and beside IncrementalPCA on a stream."""

import time
from functools import partial

import numpy as np
from sklearn.decomposition import IncrementalPCA
from threadpoolctl import threadpool_limits

from dendritic_circuits.circuit.weights import from_synapses
from dendritic_circuits.estimators import OnlinePCA
from dendritic_circuits.learning.reference.as_engine import reference_engine
from dendritic_circuits.theory.exact import solve
from dendritic_circuits.theory.scores import objective_error
from simulations.benchmarks.timing import best_of, data, synthetic_plan


def lean_pca(stimulus: np.ndarray, W: np.ndarray, M: np.ndarray) -> None:
    for x, eta in zip(stimulus[:, :-2], stimulus[:, -2].tolist()):
        z = np.linalg.solve(M, W @ x)
        W += 2 * eta * (z[:, None] * x - W)
        M += eta / 0.4 * (z[:, None] * z - M)


def lean_cca(stimulus: np.ndarray, W: np.ndarray, M: np.ndarray) -> None:
    Wx, Wy = (np.ascontiguousarray(part) for part in np.split(W, 2, axis=1))
    for x, y, eta in zip(*np.split(stimulus[:, :-2], 2, axis=1), stimulus[:, -2].tolist()):
        a, b = Wx @ x, Wy @ y
        z = np.linalg.solve(M, a + b)
        Wx += (2 * eta * (z - a))[:, None] * x
        Wy += (2 * eta * (z - b))[:, None] * y
        M += eta / 0.4 * (z[:, None] * z - M)


def kernels() -> None:
    print("| Model | Size | Numba (µs a sample) | NumPy loop | Ratio |")
    for model, loop in (("pca", lean_pca), ("cca", lean_cca)):
        for inputs, neurons, samples in ((80, 4, 30_000), (1024, 16, 4000)):
            plan = synthetic_plan(model, inputs, neurons, engine="numba")
            stimulus, state = plan.stimulus(0, samples), plan.initial_state()
            fast = best_of(
                6, partial(reference_engine(plan, compiled=True), state, stimulus, 0, 0.0)
            )
            weights = from_synapses(plan.rates, state)
            slow = best_of(3, partial(loop, stimulus.table, weights["W"], weights["M"]))
            times = f"{1e6 * fast / samples:.2f} | {1e6 * slow / samples:.1f}"
            print(f"| `{model}` | {inputs:,} × {neurons} | {times} | {slow / fast:.1f} |")


def stream() -> None:
    print("| Size | Method | Rows to an error of 0.01 | Seconds |")
    for inputs, neurons in ((80, 4), (1024, 16)):
        rows, size = data(100_000, inputs, neurons), f"{inputs:,} × {neurons}"
        exact = solve(np.cov(rows.T), np.eye(inputs))
        OnlinePCA(neurons, engine="numba").partial_fit(rows[:600])  # Compile first.
        for estimator in (OnlinePCA(neurons, engine="numba"), IncrementalPCA(neurons)):
            spent, seen = 0.0, 0
            while seen < 2_000_000:
                started = time.perf_counter()
                estimator.partial_fit(rows[seen % len(rows) :][:1000])
                spent, seen = spent + time.perf_counter() - started, seen + 1000
                if objective_error(estimator.components_, exact) <= 0.01:
                    break
            print(f"| {size} | `{type(estimator).__name__}` | {seen:,} | {spent:.3f} |")
        offline = best_of(1, lambda: np.linalg.eigh(np.cov(rows[:seen].T)))  # noqa: B023
        print(f"| {size} | offline, on the same rows | {seen:,} | {offline:.3f} |")


if __name__ == "__main__":
    with threadpool_limits(1):
        kernels()
        stream()

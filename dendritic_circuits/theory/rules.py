"""The NumPy reference: what each circuit does with one sample once its neurons have settled.

Each rule takes the input `x` (all views side by side), the learning rate and δ, and changes its
arrays in place. The other arguments are supplied by name: capitals are weight matrices, `split`
is the width of the first view, the names in `MEMORIES` last from one sample to the next, and the
rest are parameters. The Numba engine compiles this same source, so it keeps to plain NumPy.
"""

from collections.abc import Callable

import numpy as np

from ..support.arrays import Array
from .algorithms import closed_form, closed_form_nonnegative

# fmt: off


def outer(u: Array, v: Array) -> Array:
    """u vᵀ, at half the overhead of np.outer."""
    return u[:, None] * v


def oja(x: Array, eta: float, delta: float, W: Array) -> None:
    z = W @ x
    W += eta * (outer(z, x) - z[0] ** 2 * W)


def pca(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float) -> None:
    z = closed_form(M, W @ x)
    W += 2 * eta * (outer(z, x) - W)
    M += eta / tau * (outer(z, z) - M)


def _dendrites(W: Array, x: Array, split: int) -> tuple[Array, Array]:
    """The distal and proximal currents, a = Wₓx and b = W_y y."""
    return W[:, :split] @ x[:split], W[:, split:] @ x[split:]


def cca(x: Array, eta: float, delta: float, W: Array, M: Array, split: int, tau: float) -> None:
    Wx, Wy, x, y = W[:, :split], W[:, split:], x[:split], x[split:]
    a, b = Wx @ x, Wy @ y
    z = closed_form(M, a + b)
    Wx += outer(2 * eta * (z - a), x)
    Wy += outer(2 * eta * (z - b), y)
    M += eta / tau * (outer(z, z) - M)


def cca_interneurons(x: Array, eta: float, delta: float, W: Array, P: Array, split: int,
                     tau: float, alpha: float) -> None:
    a, b = _dendrites(W, x, split)
    z = closed_form(P @ P.T + alpha * np.eye(len(P)), a + b)
    n = P.T @ z
    W[:, :split] += outer(2 * eta * (z - a), x[:split])
    W[:, split:] += outer(2 * eta * (z - b), x[split:])
    P += eta / tau * (outer(z, n) - P)


def cca_supervised(x: Array, eta: float, delta: float, W: Array, P: Array, split: int,
                   tau: float) -> None:
    a, z = _dendrites(W, x, split)
    n = P.T @ z
    W[:, :split] += outer(2 * eta * (z - a), x[:split])
    W[:, split:] += 2 * eta * outer(a - P @ n, x[split:])
    P += eta / tau * (outer(z, n) - P)


def sfa(x: Array, eta: float, delta: float, W: Array, M: Array, z_last: Array,
        tau: float) -> None:
    c = W @ x
    z = closed_form(M, c)
    zeta = z + z_last
    W += 2 * eta * outer(2 * zeta - c, x)
    M += eta / tau * (outer(zeta, zeta) - M)
    z_last[:] = z


def sfa_exact(x: Array, eta: float, delta: float, W: Array, M: Array, x_last: Array,
              z_last: Array, tau: float) -> None:
    c = W @ x
    z = closed_form(M, c)
    zeta = z + z_last
    W += 2 * eta * (outer(zeta, x + x_last) - outer(c, x))
    M += eta / tau * (outer(zeta, zeta) - M)
    x_last[:] = x
    z_last[:] = z


def trace(x: Array, eta: float, delta: float, W: Array, M: Array, z_last: Array,
          tau: float) -> None:
    z = closed_form_nonnegative(M, W @ x)
    zeta = z + z_last
    W += eta * (outer(zeta, x) - np.diag(zeta) @ W)
    M += eta / tau * (outer(z, z) - M)
    z_last[:] = z


def ica(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float, spread: float,
        leak_floor: float) -> None:
    k = len(M)
    squared_lambda = (k + 2) * spread ** (np.arange(k) / max(k - 1, 1))
    c = W @ x
    z = closed_form(M, c)
    guard = np.diag(np.maximum(1 - np.diag(M) / leak_floor, 0.0))
    W += 2 * eta * outer(z - (z @ z) / squared_lambda * c, x)
    M += eta / tau * (outer(z, z) - np.eye(k) + 2 * guard)


def ica_gpsp(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float) -> None:
    c = W @ x
    z = closed_form(M, c)
    W += 2 * eta * outer(z - (z @ z) * c, x)
    M += eta / tau * (outer(z, z) - M)


def cpca(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float,
         ridge: float) -> None:
    c = W @ x
    z = closed_form(M, delta * c)
    W += 2 * eta * (outer(delta * z - (1 - delta) * c, x) - ridge * W)
    M += eta / tau * (outer(z, z) - M)


def _revival(z: Array, silence: Array, patience: float) -> Array:
    """1 for a neuron that has been silent for `patience` samples. Advances the count."""
    boost = (silence > patience) * 1.0
    silence[:] = (silence + 1) * (z < 1e-3)
    return boost


def nsm(x: Array, eta: float, delta: float, W: Array, M: Array, silence: Array, tau: float,
        patience: float) -> None:
    z = closed_form_nonnegative(M, W @ x)
    boost = _revival(z, silence, patience)
    W += 2 * eta * (outer(z + boost, x) - W)
    M += eta / tau * (outer(z, z) + np.diag(boost) - M)


def nica(x: Array, eta: float, delta: float, W: Array, M: Array, x_mean: Array, c_mean: Array,
         silence: Array, tau: float, averaging: float, patience: float) -> None:
    c = W @ x
    z = closed_form_nonnegative(M, c)
    boost = _revival(z, silence, patience)
    W += 2 * eta * (outer(z + boost, x) - outer(c - c_mean, x - x_mean))
    M += eta / tau * (outer(z, z) + np.diag(boost) - M)
    x_mean += (x - x_mean) / averaging
    c_mean += (c - c_mean) / averaging


def nica_two_layer(x: Array, eta: float, delta: float, W: Array, P: Array, V: Array, M: Array,
                   x_mean: Array, h_mean: Array, n_mean: Array, silence: Array, tau: float,
                   averaging: float, patience: float) -> None:
    h = closed_form(P @ P.T, W @ x)
    n = P.T @ h
    W += 2 * eta * (outer(h - h_mean, x - x_mean) - W)
    P += eta / tau * (outer(h - h_mean, n - n_mean) - P)
    nsm(h, eta, delta, V, M, silence, tau, patience)
    x_mean += (x - x_mean) / averaging
    h_mean += (h - h_mean) / averaging
    n_mean += (n - n_mean) / averaging


# fmt: on

RULES: dict[str, Callable[..., None]] = {
    "oja": oja,
    "pca": pca,
    "cca": cca,
    "cca-interneurons": cca_interneurons,
    "cca-supervised": cca_supervised,
    "sfa": sfa,
    "sfa-exact": sfa_exact,
    "trace": trace,
    "ica": ica,
    "ica-gpsp": ica_gpsp,
    "cpca": cpca,
    "nsm": nsm,
    "nica": nica,
    "nica-two-layer": nica_two_layer,
}

MEMORIES = ("x_last", "x_mean", "z_last", "c_mean", "h_mean", "n_mean", "silence")
"""Zero at the start. Those that begin with x have one entry an input, the others one a neuron."""

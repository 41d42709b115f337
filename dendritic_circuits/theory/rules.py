"""The NumPy reference: what each circuit does with one sample once its neurons have settled.

Each rule takes the input `x` (all views side by side), the learning rate and δ. It changes its
arrays in place, and returns the output. The other arguments are supplied by name: capitals are
weight matrices, `split` is the width of the first view, the names in `MEMORIES` last from one
sample to the next, and the rest are parameters. The Numba engine compiles this same source, so it
keeps to plain NumPy.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg.blas import dger

from ..support.arrays import Array
from .algorithms import closed_form, closed_form_nonnegative

# fmt: off


def outer(u: Array, v: Array) -> Array:
    """u vᵀ, at half the overhead of np.outer."""
    return u[:, None] * v


def add_outer(W: Array, rate: float, u: Array, v: Array) -> None:
    """W += rate·u vᵀ, in one call of BLAS. On small arrays that halves the time."""
    W[:] = dger(rate, u, v, 1, 1, W)


def oja(x: Array, eta: float, delta: float, W: Array) -> Array:
    z = W @ x
    W += eta * (outer(z, x) - z[0] ** 2 * W)
    return z


def pca(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float) -> Array:
    z = closed_form(M, W @ x)
    W += 2 * eta * (outer(z, x) - W)
    M += eta / tau * (outer(z, z) - M)
    return z


def _dendrites(W: Array, x: Array, split: int) -> tuple[Array, Array]:
    """The distal and proximal currents, a = Wₓx and b = W_y y."""
    return W[:, :split] @ x[:split], W[:, split:] @ x[split:]


def cca(x: Array, eta: float, delta: float, W: Array, M: Array, split: int, tau: float) -> Array:
    Wx, Wy, x, y = W[:, :split], W[:, split:], x[:split], x[split:]
    a, b = Wx.dot(x), Wy.dot(y)
    z = closed_form(M, a + b)
    add_outer(Wx, 2 * eta, z - a, x)
    add_outer(Wy, 2 * eta, z - b, y)
    M *= 1 - eta / tau
    add_outer(M, eta / tau, z, z)
    return z


def cca_interneurons(x: Array, eta: float, delta: float, W: Array, P: Array, split: int,
                     tau: float, alpha: float) -> Array:
    a, b = _dendrites(W, x, split)
    z = closed_form(P @ P.T + alpha * np.eye(len(P)), a + b)
    n = P.T @ z
    W[:, :split] += outer(2 * eta * (z - a), x[:split])
    W[:, split:] += outer(2 * eta * (z - b), x[split:])
    P += eta / tau * (outer(z, n) - P)
    return z


def cca_supervised(x: Array, eta: float, delta: float, W: Array, P: Array, split: int,
                   tau: float) -> Array:
    a, z = _dendrites(W, x, split)
    n = P.T @ z
    W[:, :split] += outer(2 * eta * (z - a), x[:split])
    W[:, split:] += 2 * eta * outer(a - P @ n, x[split:])
    P += eta / tau * (outer(z, n) - P)
    return z


def sfa(x: Array, eta: float, delta: float, W: Array, M: Array, z_last: Array,
        tau: float) -> Array:
    c = W @ x
    z = closed_form(M, c)
    zeta = z + z_last
    W += 2 * eta * outer(2 * zeta - c, x)
    M += eta / tau * (outer(zeta, zeta) - M)
    z_last[:] = z
    return z


def sfa_exact(x: Array, eta: float, delta: float, W: Array, M: Array, x_last: Array,
              z_last: Array, tau: float) -> Array:
    c = W @ x
    z = closed_form(M, c)
    zeta = z + z_last
    W += 2 * eta * (outer(zeta, x + x_last) - outer(c, x))
    M += eta / tau * (outer(zeta, zeta) - M)
    x_last[:] = x
    z_last[:] = z
    return z


def trace(x: Array, eta: float, delta: float, W: Array, M: Array, z_last: Array,
          tau: float) -> Array:
    z = closed_form_nonnegative(M, W @ x)
    zeta = z + z_last
    W += eta * (outer(zeta, x) - np.diag(zeta) @ W)
    M += eta / tau * (outer(z, z) - M)
    z_last[:] = z
    return z


def ica(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float, spread: float,
        leak_floor: float) -> Array:
    k = len(M)
    squared_lambda = (k + 2) * spread ** (np.arange(k) / max(k - 1, 1))
    c = W @ x
    z = closed_form(M, c)
    guard = np.diag(np.maximum(1 - np.diag(M) / leak_floor, 0.0))
    W += 2 * eta * outer(z - (z @ z) / squared_lambda * c, x)
    M += eta / tau * (outer(z, z) - np.eye(k) + 2 * guard)
    return z


def ica_gpsp(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float) -> Array:
    c = W @ x
    z = closed_form(M, c)
    W += 2 * eta * outer(z - (z @ z) * c, x)
    M += eta / tau * (outer(z, z) - M)
    return z


def cpca(x: Array, eta: float, delta: float, W: Array, M: Array, tau: float,
         ridge: float) -> Array:
    c = W @ x
    z = closed_form(M, delta * c)
    W += 2 * eta * (outer(delta * z - (1 - delta) * c, x) - ridge * W)
    M += eta / tau * (outer(z, z) - M)
    return z


def _revival(z: Array, silence: Array, patience: float) -> Array:
    """1 for a neuron that has been silent for `patience` samples. Advances the count."""
    boost = (silence > patience) * 1.0
    silence[:] = (silence + 1) * (z < 1e-3)
    return boost


def nsm(x: Array, eta: float, delta: float, W: Array, M: Array, silence: Array, tau: float,
        patience: float) -> Array:
    z = closed_form_nonnegative(M, W @ x)
    boost = _revival(z, silence, patience)
    W += 2 * eta * (outer(z + boost, x) - W)
    M += eta / tau * (outer(z, z) + np.diag(boost) - M)
    return z


def nica(x: Array, eta: float, delta: float, W: Array, M: Array, x_mean: Array, c_mean: Array,
         silence: Array, tau: float, averaging: float, patience: float) -> Array:
    c = W @ x
    z = closed_form_nonnegative(M, c)
    boost = _revival(z, silence, patience)
    W += 2 * eta * (outer(z + boost, x) - outer(c - c_mean, x - x_mean))
    M += eta / tau * (outer(z, z) + np.diag(boost) - M)
    x_mean += (x - x_mean) / averaging
    c_mean += (c - c_mean) / averaging
    return z


def nica_two_layer(x: Array, eta: float, delta: float, W: Array, P: Array, V: Array, M: Array,
                   x_mean: Array, h_mean: Array, n_mean: Array, silence: Array, tau: float,
                   averaging: float, patience: float) -> Array:
    h = closed_form(P @ P.T, W @ x)
    n = P.T @ h
    W += 2 * eta * (outer(h - h_mean, x - x_mean) - W)
    P += eta / tau * (outer(h - h_mean, n - n_mean) - P)
    z = nsm(h, eta, delta, V, M, silence, tau, patience)
    x_mean += (x - x_mean) / averaging
    h_mean += (h - h_mean) / averaging
    n_mean += (n - n_mean) / averaging
    return z


def whiten(x: Array, eta: float, delta: float, P: Array, x_mean: Array, x_variance: Array,
           x_seen: Array, x_background: Array, x_background_seen: Array, z_mean: Array,
           loop_gain: float, centred: float, adaptation: float) -> Array:
    count = len(x)
    mean, seen = (x_mean, x_seen) if delta else (x_background, x_background_seen)
    deviation, share = x - mean, min(max(1 / (1 + seen[0]), adaptation * eta), 1.0)
    power = x_variance + max(1 - centred, 1e-18) * x_mean**2
    standard = (x - centred * mean) * (x_variance > 0) / np.sqrt(power + 1e-300)
    if eta:
        standard = np.clip(standard, -share**-0.5, share**-0.5)
    z = closed_form(np.eye(count) + P @ P.T, loop_gain / np.sqrt(count) * standard)
    if not eta:
        return z
    P += eta * (outer((z - z_mean) / max(4 * eta * (z @ z), 1.0), P.T @ z) - P)
    z_mean += adaptation * eta * (z - z_mean)
    x_variance += share * ((1 - share) * deviation**2 - x_variance)
    mean += share * deviation
    seen += 1
    return z


def saturated(z: Array, eta: Array, first_rate: float, headroom: float) -> Array:
    """What a layer gets of the rows z of `whiten`. Its learning rate has fallen to `eta`."""
    excess = np.mean(z**2, axis=1) / headroom * np.sqrt(eta / (first_rate or 1.0))
    return z / np.sqrt(np.maximum(excess, 1.0))[:, None]


# fmt: on

RULES: dict[str, Callable[..., Array]] = {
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
    "whiten": whiten,
}

MEMORIES = (
    *("x_last", "x_mean", "x_variance", "x_seen", "x_background", "x_background_seen"),
    *("z_last", "z_mean", "c_mean", "h_mean", "n_mean", "silence"),
)
"""Zero at the start. Those that begin with x have one entry an input, the others one a neuron."""

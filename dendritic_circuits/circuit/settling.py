"""The linear algebra of a resting state, with rectified neurons too."""

import numpy as np

from ..support.arrays import Array
from ..support.errors import DivergedError


def inverted(matrix: Array) -> Array:
    try:
        return np.linalg.inv(matrix)
    except np.linalg.LinAlgError:
        raise DivergedError("With these weights the neurons have no resting state.") from None


def holding_force(push: Array, free: Array) -> Array:
    """The force u ≥ 0 that holds silent neurons at zero: z = free + push·u ≥ 0, and z·u = 0.

    Guess which neurons are active, solve for those, and swap the ones that are wrong.
    """
    lateral, rows = inverted(push), len(free)
    drive = free @ lateral.T
    force, active, todo = np.zeros_like(free), _likely_active(lateral, drive), np.arange(rows)
    fewest, stalled = np.full(rows, len(push) + 1), np.zeros(rows, dtype=int)
    for _ in range(2000):
        mask = active[todo]
        try:
            z = _solved_among(lateral, drive[todo], mask)
        except np.linalg.LinAlgError:
            break
        force[todo] = u = np.where(mask, 0, z @ lateral.T - drive[todo])
        slack = np.where(mask, z, u * np.diag(push))
        wrong = slack < -1e-10 * np.abs(free[todo]).max(axis=1, keepdims=True)
        count = wrong.sum(axis=1)
        stalled[todo] = np.where(count < fewest[todo], 0, stalled[todo] + 1)
        fewest[todo] = np.minimum(count, fewest[todo])
        # Swapping one neuron at a time cannot cycle.
        wrong &= (stalled[todo, None] <= 3) | (np.cumsum(wrong, axis=1) == 1)
        active[todo] = mask ^ wrong
        todo = todo[count > 0]
        if not len(todo):
            return force
    raise DivergedError("With these weights the rectified neurons do not settle.")


def _likely_active(lateral: Array, drive: Array) -> Array:
    """A first guess, from letting each neuron settle in turn, a few times over."""
    z, drive = np.zeros(drive.shape[::-1]), np.ascontiguousarray(drive.T)
    with np.errstate(all="ignore"):
        for _ in range(5):
            for cell, weights in enumerate(lateral):
                step = (drive[cell] - weights @ z) / weights[cell]
                z[cell] = np.maximum(z[cell] + step, 0)
    return z.T > 0


def _solved_among(lateral: Array, drive: Array, active: Array) -> Array:
    """Each row's z with lateral·z = drive for its active neurons. Sparse activity is cheap."""
    size = max(active.sum(axis=1).max(initial=0), 1)
    cells = np.argsort(~active, axis=1, kind="stable")[:, :size]
    used = np.take_along_axis(active, cells, axis=1)
    block = lateral[cells[:, :, None], cells[:, None, :]]
    system = np.where(used[:, :, None] & used[:, None, :], block, np.eye(size))
    wanted = used * np.take_along_axis(drive, cells, axis=1)
    z = np.zeros_like(drive)
    np.put_along_axis(z, cells, np.linalg.solve(system, wanted[..., None])[..., 0], axis=1)
    return z

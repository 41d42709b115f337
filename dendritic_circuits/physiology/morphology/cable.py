"""The passive cable of a tree: its resistances at rest, and its response to a step of current."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import eigh, orth
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from ...support.arrays import Array
from .tree import Tree

SHORTEST = 1e-3
"""The least length in µm.

Two points in one place are this far apart, so that no conductance is infinite.
"""


class Membrane(NamedTuple):
    """The same all over the cell, in SI units. The defaults are 20 kΩ·cm², 100 Ω·cm, 1 µF/cm²."""

    Rm: float = 2.0
    Ra: float = 1.0
    Cm: float = 0.01


class Modes(NamedTuple):
    """The voltages at some sites, as a sum of exponentials. The slowest is first."""

    time_constants: Array
    shapes: Array
    """(sites, modes), such that shapes · shapesᵀ is the matrix of resistances."""

    def step(self, site: int, times: Array) -> Array:
        """(times, sites): the volts for one ampere into `site` from time zero."""
        risen = -np.expm1(-times[:, None] / self.time_constants)
        return (risen * self.shapes[site]) @ self.shapes.T


def modes(conductances: Array, capacitances: Array, readout: Array) -> Modes:
    """Those of C·dv/dt = −G·v + i, at the sites that the rows of `readout` pick."""
    time_constants, vectors = eigh(capacitances, conductances)
    return Modes(np.maximum(time_constants[::-1], 1e-12), readout @ vectors[:, ::-1])


class Cable:
    """A site is a node of the tree. All work is linear in the number of nodes."""

    def __init__(self, tree: Tree, membrane: Membrane) -> None:
        self.tree, self.membrane = tree, membrane
        count, child, parent = len(tree.parent), np.arange(1, len(tree.parent)), tree.parent[1:]
        # Each end of a piece gets half of its membrane. The soma is its own parent.
        area = 1e-12 * (tree.area + np.bincount(tree.parent, tree.area, count)) / 2
        self._leak, self._capacitance = area / membrane.Rm, area * membrane.Cm
        section = np.pi * tree.radii[1:].prod(axis=1)
        axial = 1e-6 * section / (membrane.Ra * np.maximum(tree.length[1:], SHORTEST))
        rows = np.concatenate([np.arange(count), child, parent, child, parent])
        columns = np.concatenate([np.arange(count), child, parent, parent, child])
        values = np.concatenate([self._leak, axial, axial, -axial, -axial])
        self._conductances = coo_array((values, (rows, columns))).tocsc()

    @cached_property
    def _factors(self) -> Any:
        # From the tips inwards, elimination fills in nothing.
        inwards = self._conductances[:0:-1, :0:-1].tocsc()
        return splu(inwards, permc_spec="NATURAL", diag_pivot_thresh=0.0)

    def _clamped(self, currents: Array) -> Array:
        """The voltages under a current at each node, with the soma held at rest."""
        voltages = np.zeros(currents.shape)
        voltages[:0:-1] = self._factors.solve(np.ascontiguousarray(currents[:0:-1]))
        return voltages

    def _free(self, currents: Array) -> Array:
        at_soma = self.input_resistance * self.attenuation @ currents
        return self._clamped(currents) + np.multiply.outer(self.attenuation, at_soma)

    def _injected(self, site: int) -> Array:
        return (np.arange(len(self._leak)) == site) * 1.0

    @cached_property
    def attenuation(self) -> Array:
        """β: each node's share of a steady somatic voltage, and the soma's share of its current."""
        return self._clamped(-self._conductances[:, [0]].toarray()[:, 0]) + self._injected(0)

    @cached_property
    def input_resistance(self) -> float:
        return float(1 / (self._leak @ self.attenuation))

    def own_resistances(self, sites: Sequence[int]) -> Array:
        """G: the transfer resistances between sites, with the soma held at rest."""
        columns = {site: self._clamped(self._injected(site))[list(sites)] for site in set(sites)}
        return np.array([columns[site] for site in sites])

    def resistances(self, sites: Sequence[int]) -> Array:
        """The input and transfer resistances of sites. The soma is site 0."""
        shares = self.attenuation[list(sites)]
        return self.own_resistances(sites) + self.input_resistance * np.outer(shares, shares)

    def coupling(self, sites: Sequence[int]) -> Array:
        """H: the own voltage at site i from a current at j, over that from one at i itself.

        The two currents are such that the soma gets the same from each.
        """
        shares = self.attenuation[list(sites)]
        own = self.own_resistances(sites) / np.outer(shares, shares)
        return own / np.diag(own)[:, None]

    def modes(self, sites: Sequence[int], depth: int = 10) -> Modes:
        """From the Krylov space of the sites, which matches the start of the frequency response."""
        currents = np.column_stack([self._injected(site) for site in sites])
        basis = np.zeros((len(currents), 0))
        for _ in range(depth):
            block = self._free(currents)
            block /= np.linalg.norm(block, axis=0)
            for _ in range(2):  # Once leaves rounding errors.
                block -= basis @ (basis.T @ block)
            if np.abs(block).max() < 1e-10:
                break
            block = orth(block, 1e-5)
            basis = np.hstack([basis, block])
            currents = self._capacitance[:, None] * block
        stored = basis.T @ (self._capacitance[:, None] * basis)
        return modes(basis.T @ (self._conductances @ basis), stored, basis[list(sites)])

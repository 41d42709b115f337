"""A morphology as Brian2's own SpatialNeuron, against which the reductions are checked.

Brian2's SWC reader begins each dendrite at the soma's centre, and has one compartment for each
point. Here a dendrite begins at its first point, as in NEURON, and is cut finely.
"""

from collections import defaultdict

import brian2
import numpy as np
from brian2 import amp, cm, kohm, ms, ohm, uF, um

LONGEST_COMPARTMENT = 1.5


def morphology(file):
    """From an SWC file whose first point is its whole soma."""
    table, children = np.loadtxt(file), defaultdict(list)
    for row in table:
        children[row[6]].append(row)

    def section(path):
        while len(children[path[-1][0]]) == 1:
            path.append(children[path[-1][0]][0])
        corners = np.array(path)[:, 2:6]
        ends = [corners[:1]]
        for start, end in zip(corners, corners[1:]):
            pieces = int(np.ceil(np.linalg.norm((end - start)[:3]) / LONGEST_COMPARTMENT))
            ends.append(np.linspace(start, end, pieces + 1)[1:])
        x, y, z, radius = np.vstack(ends).T
        return x, y, z, radius, path[-1]

    def attach(parent, origin, path):
        x, y, z, radius, last = section(path)
        branch = parent
        if len(radius) > 1:
            places = dict(zip("xyz", (np.array([x, y, z]) - origin[:, None]) * um))
            branch = brian2.Section(n=len(x) - 1, diameter=2 * radius * um, **places)
            parent[f"from{int(path[1][0])}"], origin = branch, last[2:5]
        for child in children[last[0]]:
            attach(branch, origin, [last, child])

    soma = brian2.Soma(2 * table[0, 5] * um, *(table[0, 2:5] * um))
    for stem in children[table[0, 0]]:
        attach(soma, table[0, 2:5], [stem])
    return soma


def settled_voltages(file, positions, currents):
    """The volts at the soma and at `positions` (µm), for each row of amperes into those places."""
    neuron = brian2.SpatialNeuron(
        morphology(file),
        "Im = -v/Rm : amp/meter**2\nI : amp (point current)",
        Cm=1 * uF / cm**2,
        Ri=100 * ohm * cm,
        namespace={"Rm": 20 * kohm * cm**2},
        dt=100 * ms,  # Its implicit steps are stable, and only the settled state is read.
    )
    middles = np.column_stack([neuron.x[:] / um, neuron.y[:] / um, neuron.z[:] / um])
    places = [0, *(np.linalg.norm(middles - position, axis=1).argmin() for position in positions)]
    network, rows = brian2.Network(neuron), []
    for row in currents:
        neuron.I = np.bincount(places, row, len(neuron)) * amp
        network.run(600 * ms)
        rows.append(neuron.v_[places])
    return np.array(rows)

"""Small trees as SWC, and the same cells in two other simulators."""

from pathlib import Path

import numpy as np
from helpers import ROOT

DEMO = ROOT / "dendritic_circuits" / "physiology" / "morphology" / "demo.swc"
ONE_POINT = [(1, 1, 0, 0, 0, 10, -1)]


def sticks(soma=ONE_POINT, apical=(800, 1.5), basal=(250, 0.6), step=50):
    """Rows of SWC: a soma of radius 10 with two sticks of (length, radius), which may be None."""
    rows = list(soma)
    for kind, stick, direction in ((4, apical, 1), (3, basal, -1)):
        parent = 1
        for along in np.arange(0, stick[0] + step / 2, step) if stick else ():
            rows.append((len(rows) + 1, kind, direction * (10 + along), 0, 0, stick[1], parent))
            parent = len(rows)
    return rows


def written(rows, name="cell.swc", end="\n"):
    Path(name).write_bytes("".join(" ".join(map(str, row)) + end for row in rows).encode())
    return name


def random_tree(seed, count=120):
    """Tapering branches that fork at random, on an apical and two basal stems."""
    rng, rows = np.random.default_rng(seed), list(ONE_POINT)
    for kind in (4, 3, 3):
        heading = rng.normal(size=3)
        heading /= np.linalg.norm(heading)
        first = len(rows) + 1
        rows.append((first, kind, *(10 * heading), 2.0 if kind == 4 else 0.9, 1))
        for index in range(count if kind == 4 else count // 4):
            parent = (
                len(rows)
                if rng.random() < 0.85 or index < 12
                else rng.integers(first + 1, len(rows))
            )
            _, _, *place, radius, _ = rows[parent - 1]
            place = place + 15 * heading + 5 * rng.normal(size=3)
            rows.append((len(rows) + 1, kind, *place, max(0.95 * radius, 0.25), parent))
    return rows


def arbor_resistances(file, positions):
    """In MΩ, between the soma and the places nearest to `positions`."""
    import arbor
    from arbor import units

    morphology = arbor.load_swc_neuron(str(file)).morphology
    places = ["(root)"]
    places += [str(arbor.place_pwlin(morphology).closest(*position)[0]) for position in positions]
    rows = []
    for source in places:
        decor = arbor.decor()
        decor.set_property(
            Vm=0 * units.mV, cm=0.01 * units.F / units.m2, rL=100 * units.Ohm * units.cm
        )
        decor.paint("(all)", arbor.density("pas/e=0", g=1 / 20_000))
        clamp = getattr(arbor, "i_clamp", None) or arbor.iclamp
        decor.place(source, clamp(0.1 * units.nA))
        cell = arbor.cable_cell(morphology, decor, None, arbor.cv_policy_max_extent(2 * units.um))
        model = arbor.single_cell_model(cell)
        for index, place in enumerate(places):
            model.probe("voltage", place, f"site{index}", 0.1 * units.kHz)
        model.run(300 * units.ms, 2 * units.ms)
        rows.append([trace.value[-1] / 0.1 for trace in model.traces])
    return np.array(rows)

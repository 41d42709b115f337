"""CCA on the digit halves with the time constants of real cells, from gamma to fixation dwells."""

import dendritic_circuits as dc
from simulations.common import header, row

DWELLS, SEEDS = ["25 ms", "125 ms", "250 ms"], range(3)

header("Preset", "Plasticity", *DWELLS)
for preset in (None, "l23", "l5", "ca1"):
    for plasticity in ("continuous", "gated"):
        rows = dc.sweep(
            "cca",
            preset=preset,
            plasticity=plasticity,
            grid={"dwell": DWELLS},
            seeds=SEEDS,
            parameters={"max_samples": 300_000},
        )
        cells = [f"`{preset}`" if preset else "none", plasticity]
        for first in range(0, len(rows), len(SEEDS)):
            part = rows[first : first + len(SEEDS)]
            if any(found["status"] == "diverged" for found in part):
                cells.append("diverges")
                continue
            worst = max(found["objective_error"] for found in part)
            cells.append(f"{worst:.4f} ({sum(found['converged'] for found in part)})")
        row(cells)

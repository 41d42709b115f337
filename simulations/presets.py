"""CCA on the digit halves with the time constants of real cells, at theta and fixation dwells."""

from common import header, row

import dendritic_circuits as dc

header("Preset", "Worst error, 125 ms", "Worst error, 250 ms")
for preset in ("l23", "l5", "ca1"):
    rows = dc.sweep("cca", preset=preset, grid={"dwell": ["125 ms", "250 ms"]}, seeds=range(3))
    cells = [f"`{preset}`"]
    for part in (rows[:3], rows[3:]):
        worst = max(found["objective_error"] for found in part)
        cells.append(f"{worst:.4f} ({sum(found['converged'] for found in part)}/3 converged)")
    row(cells)

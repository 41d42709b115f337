"""Where a lateral delay or slow interneurons make a circuit oscillate."""

import re
import warnings

import matplotlib.pyplot as plt
import numpy as np

import dendritic_circuits as dc
from simulations.common import figure_path, header, row

warnings.simplefilter("ignore", dc.CircuitWarning)
TAU = 20.0
STUDIES = [
    ("cca", "lateral_delay", [0, 10, 20, 40, 60, 80], {}),
    ("sfa", "lateral_delay", [0, 4, 8, 10, 11, 12, 14, 16], {}),
    ("cca-interneurons", "inhibitory_delay", [0, 10, 20, 40, 60, 80], {}),
    ("cca-interneurons", "tau_interneuron", [7, 50, 100, 200, 400, 800], {}),
    ("cca-interneurons", "tau_interneuron", [7, 50, 100, 200, 400, 800], {"alpha": 0.1}),
]


def critical_delay(eigenvalue: float) -> float:
    """τ dz/dt = −z − g·z(t − d), with g = λ − 1, is stable at any delay unless g > 1."""
    gain = eigenvalue - 1
    return TAU * np.arccos(-1 / gain) / np.sqrt(gain**2 - 1) if gain > 1 else np.inf


header(
    "Model",
    "Varied",
    "Predicted onset",
    "Warns from",
    "Of ringing from",
    "Diverges from",
)
figure, panels = plt.subplots(1, len(STUDIES), figsize=(14, 3.8), sharey=True, layout="constrained")
for axes, (model, name, values, fixed) in zip(panels, STUDIES):
    grid = {name: [f"{value} ms" for value in values]}
    rows = dc.sweep(model, grid=grid, parameters=fixed, samples=80_000)
    held = "".join(f", {key} {value}" for key, value in fixed.items())
    top = dc.run(model, samples=0, record=0).summary["exact_eigenvalues"][0]
    onset = critical_delay(top) if "delay" in name else np.inf
    marks = {
        "warns": ["Predicted" in found["note"] for found in rows],
        "of ringing": [bool(re.search("ringing|oscillat", found["note"])) for found in rows],
        "diverged": [found["status"] == "diverged" for found in rows],
    }
    first = [
        next((f"{v} ms" for v, on in zip(values, flags) if on), "") for flags in marks.values()
    ]
    row(
        [
            f"`{model}`{held}",
            f"`{name}` to {values[-1]} ms",
            f"{onset:.1f} ms" if onset < np.inf else "never",
            *first,
        ]
    )
    errors = np.array([found["objective_error"] or 1 for found in rows])
    axes.semilogy(values, errors, "o-", label="error")
    for (label, flags), marker in zip(marks.items(), "sox"):
        axes.plot(
            np.array(values)[flags],
            errors[flags],
            marker,
            color="#CC3311",
            markersize=12,
            fillstyle="none",
            label=label,
        )
    axes.axvline(onset, color="#CC3311", linestyle=":", label="predicted onset")
    axes.set(xlabel=f"{name} (ms)", title=model + held)
panels[0].set_ylabel("objective error (1 if diverged)")
panels[0].legend(frameon=False)
figure.savefig(figure_path("oscillations"))

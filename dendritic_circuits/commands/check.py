"""`check`: a model's equations in Brian2, against its NumPy reference."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from ..circuit.model import Model
from ..learning.reference.comparison import Comparison
from ..setup.options import Options
from ..setup.stacks import planned
from ..setup.start import set_up


def check(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    samples: int | None = None,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Present the same samples to gated Brian2 and to the reference, and compare all weights.

    The dwell is long enough to settle, unless it is given. `passed` says whether the largest
    difference is within `tolerance` of the largest weight, and small beside what was learned.
    """
    options["plasticity"] = options.get("plasticity") or "gated"
    options["engine"] = "brian2"
    given = options.get("parameters") or {}
    if "dt" in given:  # Until the dwell is chosen, take one that any dt divides.
        options["parameters"] = {"dwell": given["dt"], **given}
    plan = set_up(model, x, y, options).plan
    comparison = Comparison(plan, samples)
    if "dwell" not in given:
        changes = {**plan.choices.changes, "dwell": comparison.settling_dwell}
        plan, _ = planned(replace(plan.choices, changes=changes), plan.dataset, plan.preparation)
    return comparison.report(plan)

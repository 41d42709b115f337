"""`check`: a model's equations in Brian2, against its NumPy reference."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from ..circuit.model import Model
from ..learning.reference.comparison import Comparison
from ..setup.options import Options
from ..setup.options_text import takes_options
from ..setup.stacks import planned
from ..setup.start import set_up
from ..support.arguments import Data


@takes_options
def check(
    model: str | Path | Model,
    x: Data | None = None,
    y: Data | None = None,
    *,
    samples: int | None = None,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Test whether a model's equations in Brian2 learn the same weights as the paper's algorithm.

    Both get the same samples. In Brian2 the weights change only at the end of each sample, and
    unless you set ``dwell``, a sample lasts long enough for the neurons to settle.

    Parameters
    ----------
    model : str, path or Model
        A name from `list_models`, a model file, or what `load_model` returned.
    x, y : array, data frame or path, optional
        The data, with a row for each sample. Only circuits with two inputs, such as CCA, take `y`.
        A list holds several recordings. Without data, the model's demo is used.
    samples : int, optional
        How many samples to present.
    **options
        Any of the other parameters below.

    Returns
    -------
    dict
        ``difference`` is the largest difference between two weights, as a share of the largest
        weight. ``learned`` is the weights' own change on that scale. ``passed`` says whether the
        difference is within ``tolerance``, and small beside what was learned.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> dc.check("cca")["passed"]
    True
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

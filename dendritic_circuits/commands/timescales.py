"""`timescales`: a model's simulated timescales beside measured ones."""

from pathlib import Path
from typing import Any, Unpack

from ..analysis.convergence.forecasts import forecast
from ..circuit.model import Model
from ..physiology.rig.circuit_rows import learned_well, on_the_rig
from ..setup.options import Options
from ..setup.start import by_itself, set_up
from ..support.atomic import refuse_existing
from ..support.errors import InputError, noting, warn


def timescales(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    figure: str | Path | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Learn until convergence, then run the virtual experiments.

    `rows` has each quantity with its measured range, source and verdict. `pairing` has the weight
    change against the delay, for circuits with a distal dendrite. `cell` has the f–I curve and
    the calcium spike's protocols, for a cell that fires and whose compartments are coupled.
    """
    if figure:
        refuse_existing(Path(figure), overwrite)
    with noting() as notes:
        asked = set_up(model, x, y, by_itself(model, options))
        plan, problem = asked.plan, asked.judged("timescales")
        if plan.choices.signal:
            raise InputError("timescales holds each sample, so it takes no signal.")
        for note in forecast(problem):
            warn(note)
        progress, converged = learned_well(problem, asked.progress)
    report = {"model": plan.model.name, "converged": converged, "warnings": notes}
    report |= on_the_rig(problem, progress, converged)
    if figure:
        from ..plots.physiology import timescales_figure
        from ..plots.style import save_figure

        save_figure(timescales_figure(report), Path(figure))
    return report

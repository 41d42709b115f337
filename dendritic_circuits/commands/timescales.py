"""`timescales`: a model's simulated timescales beside measured ones."""

from pathlib import Path
from typing import Any, Unpack

from ..analysis.convergence.forecasts import forecast
from ..circuit.model import Model
from ..physiology.rig.circuit_rows import learned_well, on_the_rig
from ..setup.options import Options
from ..setup.options_text import takes_options
from ..setup.start import by_itself, set_up
from ..support.arguments import Data
from ..support.atomic import refuse_existing
from ..support.errors import InputError, noting, warn


@takes_options
def timescales(
    model: str | Path | Model,
    x: Data | None = None,
    y: Data | None = None,
    *,
    figure: str | Path | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Let a circuit learn, and then set its simulated timescales beside measured ones.

    Parameters
    ----------
    model : str, path or Model
        A name from `list_models`, a model file, or what `load_model` returned.
    x, y : array, data frame or path, optional
        The data, with a row for each sample. Only circuits with two inputs, such as CCA, take `y`.
        A list holds several recordings. Without data, the model's demo is used.
    figure : path, optional
        A file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether that file may be replaced.
    **options
        Any of the other parameters below.

    Returns
    -------
    dict
        ``rows`` has each ``quantity`` with its ``value`` and ``unit``, the measured range from
        ``low`` to ``high``, and its ``source``. The ``verdict`` is "inside", "outside",
        "no measurement", or "set" if the value only repeats a parameter.

        A rate circuit with a distal dendrite also has ``pairing``, the change of a weight against
        the delay between two inputs. A biophysical cell has ``cell``, with its f–I curve and the
        traces of its calcium spike.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> rows = dc.timescales("cca", preset="l5")["rows"]
    >>> {row["quantity"]: row["verdict"] for row in rows}["pairing window, backward"]
    'outside'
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

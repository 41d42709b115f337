"""`plasticity`: a model's rule in plasticity experiments, beside the measurements."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..catalogue import load_model
from ..circuit.model import Model
from ..circuit.units import Quantity, quantity
from ..learning.choices import Choices
from ..physiology.plasticity.comparison import Request, compared
from ..physiology.plasticity.isolated import chosen_synapse
from ..physiology.plasticity.pairings import read_pairings
from ..physiology.plasticity.plateaus import induced
from ..physiology.presets import with_preset
from ..results.folder import figure_files, write_figure, write_report
from ..support.arguments import Amount
from ..support.atomic import as_json, refuse_existing
from ..support.errors import InputError, noting

PAIRING_DT, LONGEST_PAIRING_DT, PLATEAU_DT = 1e-4, 5e-4, 1e-3


def plasticity(
    model: str | Path | Model,
    *,
    protocols: str | Path | None = None,
    decimal: str = "",
    plateaus: bool = False,
    synapse: str | None = None,
    weight: Amount | None = None,
    fit: str | Sequence[str] = (),
    on: str | Sequence[str] = (),
    morphology: str | Path | None = None,
    parameters: Mapping[str, Amount] | None = None,
    preset: str | Path | None = None,
    target: str = "standalone",
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
) -> dict[str, Any]:
    """Run pairing experiments on one synapse of one cell, as in a slice.

    Parameters
    ----------
    model : str, path or Model
        A model whose cells fire, such as "cca-burst".
    protocols : path, optional
        Your own table of protocols, in place of the published ones.
    decimal : {".", ","}, optional
        The decimal mark of that table, if it can be read in two ways.
    plateaus : bool, default False
        Whether to induce a place field by dendritic plateaus instead.
    synapse : str, optional
        The projection to test. By default it is one from an input, and a proximal one if there is.
    weight : float or str, optional
        The weight that the synapse starts with. By default it is the model's mean.
    fit : str or list of str, optional
        Parameters to fit to the measured changes, by least squares.
    on : str or list of str, optional
        The studies to fit them to. "Sjostrom 2001:10ms" means that study's rows at ±10 ms.
    morphology : path, optional
        A reconstructed neuron, for the protocols that give a distance from the soma.
    parameters : dict, optional
        New values for the model's parameters.
    preset : str or path, optional
        The time constants of a cell type, as for `run`.
    target : {"standalone", "numpy"}, default "standalone"
        How Brian2 runs. "numpy" needs no compiler, but is far slower.
    out : path, optional
        A folder for plasticity.json and figure.png.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.

    Returns
    -------
    dict
        ``rows`` has each protocol with its ``measured`` and its ``predicted`` relative change.
        ``errors`` has the mean squared misses, and ``fit`` the fitted parameters.

    Examples
    --------
    >>> from pathlib import Path
    >>> import dendritic_circuits as dc
    >>> table = "study,pre_ms,post_ms,repeats,period_s\\nMine,0,10 30 50,10,1"
    >>> _ = Path("burst.csv").write_text(table)
    >>> dc.plasticity("cca-burst", protocols="burst.csv")["rows"][0]["predicted"] > 0
    True
    """
    figures = figure_files(out, figure, overwrite)
    for name in ("plasticity.json", "figure.png") if out is not None else ():
        refuse_existing(Path(str(out)) / name, overwrite)
    with noting() as notes:
        model = load_model(model)
        changes = with_preset(model, preset, parameters or {})
        choices = _in_slice(model, changes, target, plateaus)
        synapse, studies = chosen_synapse(model, synapse), _listed(on)
        names = list(dict.fromkeys(n.strip() for text in _listed(fit) for n in text.split(",")))
        if studies and not names:
            raise InputError("--on goes with --fit, which names the parameters.")
        if not plateaus:
            start = None if weight is None else _weight(model, synapse, weight)
            request = Request(
                read_pairings(protocols, decimal), synapse, start, names, studies, morphology
            )
            report = compared(choices, request)
        elif studies or any(given is not None for given in (protocols, weight, morphology)):
            raise InputError(
                "--plateaus takes none of --protocols, --weight, --on and --morphology."
            )
        else:
            report = induced(choices, synapse, names)
    report["warnings"] = notes
    write_report(out, overwrite, {"plasticity.json": as_json(report)})
    if figures:
        from ..plots.pairings import pairing_figure
        from ..plots.place_fields import place_field_figure

        write_figure((place_field_figure if plateaus else pairing_figure)(report), figures)
    return report


def _in_slice(model: Model, changes: Mapping[str, Any], target: str, plateaus: bool) -> Choices:
    dt = model.parameters.get("dt", Quantity(PLATEAU_DT if plateaus else PAIRING_DT)).value
    dt = dt if plateaus else min(dt, LONGEST_PAIRING_DT)
    changes = {"dt": Quantity(dt, "second"), **model.slice_parameters, **changes}
    k = model.neurons or 1
    return Choices(model, k, target=target, changes=changes, silent_inputs=not plateaus)


def _weight(model: Model, synapse: str, given: Any) -> float:
    weight = quantity("weight", given, model.projections[synapse].variables["w"].unit).value
    if not 0 < abs(weight) < np.inf:
        raise InputError(f"weight must be finite and not 0, but got {given}.")
    return weight


def _listed(given: str | Sequence[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)

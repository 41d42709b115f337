"""`infer_objective`: the eigenproblem that a model's rules solve, on a morphology too."""

from dataclasses import replace
from pathlib import Path
from typing import Any, Unpack

from ..analysis.objectives.probing import inferred_objective
from ..analysis.problem import Problem
from ..catalogue import load_model
from ..circuit.model import Model
from ..physiology.morphology import prediction
from ..physiology.morphology.cable import Cable
from ..physiology.morphology.membrane import chosen_membrane
from ..physiology.morphology.tree import read_tree
from ..results.folder import figure_files, write_figure, write_report
from ..setup.options import Options
from ..setup.options_text import takes_options
from ..setup.resolving import resolve
from ..setup.stacks import planned
from ..setup.start import by_itself, set_up
from ..support.arguments import Data
from ..support.atomic import as_json
from ..support.errors import InputError, noting


@takes_options
def infer_objective(
    model: str | Path | Model,
    x: Data | None = None,
    y: Data | None = None,
    *,
    morphology: str | Path | None = None,
    distal: str | int | None = None,
    proximal: str | int | None = None,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """Predict what a model's rules will learn from these data, without simulating them.

    The prediction is an eigenproblem A·v = λ·B·v, which is recovered from the model's equations.

    Parameters
    ----------
    model : str, path or Model
        A name from `list_models`, a model file, or what `load_model` returned.
    x, y : array, data frame or path, optional
        The data, with a row for each sample. Only circuits with two inputs, such as CCA, take `y`.
        A list holds several recordings. Without data, the model's demo is used.
    morphology : path, optional
        A reconstructed neuron, or "demo". The synapses of "cca-coupled" are then placed on it.
    distal, proximal : str or int, optional
        Where on that neuron the synapses of `x` and of `y` sit. A site such as "620um" clusters
        them, and a region such as "tuft" or "trunk:300-500um" scatters them.
    out : path, optional
        With a morphology, a folder for objective.json, figure.png and the model file sites.toml.
    figure : path, optional
        A further file for the figure, which ends in .png, .svg or .pdf.
    overwrite : bool, default False
        Whether files that are already there may be replaced.
    **options
        Any of the other parameters below.

    Returns
    -------
    dict
        ``in_family`` says whether the rules solve such a problem, and ``reason`` why. If they do,
        there are ``A`` and ``B`` for the prepared inputs, the predicted ``eigenvalues``, and the
        ``filters`` on your own columns. ``task_error`` compares these with the model's declared
        task.

        With a morphology there is a prediction if ``stable`` is true, and ``circuit`` is that cell
        as a model for `run`.

    Examples
    --------
    >>> import dendritic_circuits as dc
    >>> report = dc.infer_objective("cca", demo="shared-factors")
    >>> report["in_family"], report["task_error"] < 0.001
    (True, True)
    """
    places = {"distal": distal, "proximal": proximal}
    if morphology is not None:
        return _placed(model, x, y, morphology, places, out, figure, overwrite, options)
    if given := [
        name
        for name, value in {**places, "out": out, "figure": figure}.items()
        if value is not None
    ]:
        raise InputError(f"{given[0]} goes with a morphology: --morphology FILE.")
    return inferred_objective(set_up(model, x, y, by_itself(model, options)).judged("objective"))


def _placed(
    model: str | Path | Model,
    x: Any,
    y: Any,
    morphology: str | Path,
    places: dict[str, str | int | None],
    out: str | Path | None,
    figure: str | Path | None,
    overwrite: bool,
    options: Options,
) -> dict[str, Any]:
    """`places` are those of "distal" and "proximal"."""
    model, figures = load_model(model), figure_files(out, figure, overwrite)
    of_membrane, changes = prediction.checked_changes(model, options.get("parameters") or {})
    with noting() as notes:
        tree = read_tree(morphology)
        cable = Cable(tree, chosen_membrane(tree, of_membrane, options.get("preset")))
        rest: Options = {**options, "engine": "brian2", "preset": None, "parameters": changes}
        choices, dataset = resolve(model, x, y, rest)
        demo_name = options.get("demo") or model.demo
        demo_name = demo_name if dataset.demo and isinstance(demo_name, str) else ""
        placed = prediction.placed(cable, places, choices, dataset, demo_name)
        _, problem = planned(replace(choices, model=placed.circuit), dataset)
        assert isinstance(problem, Problem)
        report = prediction.report(placed, problem, model) | {"warnings": notes}
    texts = {"objective.json": as_json(report), "sites.toml": placed.circuit.text}
    write_report(out, overwrite, texts)
    if figures:
        from ..plots.morphology import placement_figure

        write_figure(placement_figure(report, cable, placed.nodes), figures)
    return report | {"circuit": placed.circuit}

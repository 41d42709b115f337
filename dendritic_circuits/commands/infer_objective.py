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
from ..setup.resolving import resolve
from ..setup.stacks import planned
from ..setup.start import by_itself, set_up
from ..support.atomic import as_json
from ..support.errors import InputError, noting


def infer_objective(
    model: str | Path | Model,
    x: Any = None,
    y: Any = None,
    *,
    morphology: str | Path | None = None,
    distal: str | int | None = None,
    proximal: str | int | None = None,
    out: str | Path | None = None,
    figure: str | Path | None = None,
    overwrite: bool = False,
    **options: Unpack[Options],
) -> dict[str, Any]:
    """The eigenproblem that a model's rules solve on these data, or why there is none.

    If `in_family`, there are `A` and `B` on the prepared inputs, and the predicted `eigenvalues`
    and `filters` (on the user's columns). `task_error` is the subspace error of that prediction
    against the task that the file declares.

    With a `morphology`, x is placed at `distal` and y at `proximal`: each a site or a region. There
    is a prediction if `stable`, and `circuit` is that cell as a model for `run`. `out` gets it as
    sites.toml, with objective.json and figure.png.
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

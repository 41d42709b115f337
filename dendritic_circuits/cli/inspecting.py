"""The commands that look at a model: models, show, check and objective."""

from itertools import groupby
from pathlib import Path
from typing import Any

import click

import dendritic_circuits as dc

from ..support.display import cell
from .common import (
    DATA,
    SIGNALS,
    arguments,
    assignments,
    options,
    output_folder,
    print_json,
    print_table,
)
from .help_pages import Command


@click.command(cls=Command, epilog="models")
@options("json")
def models(as_json: bool) -> None:
    """List the circuits."""
    from ..catalogue import list_models, load_model

    found = [
        {"name": m.name, "summary": m.summary, "demo": m.demo}
        for m in map(load_model, list_models())
    ]
    if as_json:
        print_json(found)
    else:
        print_table(("model", "what it does", "demo data"), (list(row.values()) for row in found))


@click.command(cls=Command, epilog="show cca --preset l5")
@click.argument("model", default="parts")
@options("plasticity soma preset set json")
@click.option("--file", "as_file", is_flag=True, help="Print the whole model as one file.")
@click.option("--origins", is_flag=True, help="Print that, with the file that each line came from.")
def show(
    model: str,
    parameters: tuple[str, ...],
    as_json: bool,
    as_file: bool,
    origins: bool,
    **given: Any,
) -> None:
    """Print a model's parts, its Brian2 equations and its parameters.

    Without MODEL it lists the library of parts. With the name of a part it prints that part.
    """
    from ..catalogue import load_model, open_file
    from ..circuit.assembly.library import library_names
    from ..circuit.description.outline import as_text
    from ..commands.show import describe

    if model in ("parts", *library_names()):
        _show_library(model, as_json)
        return
    if as_file or origins:
        whole = load_model(model).text
        click.echo(as_text(open_file(model).outline, origins) if origins else whole, nl=False)
        return
    found = describe(load_model(model), assignments("--set", parameters), **arguments(given))
    if as_json:
        print_json(found)
        return
    click.echo(f"{found['model']}: {found['summary']}\n")
    if found["uses"]:
        rows = ((own["part"], ", ".join(own["in"]), own["summary"]) for own in found["uses"])
        print_table(("part", "used in", "what it is"), rows)
    for name, part in found["parts"].items():
        click.secho(f"{name}: {part['kind']}", bold=True)
        for heading, lines in part["code"].items():
            prefix = "" if heading == "equations" else f"{heading}: "
            click.echo("".join(f"    {prefix}{line}\n" for line in lines), nl=False)
        click.echo()
    _print_parameters(found["parameters"])
    if found["mismatch"]:
        click.echo(f"It runs in the plain form: the fast one got {found['mismatch']} wrong.")
        return
    if "plain_because" in found:
        click.echo(f"It is compiled in the plain form, as {found['plain_because']}.")
        return
    click.echo("It is compiled in the fast form, which gives what these equations give.")
    for name, reason in found["plain_synapses"].items():
        click.echo(f"    The synapses of {name} keep the plain form, as {reason}.")


def _show_library(name: str, as_json: bool) -> None:
    """One part, or the list of them all."""
    from ..circuit.assembly.library import library
    from ..commands.show import describe_part

    part = next((own for own in library() if own.label == name), None)
    if as_json:
        print_json(describe_part(part) if part else [describe_part(own) for own in library()])
    elif part:
        click.echo(part.text, nl=False)
    else:
        print_table(("part", "what it is"), ((own.label, own.summary) for own in library()))


def _print_parameters(parameters: dict[str, dict[str, Any]]) -> None:
    used = {name: own for name, own in parameters.items() if own["used"]}
    columns = [list(used), [own["value"] for own in used.values()]]
    name_width, value_width = (max(map(len, column)) for column in columns)
    for group, rows in groupby(used.items(), lambda row: row[1]["group"]):
        click.secho(f"Parameters from {group}", bold=True)
        for name, own in rows:
            start = f"    {name:{name_width}}  {own['value']:{value_width}}  {own['basis']:8}  "
            has_source = own["basis"] not in ("derived", "set") and own["source"] != own["basis"]
            source = f" ({own['source']})" if has_source else ""
            click.echo(f"{start}{own['description']}{source}".rstrip())
        click.echo()
    if len(used) < len(parameters):
        click.echo("--json also lists the parameters that are not in use, such as delays of 0 ms.")


@click.command(cls=Command, epilog="check cca")
@click.argument("model")
@options(f"{DATA} samples target set json")
def check(model: str, as_json: bool, **given: Any) -> int:
    """Test that Brian2 learns what the paper's algorithm does. The exit status is 1 if not."""

    report = dc.check(model, **arguments(given))
    if as_json:
        print_json(report)
    else:
        difference = "infinity" if report["difference"] is None else f"{report['difference']:.2g}"
        click.echo(
            f"{'PASSED' if report['passed'] else 'FAILED'}: the weights of {report['model']} and "
            f"of the reference '{report['reference']}' differ by {difference} (tolerance "
            f"{report['tolerance']:g}).\n"
            f"{report['samples']} samples at a dwell of {report['dwell']} "
            f"on the {report['target']} target moved them by {report['learned']:.2g}."
        )
    return 0 if report["passed"] else 1


@click.command(cls=Command, epilog="objective cca --demo shared-factors")
@click.argument("model")
@click.option(
    "--morphology", metavar="FILE|demo", help="Place the synapses of cca-coupled on this cell."
)
@click.option(
    "--distal", metavar="PLACE", help="Where x arrives: 620um, point:1234, tuft or trunk:500-700um."
)
@click.option("--proximal", metavar="PLACE", help="Where y arrives: 60um, basal or basal:40-80um.")
@options(f"{DATA} {SIGNALS} preset set out figure overwrite json")
def objective(model: str, as_json: bool, **given: Any) -> None:
    """Recover the eigenproblem that a model's rule solves. --json includes A and B.

    With --morphology it predicts what that cell would learn, and writes the circuit to run.
    """

    if given["morphology"]:
        given["out"] = output_folder(given["out"], f"objective-{Path(given['morphology']).stem}")
    report = dc.infer_objective(model, **arguments(given))
    report.pop("circuit", None)
    if as_json:
        print_json(report)
    elif given["morphology"]:
        _print_placement(report, given)
    elif not report["in_family"]:
        click.echo(f"{report['model']} is outside the family. {report['reason']}")
    else:
        same = "This is" if report["task_error"] < 0.01 else "This is NOT"
        click.echo(
            f"{report['model']} solves A v = λ B v. {report['reason']}\n"
            f"Inputs: {report['preparation']}.\n"
            "It will learn the subspace with eigenvalues "
            f"{', '.join(map(cell, report['eigenvalues']))}.\n"
            f"{same} the subspace of its declared task, {report['task']} (subspace error "
            f"{report['task_error']:.2g})."
        )


def _print_placement(report: dict[str, Any], given: dict[str, Any]) -> None:
    facts = [("cell", report["morphology"]), ("preparation", report["preparation"])]
    for view, own in zip("xy", report["placement"].values()):
        distances = own["distances_um"]
        span = " to ".join(dict.fromkeys(f"{end(distances):.0f}" for end in (min, max)))
        facts.append(
            (view, f"{len(distances)} synapses at {own['place']}, {span} µm from the soma")
        )
    print_table(("", ""), facts)
    if report["stable"]:
        columns = (report[key] for key in ("eigenvalues", "correlations", "cca_correlations"))
        print_table(("predicted eigenvalue", "its correlation", "that of CCA"), zip(*columns))
        click.echo(
            f"As CCA, the predicted filters have an objective error of {report['cca_error']:.3f}."
        )
    else:
        click.echo(f"The problem has NO STABLE ANSWER. {report['reason']}")
    data = " with the same data options" * any(given[n] for n in ("x", "x_spikes"))
    click.echo(f"To simulate it{data}: dendritic-circuits run {given['out'] / 'sites.toml'}")

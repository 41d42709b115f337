"""The command that runs plasticity experiments."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import click

import dendritic_circuits as dc

from .common import arguments, options, output_folder, print_json, print_table
from .help_pages import Command


@click.command(cls=Command, epilog="plasticity cca-burst")
@click.argument("model")
@click.option(
    "--protocols", metavar="FILE", help="Your own table of protocols. [the published protocols]"
)
@click.option("--plateaus", is_flag=True, help="Induce a place field instead.")
@click.option("--synapse", metavar="PROJECTION", help="The synapse to test. [one from an input]")
@click.option(
    "--weight", metavar="VALUE", help="The weight that it starts with. [the model's mean]"
)
@click.option("--fit", multiple=True, metavar="A,B", help="Parameters to fit.")
@click.option(
    "--on", multiple=True, metavar="STUDY[:LAG]", help="The rows to fit: 'Sjostrom 2001:10ms'."
)
@click.option(
    "--morphology",
    metavar="FILE",
    help="A reconstructed cell, for the protocols that give a distance from the soma.",
)
@options("decimal target preset set out figure overwrite json")
def plasticity(model: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Run pairing, clamp or plateau protocols on one cell, beside the measured changes."""
    folder = output_folder(out, f"plasticity-{Path(model).stem}")
    report = dc.plasticity(model, out=folder, **arguments(given))
    if as_json:
        print_json(report)
        return
    (_print_plateaus if given["plateaus"] else _print_pairings)(report)
    click.echo(f"Saved in {folder}")


def _print_pairings(report: Mapping[str, Any]) -> None:
    header = ("study", "input (ms)", "cell (ms)", "repeats", "measured", "predicted", "")
    print_table(header, map(_pairing_row, report["rows"]))
    errors = [
        (role.replace("fitted", "set"), own["rows"], own["E"], own["E_of_no_change"])
        for role, own in report["errors"].items()
    ]
    print_table(("rows", "count", "E", "E of no change"), errors)
    facts = {name: f"{change:+.1%}" for name, change in report["controls"].items()}
    facts |= {f"fitted {name}": value for name, value in report["fit"].items()}
    facts |= {"synapse": f"{report['synapse']}, from a weight of {report['weight']:.4g}"}
    facts |= {"held at their start": ", ".join(report["held"]) or "nothing"}
    print_table(("", ""), facts.items())
    click.echo("E: the mean squared miss, in standard errors of at least 5%.")
    click.echo("set: parameters were fitted to the row. It is a calibration, not a finding.")


def _spikes(times_ms: Sequence[float]) -> str:
    if len(times_ms) > 10:
        return f"{len(times_ms):,} spikes"
    return " ".join(f"{time:g}" for time in times_ms)


def _pairing_row(row: Mapping[str, Any]) -> Sequence[object]:
    pre, post = _spikes(row["pre_ms"]), _spikes(row["post_ms"])
    if row["clamp_mv"] is not None:
        post = f"held at {row['clamp_mv']:g} mV"
    if row["distance_um"] is not None:
        pre += f", at {row['distance_um']:g} µm"
    measured = "" if row["measured"] is None else f"{row['measured']:+.0%}"
    measured += f" ± {row['sem']:.0%}" if row["sem"] else ""
    role = row["role"].replace("fitted", "set")
    return row["study"], pre, post, row["repeats"], measured, f"{row['predicted']:+.0%}", role


def _print_plateaus(report: Mapping[str, Any]) -> None:
    role = "set" if report["fitted"] else "held out"
    header = (f"silent cells: E ({role})", "with a field: RMS miss of the slope", "intercept (mV)")
    print_table(("", *header), [(name, *own.values()) for name, own in report["errors"].items()])
    changes = [
        (name, f"{own['at_plateau_mv']:+.1f}", f"{own['at_old_field_mv']:+.1f}")
        for name, own in report["manipulations"].items()
    ]
    print_table(("change (mV)", "at the plateau, if silent", "at a field 3 s before it"), changes)
    for name, value in report["fit"].items():
        click.echo(f"fitted {name}: {value}")
    click.echo("E: the mean squared miss of Milstein et al. (2021), in standard errors.")

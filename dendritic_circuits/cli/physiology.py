"""The commands that compare with electrophysiology: timescales, fit-recording and reduce."""

from pathlib import Path
from typing import Any

import click

import dendritic_circuits as dc

from ..support.display import cell
from .common import CELLS, DATA, arguments, options, output_folder, print_json, print_table
from .help_pages import Command


@click.command(cls=Command, epilog="timescales cca --preset ca1")
@click.argument("model")
@options(f"{DATA} {CELLS} resume out figure overwrite json")
def timescales(model: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Run virtual experiments on a model, and set its timescales beside measured ones."""
    from ..physiology.rig.verdicts import BAND
    from ..plots.physiology import timescales_figure
    from ..results.folder import figure_files, write_figure
    from ..support import atomic

    folder = output_folder(out, f"timescales-{Path(model).stem}")
    figures = figure_files(folder, given.pop("figure"), given["overwrite"])
    with atomic.exclusive(folder):
        for name in ("timescales.json", "figure.png"):
            atomic.refuse_existing(folder / name, given["overwrite"])
        report = dc.timescales(model, **arguments(given))
        atomic.write_text(folder / "timescales.json", atomic.as_json(report))
        write_figure(timescales_figure(report), figures)
    if as_json:
        print_json(report)
        return
    sources = list(dict.fromkeys(row["source"] for row in report["rows"] if row["source"]))
    rows = []
    for row in report["rows"]:
        value = row["note"] or f"{cell(row['value'])} {row['unit']}"
        measured = number = ""
        if row["source"]:
            span = (
                f"{cell(row['low'])} to {cell(row['high'])}"
                if row["range_measured"]
                else f"{cell(row['typical'])}*"
            )
            measured, number = f"{span} {row['unit']}", f"[{sources.index(row['source']) + 1}]"
        rows.append((row["quantity"], value, measured, row["verdict"], number, row["remark"]))
    print_table(("quantity", "model", "measured", "", "source", ""), rows)
    click.echo(f"* One value and no range: inside means within a factor of {BAND}.")
    click.echo("set: the value reads a parameter back. It is a calibration, not a finding.")
    for index, source in enumerate(sources):
        click.echo(f"[{index + 1}] {source}")
    click.echo(f"\nSaved in {folder}")


@click.command("fit-recording", cls=Command, epilog="fit-recording cell.abf --out cell")
@click.argument("file")
@click.option(
    "--channel", metavar="NAME_OR_NUMBER", help="The voltage to fit. Numbers count from 0."
)
@click.option(
    "--step-start", metavar="TIME", help="When the step begins within a sweep, such as 100ms."
)
@click.option("--step-end", metavar="TIME", help="When it ends.")
@click.option("--current", metavar="A,B,C", help="Each sweep's step, as in --current=-100pA,-50pA.")
@click.option(
    "--rate", metavar="RATE", help="The sampling rate of a file without times, such as 20kHz."
)
@click.option("--time-unit", metavar="UNIT", help="The unit of time, if the header gives none.")
@click.option("--voltage-unit", metavar="UNIT", help="The same for the voltage.")
@click.option("--current-unit", metavar="UNIT", help="The same for the current.")
@click.option(
    "--cell", metavar="pyramidal|interneuron", help="Which cells the preset sets. [pyramidal]"
)
@options("decimal out figure overwrite json")
def fit_recording(file: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Fit the membrane time constant of a current-step recording.

    FILE is ABF, ATF, NWB or a table; or, through Neo, a file of Igor, WinWCP or Spike2.
    """

    folder = output_folder(out, f"fit-{Path(file).stem}")
    report = dc.fit_recording(file, out=folder, **arguments(given))
    if as_json:
        print_json(report)
        return
    facts = {
        "voltage": report["channels"]["voltage"],
        "current": report["channels"]["current"],
        "time constant": f"{report['tau_ms']:.2f} ± {report['tau_error_ms']:.2f} ms (s.e.)",
        "input resistance": f"{report['input_resistance_mohm']:.1f} MΩ",
        "sweeps used": ", ".join(str(fit["sweep"]) for fit in report["sweeps"]),
        **{
            f"left out: {why}": ", ".join(map(str, left))
            for why, left in report["left_out"].items()
        },
        "to use it": f"dendritic-circuits run MODEL --preset {folder / 'preset.json'}",
    }
    print_table(("", ""), facts.items())


@click.command(cls=Command, epilog="reduce demo --distal 400um --proximal 60um --out cell")
@click.argument("file", default="demo")
@click.option(
    "--distal", metavar="SITE", help="620um on the apical trunk, or point:1234. [half way along]"
)
@click.option("--proximal", metavar="SITE", help="60um on a basal branch, apical:150um or a point.")
@click.option(
    "--set",
    "parameters",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change the membrane. [Rm=20kohm*cm2, Ra=100ohm*cm, Cm=1uF/cm2]",
)
@click.option(
    "--preset", metavar="FILE", help="Fit Rm and Cm to a cell that fit-recording measured."
)
@options("out figure overwrite json")
def reduce(file: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Reduce a reconstructed neuron to three compartments, as a preset.

    FILE is SWC; or, through MorphIO, Neurolucida's ASC or H5. Without it, a small generated tree.
    """

    folder = output_folder(out, f"reduce-{Path(file).stem}")
    report = dc.reduce(file, out=folder, **arguments(given))
    if as_json:
        print_json(report)
        return
    facts = {
        "membrane": ", ".join(f"{name} = {text}" for name, text in report["membrane"].items()),
        "input resistance": f"{report['input_resistance_mohm']:.1f} MΩ",
        "time constant": f"{report['tau_ms']:.1f} ms",
        **{
            f"{name} site": f"{site['where']}; it gets {site['attenuation']:.0%} of its voltage"
            for name, site in report["sites"].items()
        },
        "to use it": f"dendritic-circuits run cca-coupled --preset {folder / 'preset.json'}",
    }
    print_table(("", ""), facts.items())
    print_table(("parameter", "value"), report["parameters"].items())

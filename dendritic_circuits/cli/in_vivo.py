"""The command that measures spike statistics."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import dendritic_circuits as dc

from .common import arguments, options, output_folder, print_json, print_table
from .help_pages import Command

ROWS = {
    "cells": "cells",
    "seconds": "time observed (s)",
    "trials": "trials",
    "stimuli": "stimuli",
    "window_ms": "counting window (ms)",
    "rate_hz": "median rate (Hz)",
    "log_rate_sd": "s.d. of log10 rate",
    "cv": "CV of intervals *",
    "cv2": "CV2 *",
    "fano": "Fano factor * †",
    "noise_correlation": "mean noise correlation * †",
    "noise_and_signal": "its correlation with signal correlation * †",
    "timescale_ms": "intrinsic timescale (ms)",
    "latency_ms": "latency (ms)",
    "dimension": "shared dimensions * †",
    "voltage_mv": "membrane potential (mV)",
    "voltage_sd_mv": "its s.d. (mV)",
}


@click.command(
    cls=Command,
    epilog="activity my-experiment session.nwb --intervals session.nwb:trials --by orientation",
)
@click.argument("sources", nargs=-1, required=True, metavar="SOURCE...")
@click.option(
    "--intervals", multiple=True, metavar="FILE[:TABLE]", help="The trials of a recording."
)
@click.option("--by", metavar="COLUMN", help="The column of that table which names the stimulus.")
@click.option(
    "--window", metavar="TIME", help="The time in which spikes are counted. [a whole trial]"
)
@click.option("--match-rates", is_flag=True, help="Choose cells so that the sources' rates agree.")
@click.option("--phase", metavar="NAME", help="The one phase of an experiment to measure.")
@click.option("--duration", metavar="TIME", help="How long a result is simulated. [200s]")
@click.option(
    "--unit-column", metavar="NAME", help="The column that says which unit fired each spike."
)
@options("where time-unit decimal out figure overwrite json")
def activity(sources: tuple[str, ...], out: Path | None, as_json: bool, **given: Any) -> None:
    """Measure the spikes of results, experiments and recordings, beside values from cortex."""
    folder = output_folder(out, "activity")
    report = dc.activity(*sources, out=folder, **arguments(given))
    if as_json:
        print_json(report)
        return
    entries, published = report["sources"], report["published"]
    reasons = [own["missing"][key] for own in entries for key in ROWS if key in own["missing"]]
    reasons = list(dict.fromkeys(reasons))
    cited = list(
        dict.fromkeys(f"{own['source']}: {own['preparation']}" for own in published.values())
    )
    rows = [
        [name, *(_value(own, key, reasons) for own in entries), _range(published.get(key), cited)]
        for key, name in ROWS.items()
    ]
    print_table(["", *(own["name"] for own in entries), "cortex"], rows)
    click.echo("* It depends on the rate. --match-rates makes the sources' rates agree.")
    click.echo("† It depends on the counting window. --window gives all sources the same.")
    if any(own["set_by"] for own in entries):
        click.echo("set: the model's parameters put this in. It is a calibration, not a finding.")
    for place, reason in enumerate(reasons):
        click.echo(f"({_letter(place)}) Left empty, because {reason}.")
    for place, citation in enumerate(cited, 1):
        click.echo(f"[{place}] {citation}")
    click.echo(f"Saved in {folder}")


def _letter(place: int) -> str:
    return chr(ord("a") + place)


def _value(entry: Mapping[str, Any], key: str, reasons: list[str]) -> object:
    if key in entry["missing"]:
        return f"({_letter(reasons.index(entry['missing'][key]))})"
    value = entry[key]
    if key == "timescale_ms":
        value = "{:.0f} ({:.0f} to {:.0f})".format(value, *entry["timescale_interval_ms"])
    elif isinstance(value, float) and key != "seconds":
        value = float(f"{value:.3g}")
    return f"{value}, set" if key in entry["set_by"] else value


def _range(row: Mapping[str, Any] | None, cited: list[str]) -> str:
    if not row:
        return ""
    values = f"{row['typical']:g}" if row["low"] is None else f"{row['low']:g} to {row['high']:g}"
    return f"{values} [{cited.index(row['source'] + ': ' + row['preparation']) + 1}]"

"""Options and output that several commands share."""

import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from itertools import count
from pathlib import Path
from typing import Any

import click

from ..circuit.description.files import circuits
from ..support.display import Block, Table, as_text
from ..support.errors import InputError

_SPEC = "FILE[:NAME][:COLUMNS]"
OPTIONS = {
    "x": click.option(
        "--x",
        multiple=True,
        metavar=_SPEC,
        help="The data, with a row for each sample. Repeat it for several recordings.",
    ),
    "y": click.option(
        "--y",
        multiple=True,
        metavar=_SPEC,
        help="The second input of a circuit that has two, such as cca.",
    ),
    "x-spikes": click.option(
        "--x-spikes", multiple=True, metavar="FILE", help="Spike trains in place of --x."
    ),
    "y-spikes": click.option(
        "--y-spikes", multiple=True, metavar="FILE", help="Spike trains in place of --y."
    ),
    "sampling-rate": click.option(
        "--sampling-rate",
        metavar="RATE|file",
        help="Play the rows in order, at a rate such as 1kHz, or by the file's own times.",
    ),
    "time-unit": click.option(
        "--time-unit",
        multiple=True,
        metavar="[VIEW=]UNIT",
        help="The unit of times that state none, such as ms, or 30kHz for sample numbers.",
    ),
    "time-column": click.option(
        "--time-column", multiple=True, metavar="[VIEW=]NAME", help="The column that has the times."
    ),
    "unit-column": click.option(
        "--unit-column",
        multiple=True,
        metavar="[VIEW=]NAME",
        help="The column that says which unit fired each spike.",
    ),
    "intervals": click.option(
        "--intervals",
        multiple=True,
        metavar="FILE[:TABLE]",
        help="Use only these periods. Give a table of starts and stops, or NWB's trials.",
    ),
    "where": click.option(
        "--where", metavar="CONDITION", help="""Pick rows of --intervals, as in 'state == "run"'."""
    ),
    "missing": click.option(
        "--missing",
        multiple=True,
        metavar="[VIEW=]VALUE",
        help="The value that marks a lost frame.",
    ),
    "period": click.option(
        "--period",
        metavar="TURN",
        help="The full turn of an angle that gets --basis: 360, 2pi, or 0 for no angle.",
    ),
    "transpose-only": click.option(
        "--transpose-only", multiple=True, metavar="VIEW", help="The same for one input, such as y."
    ),
    "spike-filter": click.option(
        "--spike-filter",
        metavar="TIME",
        help="The time constant with which spikes are smoothed into a rate. [250ms]",
    ),
    "basis": click.option(
        "--basis",
        type=int,
        metavar="N",
        help="Turn a position into N Gaussian bumps along each axis.",
    ),
    "duration": click.option(
        "--duration", metavar="TIME", help="Biological time in place of --samples: 90s, 20min, 2h."
    ),
    "from": click.option(
        "--from", "start_from", metavar="RESULT", help="Start a new run from a result's weights."
    ),
    "input": click.option(
        "--input",
        "inputs",
        multiple=True,
        metavar="NAME=FILE",
        help="A further input of your own model.",
    ),
    "background": click.option(
        "--background",
        multiple=True,
        metavar=_SPEC,
        help="For cpca, the samples whose variation is of no interest.",
    ),
    "demo": click.option(
        "--demo", metavar="NAME", help="A demo data set other than the model's own."
    ),
    "transpose": click.option(
        "--transpose", is_flag=True, default=None, help="The files have samples in columns."
    ),
    "decimal": click.option(
        "--decimal", metavar="MARK", help="The decimal mark, where a table is ambiguous."
    ),
    "delays": click.option(
        "--delays", type=int, metavar="N", help="Join each row with the N - 1 before it."
    ),
    "lag": click.option(
        "--lag", metavar="ROWS|TIME", help="Make two views from x: its past and its future."
    ),
    "quadratic": click.option(
        "--quadratic/--no-quadratic", default=None, help="Add all products of two columns."
    ),
    "hold-out": click.option(
        "--hold-out",
        type=float,
        metavar="FRACTION",
        help="Leave the last rows of each file out of learning, and score on them.",
    ),
    "k": click.option(
        "-k",
        type=int,
        help="The number of components. [the demo's, or 3, or for ICA the number of columns]",
    ),
    "seed": click.option(
        "--seed",
        type=int,
        help="Fix the initial weights, the noise and the order of the samples. [0]",
    ),
    "prepare": click.option(
        "--prepare",
        metavar="auto|none|scale|whiten|learned",
        help="Standardise or whiten the inputs offline, or let cells learn both. [auto]",
    ),
    "engine": click.option(
        "--engine",
        metavar="brian2|numpy|numba",
        help="Simulate the voltages in Brian2, or run the paper's algorithm. [brian2]",
    ),
    "target": click.option(
        "--target",
        metavar="standalone|numpy",
        help="How Brian2 runs. numpy needs no compiler, but is far slower. [standalone]",
    ),
    "plasticity": click.option(
        "--plasticity",
        metavar="continuous|gated",
        help="Change the weights all the time, or only at the end of each sample. [continuous]",
    ),
    "soma": click.option(
        "--soma",
        metavar="rate|spiking|adex|FILE",
        help="Give a rate circuit somas that fire. [rate]",
    ),
    "preset": click.option(
        "--preset",
        metavar="l23|l5|ca1|fast-spiking|in-vivo|FILE",
        help="The time constants of a cell type, or the variability of awake cortex.",
    ),
    "set": click.option(
        "--set",
        "parameters",
        multiple=True,
        metavar="NAME=VALUE",
        help="Change a parameter, as in dwell=125ms. `show MODEL` lists them.",
    ),
    "samples": click.option(
        "--samples", type=int, help="How many samples to present. The data repeat as needed."
    ),
    "resume": click.option(
        "--resume", metavar="RESULT", help="Continue a result, on the same data."
    ),
    "out": click.option(
        "--out", type=Path, metavar="DIR", help="Where to save. [a new folder in runs/]"
    ),
    "figure": click.option(
        "--figure", type=Path, metavar="FILE", help="Also save the figure as .svg, .pdf or .png."
    ),
    "overwrite": click.option("--overwrite", is_flag=True, help="Replace existing results."),
    "json": click.option("--json", "as_json", is_flag=True, help="Print JSON in place of tables."),
}
DATA = "x y input background demo transpose transpose-only decimal delays quadratic basis period"
DATA += " lag missing k seed prepare"
SIGNALS = "x-spikes y-spikes sampling-rate time-unit time-column unit-column intervals"
SIGNALS += " where spike-filter"
CELLS = "target plasticity soma preset set"


def options(names: str) -> Callable[[Any], Any]:
    """A decorator that adds the named options."""

    def decorate(command: Any) -> Any:
        for name in reversed(names.split()):
            command = OPTIONS[name](command)
        return command

    return decorate


def assignments(flag: str, texts: Iterable[str]) -> dict[str, str]:
    pairs = [text.partition("=") for text in texts]
    for name, equals, _ in pairs:
        if not equals:
            raise InputError(f"{flag} takes NAME=VALUE, but got '{name}'.")
    return {name.strip(): value.strip() for name, _, value in pairs}


def arguments(given: dict[str, Any]) -> dict[str, Any]:
    """The options that were used, as keyword arguments of the Python functions."""
    for name, flag in (("parameters", "--set"), ("inputs", "--input")):
        if given.get(name):
            given[name] = assignments(flag, given[name])
    if views := given.pop("transpose_only", ()):
        given["transpose"] = views
    return {name: value for name, value in given.items() if value not in (None, ())}


def output_folder(out: Path | None, name: str) -> Path:
    """`out`, or else the first free runs/NAME-N."""
    stem = name.replace("/", "-") if name in circuits() else Path(name).stem
    for number in count(1) if out is None else ():
        folder = Path("runs") / f"{stem}-{number}"
        try:
            folder.mkdir(parents=True)
        except FileExistsError:
            continue
        click.get_current_context().call_on_close(lambda: _remove_if_empty(folder))  # noqa: B023
        return folder
    assert out is not None
    return out


def _remove_if_empty(folder: Path) -> None:
    for path in (folder, folder.parent):
        if path.is_dir() and not any(path.iterdir()):
            path.rmdir()


def print_json(value: object) -> None:
    from ..support.atomic import as_json

    click.echo(as_json(value), nl=False)


def print_blocks(blocks: Iterable[Block]) -> None:
    width = shutil.get_terminal_size().columns if sys.stdout.isatty() else 160
    click.echo(as_text(blocks, width))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    print_blocks([Table(header, list(rows))])
    click.echo()

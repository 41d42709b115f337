"""The commands that learn: run, experiment, transform and sweep."""

import csv
import io
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import click

import dendritic_circuits as dc

from ..support.errors import InputError
from .common import (
    CELLS,
    DATA,
    SIGNALS,
    arguments,
    assignments,
    options,
    output_folder,
    print_blocks,
    print_json,
    print_table,
)
from .help_pages import Command

if TYPE_CHECKING:
    from ..support.arrays import Array


@click.command(
    cls=Command, epilog="run cca --x left.csv --y right.csv -k 2 --set dwell=125ms --out learned"
)
@click.argument("model")
@options(
    f"{DATA} {SIGNALS} hold-out samples duration engine {CELLS} resume from "
    "out figure overwrite json"
)
@click.option(
    "--record", type=int, help="For how many samples to record the voltages after learning. [12]"
)
@click.option(
    "--checkpoint-every",
    type=float,
    metavar="SECONDS",
    help="The real time between two checkpoints. [60]",
)
def run(model: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Let a circuit learn from your data, or else from its demo.

    MODEL is a name from `models`, or a model file. Without --samples or --duration, the run goes on
    until it has converged, or reaches the parameter max_samples.
    """
    from ..results.printout import of_run

    folder = output_folder(out, model)
    summary = dc.run(model, out=folder, progress=True, **arguments(given)).summary
    if as_json:
        print_json(summary | {"folder": str(folder)})
    else:
        print_blocks(of_run(summary, ("saved in", folder)))


@click.command(cls=Command, epilog="experiment lesion.toml --seed 1 --out lesion")
@click.argument("protocol")
@options("seed from target set out figure overwrite json")
@click.option(
    "--resume", type=Path, metavar="DIR", help="Go on with the experiment in this folder."
)
@click.option(
    "--checkpoint-every",
    type=float,
    metavar="SECONDS",
    help="The real time between two checkpoints. [60]",
)
def experiment(protocol: str, out: Path | None, as_json: bool, **given: Any) -> None:
    """Run the phases of a PROTOCOL, a TOML file. Options replace the keys at its top."""
    from ..results.printout import of_phases

    folder = output_folder(out or given["resume"], protocol)
    found = dc.experiment(protocol, out=folder, progress=True, **arguments(given))
    if as_json:
        print_json(found.summary | {"folder": str(folder)})
    else:
        print_blocks([*of_phases(found.summary), f"Saved in {folder}"])


@click.command(cls=Command, epilog="transform learned --x later.csv --out components.csv")
@click.argument("result")
@options("x y x-spikes y-spikes input transpose transpose-only decimal intervals where")
@click.option("--out", type=Path, required=True, metavar="FILE", help="A .npy or .csv file.")
@click.option(
    "--neurons", is_flag=True, help="Give each neuron's own output, and not the sorted components."
)
@click.option(
    "--layer", metavar="NAME", help="The layer of a stack whose output to give. [the output layer]"
)
@options("overwrite")
def transform(
    result: str,
    out: Path,
    overwrite: bool,
    neurons: bool,
    layer: str | None,
    **given: Any,
) -> None:
    """Write a learned circuit's outputs for the rows of a file."""
    from ..learning.inputs import FileOptions
    from ..results.outputs import transformed
    from ..results.result import load_result
    from ..support.atomic import refuse_existing, replacing

    writer = {".npy": _write_npy, ".csv": _write_csv}.get(out.suffix.lower())
    if not writer:
        raise InputError(f"--out must end in .npy or .csv, but got {out}.")
    refuse_existing(out, overwrite)
    data = arguments(given)
    files = FileOptions(**{name: data.pop(name) for name in FileOptions._fields if name in data})
    data |= data.pop("inputs", {})
    blocks = transformed(load_result(result), data, neurons, files, layer)
    first = next(blocks)
    kind, count = "neuron" if neurons else "component", first.outputs.shape[1]
    timed = first.times is not None and writer is _write_csv
    names = ["time (s)"] * timed + [f"{kind}_{index + 1}" for index in range(count)]
    rows = (block.with_times() if timed else block.outputs for block in chain([first], blocks))
    with replacing(out) as file:
        writer(file, names, rows)
    click.echo(f"Saved in {out}")


def _write_npy(file: IO[bytes], names: list[str], blocks: Iterator["Array"]) -> None:
    from ..support.arrays import write_npy_header

    write_npy_header(file, 0, len(names))
    rows = sum(file.write(block.astype("<f8").tobytes()) for block in blocks) // (8 * len(names))
    write_npy_header(file, rows, len(names))


def _write_csv(file: IO[bytes], names: list[str], blocks: Iterator["Array"]) -> None:
    for rows in chain([[names]], (block.tolist() for block in blocks)):
        text = io.StringIO()
        csv.writer(text, lineterminator="\n").writerows(rows)
        file.write(text.getvalue().encode())


@click.command(
    cls=Command, epilog="sweep cca --grid dwell=25ms,125ms --seeds 2 --samples 50000 --out map"
)
@click.argument("model", metavar="MODEL_OR_PROTOCOL")
@click.option(
    "--grid",
    multiple=True,
    metavar="NAME=A,B,C",
    help="The values to try for a parameter, or for model, k, plasticity or prepare.",
)
@click.option(
    "--seeds", type=click.IntRange(1), metavar="N", help="Use N seeds, from --seed on. [1]"
)
@click.option(
    "--jobs", type=click.IntRange(1), help="How many runs go on at once. [one for each core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
@options(f"{DATA} {SIGNALS} hold-out samples duration engine {CELLS} out figure overwrite json")
def sweep(
    model: str,
    grid: tuple[str, ...],
    seeds: int | None,
    out: Path | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Run a grid of parameters and seeds. With the same --out again, finished runs are skipped."""
    from ..analysis.findings import ORIGINS

    values: dict[str, list[Any]] = {n: v.split(",") for n, v in assignments("--grid", grid).items()}
    if "k" in values:
        values["k"] = [int(text) if text.strip().isdecimal() else text for text in values["k"]]
    folder = output_folder(out, f"sweep-{Path(model).stem}")
    rows = dc.sweep(model, grid=values, seeds=seeds, out=folder, progress=True, **arguments(given))
    if as_json:
        print_json(rows)
        return
    names = list(rows[0])
    scores = [name for name in ORIGINS["circuit"] if name in names and name != "weight_error"][:2]
    scores += [f"held_out_{name}" for name in scores[:1]] + ["components_above_chance"]
    if by_phase := [name for name in names if scores and name.endswith(f": {scores[0]}")]:
        scores = by_phase
    if not any(name in names for name in scores):
        scores = [name for name in names if "." in name and ": " not in name][:4]
    shown = names["model" not in values : names.index("samples") + 1]
    shown += [name for name in scores if name in names]
    print_table(shown, ([row[name] for name in shown] for row in rows))
    click.echo(f"Saved in {folder}")


@click.command(cls=Command, epilog="export cca --samples 2000 --out for-a-colleague")
@click.argument("model", metavar="MODEL_RESULT_OR_PROTOCOL")
@options(f"{DATA} {SIGNALS} hold-out samples duration {CELLS} from out overwrite")
def export(model: str, out: Path | None, **given: Any) -> None:
    """Write a plain Brian2 script, the inputs that it reads, and methods.md.

    A result takes the data options of its run. A model without a length is run first, to find when
    it converges.
    """
    folder = output_folder(out, f"export-{Path(model).stem}")
    script = dc.export(model, out=folder, progress=True, **arguments(given))
    click.echo(f"Saved in {folder}. To run it: python {script}")

"""A Sphinx extension that writes into docs/generated what must not drift from the source."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any

import click
import jupytext
from diagrams import draw_model, draw_part

import dendritic_circuits as dc
from dendritic_circuits.circuit.assembly.library import PartFile, library
from dendritic_circuits.circuit.description.files import shipped_models
from dendritic_circuits.cli import commands
from dendritic_circuits.commands.show import describe

DOCS = Path(__file__).parent.parent
GENERATED = DOCS / "generated"


def setup(app: Any) -> dict[str, bool]:
    app.connect("builder-inited", write_all)
    return {"parallel_read_safe": True}


def write_all(app: Any) -> None:
    shutil.rmtree(GENERATED, ignore_errors=True)
    for folder in ("models", "parts", "examples"):
        (GENERATED / folder).mkdir(parents=True)
    _write("commands.md", command_pages())
    for name in shipped_models():
        _write(f"models/{_stem(name)}.md", model_page(name))
    for part in library():
        _write(f"parts/{_stem(part.label)}.md", part_page(part))
    for script in (DOCS.parent / "examples").glob("*.py"):
        notebook = jupytext.read(script)
        notebook.metadata.kernelspec = {"name": "python3", "display_name": "Python 3"}
        jupytext.write(notebook, GENERATED / "examples" / f"{script.stem}.ipynb")
        _write(f"examples/{script.stem}.md", example_page(notebook))


def _write(name: str, blocks: Iterable[str]) -> None:
    (GENERATED / name).write_text("\n\n".join(blocks) + "\n", encoding="utf-8")


def _stem(name: str) -> str:
    return name.replace("/", ".")


def _link(part: str) -> str:
    return f"[`{part}`](../parts/{_stem(part)}.md)"


def _code(lines: Iterable[str], language: str = "text") -> str:
    return "\n".join([f"```{language}", *lines, "```"])


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    escaped = ([entry.replace("|", r"\|").replace("*", r"\*") for entry in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in escaped)


def example_page(notebook: Any) -> Iterator[str]:
    """The cells after the first, whose title and introduction the written page has."""
    for cell in notebook.cells[1:]:
        yield _code([cell.source], "python") if cell.cell_type == "code" else cell.source


def command_pages() -> Iterator[str]:
    program = click.Context(commands, info_name="dendritic-circuits", terminal_width=88)
    for name, command in commands.commands.items():
        yield f"## {name}"
        yield _code([command.get_help(click.Context(command, program, name))])


def model_page(name: str) -> Iterator[str]:
    model = dc.load_model(name)
    found = describe(model, {})
    draw_model(model).savefig(GENERATED / "models" / f"{_stem(name)}.png", bbox_inches="tight")
    yield f"# {name}"
    yield f"{model.summary}. To run it on its demo data, `{model.demo}`:"
    yield _code([f"dendritic-circuits run {name}"], "sh")
    yield f"![The cells and synapses of {name}]({_stem(name)}.png)"
    if found["uses"]:
        yield "## Parts"
        rows = ([_link(own["part"]), ", ".join(own["in"]), own["summary"]] for own in found["uses"])
        yield _table(["Part", "Used in", "What it is"], rows)
    yield "## Equations"
    for table, part in found["parts"].items():
        yield f"### {table}"
        yield f"{part['kind']}."
        lines = [
            line if heading == "equations" else f"{heading}: {line}"
            for heading, block in part["code"].items()
            for line in block
        ]
        if lines:
            yield _code(lines)
    yield "## Parameters"
    used = [(parameter, own) for parameter, own in found["parameters"].items() if own["used"]]
    for group, members in groupby(used, lambda pair: pair[1]["group"]):
        yield f"From {group}:"
        rows = (
            [f"`{key}`", own["value"], own["description"], own["source"]] for key, own in members
        )
        yield _table(["Name", "Value", "Meaning", "Source"], rows)


def part_page(part: PartFile) -> Iterator[str]:
    known = {own.path: own.label for own in library()}
    bodies = (part.body, *part.ends.values())
    used = list(dict.fromkeys(known[use.path] for body in bodies for use in body.uses))
    draw_part(part, used).savefig(GENERATED / "parts" / f"{_stem(part.label)}.svg")
    yield f"# {part.label}"
    yield f"{part.summary}."
    yield f"![What {part.label} needs and provides]({_stem(part.label)}.svg)"
    if used:
        yield f"It includes {', '.join(map(_link, used))}, with their equations and parameters."
    rows = [
        [f"`{name}`", str(entry.value), entry.beside.lstrip("# ")]
        for section in ("parameters", "shared")
        for name, entry in part.sections.get(section, {}).items()
    ]
    if rows:
        yield "## Parameters"
        yield _table(["Name", "Value", "Meaning"], rows)
    yield "## Equations"
    yield "This is the whole file. [Building from parts](../../how-to/parts.md) explains its keys."
    yield _code([part.text.strip()], "toml")

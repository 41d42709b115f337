"""What a user names or describes stays text wherever we write it."""

import csv
from pathlib import Path

import pytest
from markdown_it import MarkdownIt
from matplotlib.figure import Figure

import dendritic_circuits as dc
from dendritic_circuits.plots.style import literal

TEXTS = ["<script>alert(1)</script>", "# *a* _b_ [c](d) `e` & 1. x_y \\ ![f](g)", "1. `` | a`"]


@pytest.mark.parametrize("text", TEXTS)
def test_in_the_methods(text, views):
    Path("own.toml").write_text(f"extends = 'pca'\nsummary = '{text}'")
    phases = [{"name": text, "samples": 2}]
    dc.export({"model": "own.toml", "x": views[0], "phases": phases}, out="script")
    tokens = MarkdownIt().enable("table").parse(Path("script/methods.md").read_text("utf-8"))
    lines = [token.children for token in tokens if token.children]
    assert not [own for own in tokens + sum(lines, []) if own.type.startswith(("html", "image"))]
    assert [line[0].content for line in lines if len(line) == 1].count(text) == 2


def test_in_a_sweeps_table(views):
    Path("=1+1.toml").write_text("extends = 'pca'")
    rows = dc.sweep("=1+1.toml", views[0], engine="numpy", samples=20, out="out")
    with open("out/table.csv", newline="") as file:
        assert [row["model"] for row in csv.DictReader(file)] == ["'=1+1"] * len(rows)
    assert rows[0]["model"] == "=1+1"


def test_in_a_legend():
    axes = Figure().add_subplot()
    axes.plot([0, 1], label=literal("_pilot"))
    (entry,) = axes.legend().get_texts()
    assert entry.get_text().endswith("_pilot")

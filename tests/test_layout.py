"""Imports point one way."""

import ast
import re
from collections import Counter, defaultdict
from graphlib import TopologicalSorter

from helpers import ROOT

PACKAGE = ROOT / "dendritic_circuits"
LAYERS = [
    *("support", "theory", "circuit", "simulator", "catalogue", "data", "learning", "analysis"),
    *("past", "physiology", "plots", "results", "setup", "experiments", "sweeps", "exports"),
    *("commands", "estimators", "cli", "__init__", "__main__"),
]


def imports(path):
    """The package's modules that a file names, inside functions too."""
    here = path.relative_to(PACKAGE).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = here[: len(here) + 1 - node.level]
            for name in [node.module] if node.module else [alias.name for alias in node.names]:
                yield (*base, *name.split("."))


GRAPH = {
    path.relative_to(PACKAGE).with_suffix("").parts: set(imports(path))
    for path in PACKAGE.rglob("*.py")
}


def test_no_package_imports_one_above_it():
    upward = [
        (module, other)
        for module, others in GRAPH.items()
        for other in others
        if LAYERS.index(other[0]) > LAYERS.index(module[0])
    ]
    assert upward == []


def test_no_modules_import_each_other():
    assert set(TopologicalSorter(GRAPH).static_order()) >= set(GRAPH)


def test_no_folder_has_more_than_fifteen_modules():
    counts = Counter(module[:-1] for module in GRAPH if module[-1] != "__init__")
    assert max(counts.values()) <= 15, counts


def test_no_two_modules_differ_only_by_an_ending():
    spellings = defaultdict(set)
    for *_, name in GRAPH:
        spellings[re.sub("(ations?|ions?|ing|ers?|ed|es|us|[eis])$", "", name)].add(name)
    assert [names for names in spellings.values() if len(names) > 1] == []

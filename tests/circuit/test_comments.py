"""What stands in a comment is never run."""

from pathlib import Path

import pytest

from dendritic_circuits.circuit.description.lineage import open_model
from dendritic_circuits.circuit.description.loading import parse_model

BASE = """
[inputs.x]
[populations.cell]
equations = "syn : 1"
[projections.ff]
source = "x"
target = "cell"
equations = "w : 1\\nsyn_post = w*x_pre : 1 (summed)"
"""
INITIAL = 'initial = """\nw = 0.5; w += 1  # or w = 2; w = 3\n# w = rand(); w *= 0.1\n"""'


@pytest.mark.parametrize("start", [BASE, 'extends = "base.toml"\n[projections.ff]\n'])
def test_a_semicolon_in_a_comment_begins_no_statement(start):
    Path("base.toml").write_text(BASE + 'initial = "w = 7"')
    Path("own.toml").write_text(start + INITIAL)
    model = parse_model("own", open_model("own.toml").text)
    assert list(map(str, model.projections["ff"].initial)) == ["w = 0.5", "w += 1"]

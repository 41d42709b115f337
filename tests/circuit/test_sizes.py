"""A model is as large as its synapses allow, and absurd requests end quickly."""

from pathlib import Path

import numpy as np
import pytest
from helpers import spiked

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.lineage import open_model
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.circuit.wiring import sized

NETWORK = """
[populations.fibres]
size = {cells}
threshold = "rand() < 10*Hz*dt"
[populations.cells]
size = {cells}
equations = "dv/dt = (g - v)/(20*ms) : 1\\ndg/dt = -g/(5*ms) : 1\\ndh/dt = (v - h)/(0.5*ms) : 1"
[projections.forward]
source = "fibres"
target = "cells"
probability = {probability}
on_pre = "g_post += 1"
"""


@pytest.mark.slow
def test_a_thousand_cells_without_lateral_synapses_run():
    Path("own.toml").write_text(NETWORK.format(cells=1000, probability=0.2))
    result = dc.run("own.toml", duration="1 s", record=0)
    assert result.progress.state["cells.v"].mean() == pytest.approx(200 * 10 * 5e-3, rel=0.1)
    assert result.summary["parameters"]["dt"] in ("0.25 ms", "0.125 ms")


def test_synapses_that_would_not_fit_in_memory_are_refused():
    model = parse_model("own", NETWORK.format(cells=100_000, probability=0.5))
    with pytest.raises(dc.InputError, match="'forward', with .* GB of memory"):
        sized(model, (), 100_000, {}, 0)


def test_each_file_of_a_diamond_is_read_once():
    Path("a0.toml").write_text('extends = "pca"\n[parameters]\ntau_soma = "7 ms"')
    Path("b0.toml").write_text('extends = "pca"')
    for level in range(1, 40):
        for side in "ab":
            Path(f"{side}{level}.toml").write_text(
                f'extends = ["a{level - 1}.toml", "b{level - 1}.toml"]'
            )
    assert 'tau_soma = "7 ms"' in open_model("a39.toml").text


def test_a_chain_of_very_many_files_is_refused():
    for level in range(1500):
        Path(f"{level}.toml").write_text(f'extends = "{level + 1}.toml"')
    with pytest.raises(dc.InputError, match="more than 100 files"):
        dc.load_model("0.toml")


def test_stacks_of_stacks_are_refused_before_their_text_is_put_together():
    for level in range(40):
        inner = f"{level + 1}.toml" if level < 39 else "pca"
        Path(f"{level}.toml").write_text(
            f'[layers.a]\nmodel = "{inner}"\n[layers.b]\nmodel = "{inner}"'
        )
    with pytest.raises(dc.InputError, match="is a stack itself"):
        dc.load_model("0.toml")


def test_an_absurd_count_of_repeats_is_refused():
    with pytest.raises(dc.InputError, match="repeat must be a whole number from 1 to 1,000,000"):
        dc.experiment({"model": "pca", "phases": [{"samples": 1, "repeat": 10**9}]})


@pytest.mark.parametrize(
    "options",
    [
        *({"lag": lag} for lag in (1e30, 1e11, np.inf)),
        *({"lag": lag, "sampling_rate": 100} for lag in ("1e30 s", "1e11 s", "1e300 h")),
        *({"lag": 1, name: 1e12} for name in ("delays", "basis")),
    ],
    ids=str,
)
def test_an_absurd_lag_is_refused(options):
    with pytest.raises(dc.InputError):
        dc.run("cca", spiked(), **options)

"""Each assumption that `brian2_output` makes about Brian2's C++, by name."""

import re
from types import SimpleNamespace

import pytest

from dendritic_circuits.setup.start import set_up
from dendritic_circuits.simulator.client import worker
from dendritic_circuits.simulator.standalone import brian2_output, kernels
from dendritic_circuits.simulator.standalone.layout import skeleton
from dendritic_circuits.simulator.standalone.traces import with_keepers

UPDATE, SUM = (
    "distal_stateupdater_codeobject",
    "distal_summed_variable_excitation_distal_post_codeobject",
)
CELLS = "noisy_stateupdater_codeobject"
WITH_NOISE = """
extends = "cca-cortical"

[populations.noisy]
size = 20
equations = "dv/dt = -v/tau_gaba + xi/sqrt(tau_gaba) : 1"
threshold = "rand() < v"
refractory = "refractory_period"

[projections.relayed]
source = "noisy"
target = "noisy"
probability = 0.5
equations = "w : 1\\ndmark/dt = -mark/tau_gaba : 1 (event-driven)"
initial = "w = 0"
on_pre = "mark += 1; v_post += w"
on_post = "w += mark"
"""
ASSUMPTIONS = {
    "LOOP: a code object has one loop over _idx, with no braces inside": (UPDATE, "GCC ivdep"),
    "CONSTANT: values are read as 'const TYPE NAME = ...;'": (
        UPDATE,
        r"const double error_distal_post = .*\n+#pragma",
    ),
    "with_cells: cells are looked up in _ptr_array_NAME__synaptic_pre": (UPDATE, "idx = _source;"),
    "STORES_WEIGHT: an update ends in 'ARRAY[_idx] = w;'": (UPDATE, kernels.BOUNDED),
    "SUM: a summed variable is 'ARRAY[target] += _synaptic_var;'": (SUM, r"_sum \+= "),
    "call: a code object is the function _run_NAME": (UPDATE, rf"void _run_{UPDATE}\(\)"),
    "single_unit: those functions are defined at the start of a line": ("all", f"::_run_{UPDATE}"),
    "MAIN: inserted code is in main.cpp": ("main", "piped::receive"),
    "remove_files_of_variables: those functions end at the start of a line": (
        "objects",
        r"(?s)void set_variable_by_name[^\n]*{}.*void _write_arrays\(\) {}",
    ),
    "table_array: a TimedArray is the array NAME_values": (
        "objects",
        brian2_output.table_array("stimulus")[1],
    ),
    "RESEED: random numbers come from _random_generators": ("objects", "> _random_generators;"),
    "GENERATOR: code draws from it by that name": (CELLS, r"return _noise\.randn"),
    "WHITE_NOISE: xi is drawn in a line of its own": (CELLS, r"\* _drawn\["),
    "REFRACTORY: not_refractory is loaded, renewed and stored": (CELLS, r"_ready\[_idx\] ="),
    "PATHWAY: spike code has one loop over the queue": ("relayed_pre_codeobject", r"\.arrived"),
    "PATHWAY: so has code that reads no cell": ("relayed_pre_traces_pre_codeobject", r"\.arrived"),
    "QUEUED: the queue is read in two lines": ("relayed_pre_codeobject", r"(?s)\A(?!.*peek)"),
    "OF_SYNAPSE: its own variables are ARRAY[_idx]": ("relayed_post_codeobject", "prefetch"),
    "THRESHOLD: a cell is listed if _cond holds": ("noisy_spike_thresholder_codeobject", "_fires"),
    "UNIFORM: rand() is drawn in the condition": ("noisy_spike_thresholder_codeobject", "_drawn"),
    "without_queues: they are laid out by _before_run_": ("main", r"(?s)\A(?!.*_before_run_\w+\()"),
    "table_file: a TimedArray is read from a file": (
        "objects",
        brian2_output.table_file("stimulus"),
    ),
    "event_space: a group keeps its spikes in _spikespace": (
        "objects",
        "_array_pyramidal__spikespace",
    ),
}


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    folder = tmp_path_factory.mktemp("generated")
    with worker(folder) as brian2:
        (folder / "model.toml").write_text(WITH_NOISE)
        plan = set_up(folder / "model.toml", None, None, {}).plan
        circuit = skeleton(with_keepers(plan.circuit, plan.form.shared))
        brian2.call("generate", circuit, 16, plan.form, folder / "source")
    return folder / "source"


def test_brian2_still_generates_what_is_assumed(source):
    broken = []
    for assumption, (name, pattern) in ASSUMPTIONS.items():
        path = source / f"{name}.cpp"
        path = (
            path
            if path.exists()
            else source / brian2_output.source_file(SimpleNamespace(name=name))
        )
        if not path.exists() or not re.search(pattern, path.read_text()):
            broken.append(assumption)
    assert broken == []

"""`use`, against the same models written out by hand, and what it says of parts that do not fit."""

import json
from itertools import permutations
from pathlib import Path

import pytest
from helpers import code_blocks

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.lineage import open_model
from dendritic_circuits.circuit.description.loading import parse_model

LEAK = """
needs = ["v_SITE", "I_SITE"]
provides = ["open_SITE"]
equations = "dopen_SITE/dt = -open_SITE/tau : 1  # tau is this part's own"
currents.SITE = "g_extra_SITE*open_SITE*(E_extra - v_SITE)"

[parameters]
g_extra_SITE = "2 nS"  # an extra leak of the SITE compartment
tau = "5 ms"

[shared]
E_extra = "-60 mV"
"""
CELL = '[populations.cell]\nuse = ["cells/pyramidal", {}]\n'
SYNAPSES = """
[populations]
cell.use = "cells/pyramidal"
pv.use = "cells/pv"
quiet.use = "compartments/soma"
[projections.onto]
source = "pv"
target = "cell"
"""


def file(text, name="mine.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def flat(text):
    """Without Brian2's check of the units, which takes seconds."""
    return parse_model("mine", open_model(file(text)).text)


def written(part):
    return {equation.name: " ".join(str(equation).split()) for equation in part.equations}


def test_a_part_of_ones_own_goes_into_any_compartment_by_whole_names():
    file(LEAK, "lab/leak.toml")
    model = flat(CELL.format('{part = "lab/leak.toml", compartment = ["soma", "proximal"]}'))
    cell = written(model.populations["cell"])
    assert cell["open_proximal"] == "dopen_proximal/dt = -open_proximal/cell_tau : 1"
    assert cell["v_proximal"] == (
        "dv_proximal/dt = (cell_g_proximal*(cell_E_leak - v_proximal) + cell_axial_proximal*"
        "(v_soma - v_proximal) + cell_g_extra_proximal*open_proximal*(E_extra - v_proximal) "
        "+ I_proximal)/cell_C_proximal : volt"
    )
    assert "cell_tau_repolarisation" in cell["v_soma"] and "extra" not in cell["v_distal"]
    assert (model.parameters["tau"].value, model.parameters["cell_tau"].value) == (0.4, 0.005)


def test_a_part_finds_the_parts_beside_it():
    file(LEAK, "lab/leak.toml")
    file('use = ["cells/pv", "leak.toml"]\n[values]\ntau = "9 ms"', "lab/leaky.toml")
    assert flat('[populations.a]\nuse = "lab/leaky.toml"').parameters["a_tau"].value == 0.009


def test_a_current_enters_a_rate_cell_in_brackets():
    model = flat('extends = "pca"\n[populations.pyramidal]\ncurrents.soma = "-5*pA"')
    assert "resistance*(-5*pA + I_soma)" in written(model.populations["pyramidal"])["v_soma"]


def test_two_populations_share_only_what_is_declared_or_named_as_shared():
    text = '[parameters]\nb_ahp = "7 nS"\nrest = "-61 mV"\n'
    text += '[populations]\na.use = "cells/sst"\nb = {use = "cells/sst", names.E_leak = "rest"}'
    model = flat(text)
    values = {name: str(value) for name, value in model.parameters.items()}
    assert (values["a_ahp"], values["b_ahp"], values["a_E_leak"]) == ("1 nS", "7 nS", "-65 mV")
    assert "E_potassium" in model.populations["a"].reads & model.populations["b"].reads
    assert "rest" in model.populations["b"].reads and "b_E_leak" not in values


def test_the_order_of_a_synapses_parts_does_not_matter():
    found = set()
    for order in permutations(["ampa", "nmda", "depression", "facilitation"]):
        model = flat(SYNAPSES + f"use = {[f'synapses/{name}' for name in order]}")
        first, *others = model.projections["onto"].pathways[0].code
        found.add((first.name, frozenset(first.expression.split(" * ")), frozenset(others)))
    assert [row[:2] for row in found] == [("released", {"(1 - depleted)", "(1 + facilitated)"})]


def test_a_part_that_the_base_has_is_not_added_twice_and_keeps_its_values():
    file('extends = "cca-column"\n[parameters]\nahp = "9 nS"', "base.toml")
    again = flat('extends = "base.toml"\n[populations.pyramidal]\nuse = "mechanisms/adaptation"')
    base = flat('extends = "base.toml"')
    assert again.populations == base.populations and again.parameters == base.parameters


def test_a_cell_that_replaces_a_membrane_equation_keeps_its_currents():
    file('[populations.cell]\nuse = ["compartments/soma", "mechanisms/noise"]', "base.toml")
    model = flat('extends = "base.toml"\n[populations.cell]\nuse = "cells/pv"')
    soma = model.populations["cell"].variables["v_soma"]
    assert soma.flags == ("unless refractory",) and soma.expression.count("xi") == 1


@pytest.mark.parametrize("base", ["cca-burst", "peers/triplet", "peers/urbanczik-senn"])
def test_a_rule_takes_the_whole_place_of_another(base):
    swap = '[projections]\ndistal.use = "rules/paper"\nproximal.use = "rules/paper"'
    model, column = flat(f'extends = "{base}"\n{swap}'), dc.load_model("cca-column")
    cell, own = column.populations["pyramidal"], model.populations["pyramidal"]
    assert written(cell).items() <= written(own).items() and {*cell.reset} <= {*own.reset}
    assert written(model.projections["distal"]) == written(column.projections["distal"])


def test_a_statement_for_both_dendrites_runs_once_and_last():
    text = open_model("cca-column").own_text.replace("rules/paper", "rules/triplet")
    reset = [statement.name for statement in flat(text).populations["pyramidal"].reset]
    assert reset.count("burst") == 1 and reset[-1] == "burst"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            CELL.format('"mechanisms/calcium-homeostasis"'),
            "calcium-homeostasis needs 'calcium_distal', which 'cell' does not have. It is "
            "provided by mechanisms/calcium-spike",
        ),
        (
            '[populations.cell]\nuse = ["cells/pv", "mechanisms/calcium-spike"]',
            "needs 'v_distal', which 'cell' does not have.* compartments/dendrite",
        ),
        (
            '[populations.cell]\nuse = ["compartments/soma", "mechanisms/adaptation"]',
            "adaptation needs 'spikes', which 'cell' does not have.* mechanisms/threshold",
        ),
        (CELL.format('"reader.toml"'), "reader.toml needs 'calcium'.* mechanisms/calcium-spike"),
        (CELL.format('"lonely.toml"'), "lonely.toml needs 'camp'.* No part provides it"),
        (SYNAPSES + 'use = "synapses/depression"', "needs 'released'.* synapses/ampa"),
        (
            SYNAPSES.replace('source = "pv"', 'source = "quiet"') + 'use = "synapses/ampa"',
            "needs 'spikes', which 'quiet' does not have",
        ),
        (
            SYNAPSES + 'use = "synapses/ampa"\ncompartment = "tuft"',
            "needs 'v_tuft'.* compartments/dendrite in the compartment tuft",
        ),
        (
            SYNAPSES + 'use = ["synapses/ampa", "synapses/ampa-current"]',
            "synapses/conductance and synapses/current|both have a parameter 'onto_weight'",
        ),
        (SYNAPSES + 'use = ["synapses/ampa", "synapses/gaba-a"]', "'receptor', which synapses/am"),
        (SYNAPSES + 'use = "mechanisms/noise"', "is a part for cells"),
        (CELL.format('"synapses/ampa"'), "is a part for synapses"),
        (CELL.format('"clash.toml"'), "defines 'v_soma', which mechanisms/action-potential"),
        (CELL.format('{part = "cells/pv", compartment = "distal"}'), "belongs to the whole cell"),
        (CELL.format('{part = "mechanisms/noise", noise = 3}'), r"under \[parameters\]"),
        (CELL.format('"mechanisms/nois"'), "Did you mean 'mechanisms/noise'"),
        (CELL.format('"noise"'), "Did you mean 'mechanisms/noise'"),
        (CELL.format('"gone.toml"'), "gone.toml, which does not exist"),
        (CELL.format("3"), "'use' must be the name of a part"),
        (CELL.format('"circle.toml"'), "circle.toml uses circle.toml"),
        (CELL.format('"mine.toml"'), "so it is a model"),
        (CELL.format('"typo.toml"'), "the part typo.toml: Unknown key 'equation'"),
        (CELL.format('"value.toml"'), "Unknown parameter 'C_somma'"),
        (
            CELL.format('"tau.toml"') + 'prefix = ""',
            "'tau' has the name of one that every model has",
        ),
        (CELL.format('"loop.toml"'), "in terms of itself"),
        (
            'extends = "peers/pair"\n[projections.distal]\nuse = "rules/clopath"',
            "rules/pair and rules/clopath both have a parameter 'tau_depression'",
        ),
    ],
)
def test_a_part_that_does_not_fit(text, message):
    file('equations = "dcamp/dt = calcium/second : 1"', "reader.toml")
    file('needs = ["camp"]\nequations = "kinase = 2*camp : 1"', "lonely.toml")
    file('equations = "dv_soma/dt = -v_soma/second : volt"', "clash.toml")
    file("[parameters]\ntau = 2", "tau.toml")
    file('use = "circle.toml"', "circle.toml")
    file('equation = "x : 1"', "typo.toml")
    file('[values]\nC_somma = "1 pF"', "value.toml")
    file('equations = "u = p : 1"\nnames = {p = "q + q", q = "p*p"}', "loop.toml")
    with pytest.raises(dc.InputError, match=f"(?s){message}"):
        dc.load_model(file(text))


def test_parts_that_use_each_other_twice_over_are_read_once():
    for number in range(60):
        file(f'use = ["p{number + 1}.toml", "./p{number + 1}.toml"]', f"p{number}.toml")
    file('equations = "end : 1"', "p60.toml")
    assert "end" in flat(CELL.format('"p0.toml"')).populations["cell"].variables


def test_a_parameter_without_its_prefix_is_warned_of():
    text = SYNAPSES + 'use = "synapses/ampa"\n[parameters]\nweight = "2 nS"'
    with pytest.warns(dc.CircuitWarning, match="nothing reads 'weight'.*'onto_weight'"):
        open_model(file(text)).warn_of_misspellings()


def test_show_lists_the_library_and_prints_a_part(cli):
    listed = {row["part"]: row for row in json.loads(cli("show", "--json")[1])}
    assert listed["synapses/depression"]["needs"] == ["released"] and "cells/sst" in cli("show")[1]
    assert "Jahr and Stevens" in cli("show", "synapses/nmda")[1]


@pytest.mark.slow
def test_the_manuals_examples(cli):
    sst, own, uses_own, pca = code_blocks("docs/how-to/parts.md", "toml")
    file(own, "h-current.toml")
    assert "open_distal" in dc.load_model(file(uses_own)).populations["pyramidal"].variables
    assert len([line for line in sst.splitlines() if line]) <= 14
    result = dc.run(file(sst, "sst.toml"), k=2, samples=200, record=0)
    assert all(2 < rate < 30 for rate in result.summary["rates_hz"]["sst"])
    assert "cells/sst" in cli("show", "sst.toml")[1]
    whole = file(cli("show", "sst.toml", "--file")[1], "whole.toml")
    assert dc.load_model(whole).projections == dc.load_model("sst.toml").projections
    assert dc.load_model(file(pca, "pca.toml")).inputs == ["x"]


def test_short_term_plasticity_fits_synapses_that_were_written_without_it():
    use = '["synapses/depression", "synapses/probabilistic-release"]'
    model = flat(f'extends = "cca-column"\n[projections.inhibitory]\nuse = {use}')
    released, transmitted, learned, _ = model.projections["inhibitory"].pathways[0].code
    assert released.expression == "(1 - depleted) * int(rand() < inhibitory_release_probability)"
    assert transmitted.step.startswith("released * (share") and "released" not in str(learned)


@pytest.mark.slow
def test_a_probability_above_one_is_warned_of():
    use = 'use = ["synapses/ampa", "synapses/probabilistic-release"]'
    changes = {"onto_release_probability": 30}
    with pytest.warns(dc.CircuitWarning, match="release_probability of onto should lie between"):
        dc.run(file(SYNAPSES + use), duration="1 s", target="numpy", parameters=changes, record=0)

"""What `show`, methods.md and the diagram say of a model."""

import json
import re
from itertools import combinations
from pathlib import Path

import pytest
from helpers import slow_but
from matplotlib.mathtext import MathTextParser

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.files import in_subfolder
from dendritic_circuits.circuit.description.lineage import open_model
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.exports.mathematics import as_latex, equation_as_latex
from dendritic_circuits.learning.apparatus import without_data
from dendritic_circuits.learning.choices import Choices
from dendritic_circuits.physiology.parameter_table import parameter_table
from dendritic_circuits.plots.network import draw_wiring
from dendritic_circuits.plots.style import new_figure

MODELS = [*dc.list_models(), *in_subfolder("peers")]


def flat(name):
    return parse_model(Path(name).stem, open_model(name).text)


def rows(model):
    choices = Choices(model, model.neurons or 2)
    table = parameter_table(without_data(choices, (4,) * len(model.inputs)), choices.parameters)
    return {row.name: row for row in table}


@pytest.mark.parametrize("name", MODELS)
def test_every_parameter_says_what_it_is(name):
    table = rows(flat(name)).values()
    assert [row.name for row in table if not (row.description and row.unit and row.group)] == []


def test_a_description_stays_when_the_value_changes_but_its_source_does_not():
    Path("mine.toml").write_text('extends = "cca-column"\n[parameters]\ntau_gaba = "9 ms"  # young')
    column, mine = rows(flat("cca-column")), rows(flat("mine.toml"))
    assert (column["tau_gaba"].basis, mine["tau_gaba"].basis) == ("measured", "assumed")
    assert mine["tau_gaba"].description == column["tau_gaba"].description
    calcium = column["g_calcium"]
    assert (calcium.basis, calcium.unit, calcium.group) == (
        "fitted",
        "nS",
        "mechanisms/calcium-spike",
    )


def test_show_leaves_out_what_is_not_used(cli):
    printed = cli("show", "cca-column")[1]
    assert "Parameters from mechanisms/adaptation" in printed and "tau_ahp " in printed
    assert not re.search("v_unit|tau_poisson|_kinetics|_delay", printed)
    printed = cli("show", "cca", "--set", "poisson_rate=100Hz", "--set", "lateral_delay=2ms")[1]
    assert re.search("tau_poisson.*lateral_delay|lateral_delay.*tau_poisson", printed, re.DOTALL)


@pytest.mark.parametrize("model", slow_but(["cca", "cca-cortical"], lambda model: model == "cca"))
def test_the_methods_and_show_agree(cli, views, model):
    preset = {"preset": "l5"} if model == "cca" else {}
    flags = [f"--{name}={value}" for name, value in preset.items()]
    shown = json.loads(cli("show", model, *flags, "--json")[1])["parameters"]
    dc.export(model, *views, k=2, samples=2, out="script", **preset)
    text = Path("script/methods.md").read_text("utf-8")
    section = text.split("## Parameters")[1].split("## Integration")[0].replace("\\", "")
    listed = [line.strip("| ").split(" | ") for line in section.splitlines() if line[:3] == "| `"]
    assert {row[0].strip("`") for row in listed} == {n for n in shown if shown[n]["used"]}
    for name, meaning, basis, value, source in listed:
        own = shown[name.strip("`")]
        assert (meaning, basis, source) == (own["description"], own["basis"], own["source"])
        assert own["value"] in (value, "auto")
    assert r"$\dfrac{\mathrm{d}w}{\mathrm{d}t} = " in text and "dw/dt" not in text


@pytest.mark.parametrize(
    ("expression", "latex"),
    [
        ("a - (b - c)", "a - (b - c)"),
        ("-(a + b)*c", r"-(a + b) \cdot c"),
        ("a*(-b*c)", r"a \cdot (-b \cdot c)"),
        ("(a/b)**2", r"(\dfrac{a}{b})^{2}"),
        ("(-a)**b - -a**b", "(-a)^{b} - (-a^{b})"),
        ("z_pre**2", r"(z^{\mathrm{pre}})^{2}"),
        ("a/(1e-9*tau_soma)", r"\dfrac{a}{1 \cdot 10^{-9} \cdot \tau_{\text{soma}}}"),
        ("(a > b or c) and not d", r"(a \gt b \lor c) \land \lnot d"),
        ("to_sst_tau_ampa", r"\tau_{\text{ampa, to sst}}"),
        ("unit_rate_post*mV", r"\text{unit rate}^{\mathrm{post}} \cdot \mathrm{mV}"),
    ],
)
def test_mathematics_keeps_the_meaning(expression, latex):
    assert as_latex(expression) == latex


@pytest.mark.slow
def test_the_columns_equations_can_be_typeset():
    for part in flat("cca-column").parts:
        for latex in map(equation_as_latex, part.equations):
            plain = latex.replace(r"\ge", r"\geq").replace(r"\gt", ">")
            assert MathTextParser("path").parse(f"${plain}$").width > 0


CROWDED = """
extends = "cca-column"
[populations]
x_fibres.use = "cells/integrate-and-fire"
y_fibres.use = "cells/integrate-and-fire"
sst.use = "cells/sst"
vip.use = "cells/pv"
[projections]
x_coded = {source = "x", target = "x_fibres", use = "synapses/ampa"}
y_coded = {source = "y", target = "y_fibres", use = "synapses/ampa"}
apical = {source = "x_fibres", target = "pyramidal", compartment = "distal", use = "synapses/ampa"}
to_vip = {source = "y_fibres", target = "vip", use = "synapses/ampa"}
to_sst = {source = "pyramidal", target = "sst", use = "synapses/ampa"}
disinhibition = {source = "vip", target = "sst", use = "synapses/gaba-a"}
from_sst = {source = "sst", target = "pyramidal", compartment = "distal", use = "synapses/gaba-a"}
among = {source = "interneurons", target = "interneurons", use = "synapses/gaba-a"}
"""


@pytest.mark.parametrize("name", ["crowded.toml", "cca-column", "cca-dale", "nica-two-layer"])
def test_no_labels_of_a_diagram_overlap(name):
    Path("crowded.toml").write_text(CROWDED)
    model, figure = flat(name), new_figure(12, 4.5)
    axes = figure.add_subplot()
    draw_wiring(axes, model, {n: own.value for n, own in model.parameters.items()})
    figure.draw_without_rendering()
    boxes = [(own.get_text(), own.get_window_extent()) for own in axes.texts if own.get_text()]
    assert [(a, b) for (a, one), (b, other) in combinations(boxes, 2) if one.overlaps(other)] == []
    assert all(figure.bbox.contains(*corner) for _, box in boxes for corner in box.corners())
    words = " ".join(text for text, _ in boxes).split()
    assert name != "crowded.toml" or {*model.populations, *model.projections} <= {*words}

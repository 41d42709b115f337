"""`extends`, against the same models written out by hand."""

import shutil
import tomllib
from pathlib import Path

import pytest
from helpers import code_blocks, edited
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from random_models import Drawn

import dendritic_circuits as dc
from dendritic_circuits.circuit.description.loading import parse_model
from dendritic_circuits.circuit.description.outline import as_text, read_outline

RULE = '[projections.distal]\nequations = "dw/dt = eta*(z_post*x_pre - w)/dwell : 1"'


def file(text, name="mine.toml"):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text, encoding="utf-8")
    return name


def loaded(text, base="cca"):
    return dc.load_model(file(f'extends = "{base}"\n{text}'))


def content(model):
    """All that a simulation reads, in the order in which it draws random numbers."""
    parts = [*model.populations.values(), *model.projections.values()]
    return dict(model.parameters), [vars(p) | {"equations": set(p.equations)} for p in parts]


def test_one_rule_is_replaced_and_all_else_stays():
    by_hand = edited("cca", "2*eta*(z_post - a_post)*x_pre", "eta*(z_post*x_pre - w)")
    model = loaded(RULE)
    assert content(model) == content(dc.load_model(by_hand))
    assert model.summary.startswith("A variant of cca: ") and "extends" not in model.text


def test_a_variable_is_known_by_its_name_and_not_by_its_text():
    cell = loaded('[populations.pyramidal]\nequations = "v_plateau = v_distal : volt\\nq : 1"')
    variables, before = cell.populations["pyramidal"].variables, dc.load_model("cca")
    assert list(variables) == [*before.populations["pyramidal"].variables, "q"]
    assert variables["v_plateau"].kind == "subexpression"
    assert variables["plateau"] == before.populations["pyramidal"].variables["plateau"]


@pytest.mark.slow
def test_statements_keep_their_places_and_a_new_one_precedes_its_reader():
    own = '[populations.pyramidal]\nequations = "u : 1\\nn_spikes : 1"\n'
    own += 'reset = "n_spikes += 1; u = 2*z; g_ahp += u*ahp; g_ahp *= 0.9"'
    reset = loaded(own, "cca-cortical").populations["pyramidal"].reset
    assert [s.name for s in reset][:5] == ["v_soma", "u", "g_ahp", "g_ahp", "back_distal"]
    assert reset[-1].name == "n_spikes" and str(reset[2]) == "g_ahp += u * ahp"


def test_what_can_be_removed():
    names = ["populations.interneurons", "projections.distal.bounds", "cautions.shunting"]
    names += ["populations.pyramidal.reset.g_ahp", "populations.pyramidal.ampa_fast"]
    model = loaded(f"remove = {[*names, 'parameters.tau_ampa_interneuron']}", "cca-cortical")
    cell = model.populations["pyramidal"]
    assert not {"excitatory", "inhibitory"} & model.projections.keys()
    assert "recurrent" in model.projections and not model.projections["distal"].bounds
    assert "g_ahp" in cell.variables and "ampa_fast" not in cell.variables
    assert not {"g_ahp", "ampa_fast"} & {statement.name for statement in cell.reset}
    assert len(model.cautions) == 5 and "tau_ampa_interneuron" not in model.sources


def test_a_table_that_is_given_anew_keeps_its_place_and_its_projections():
    model = loaded('remove = "inputs.x"\n[inputs.x]\ncolumns = 5')
    assert model.inputs == ["x", "y"] and "distal" in model.projections


@pytest.mark.slow
def test_a_changed_parameter_is_no_longer_credited_to_its_source(cli):
    loaded('[parameters]\ntau_gaba = "9 ms"\nahp = "1 nS"', "cca-cortical")
    rows = {row.split()[0]: row for row in cli("show", "mine.toml")[1].splitlines() if row.strip()}
    assert "assumed" in rows["tau_gaba"] and "assumed" in rows["ahp"]
    assert "assumed" not in rows["tau_nmda"] and "fitted" in rows["v_reset"]


def test_bases_are_found_from_each_file_and_a_shared_one_undoes_nothing():
    file('extends = "cca"\n[parameters]\ntau = 0.1', "lab/first.toml")
    file(f'extends = "cca"\n[parameters]\ntau_soma = "5 ms"\n{RULE}', "lab/second.toml")
    file('extends = ["second.toml", "first.toml"]', "lab/both.toml")
    model = loaded("", "lab/both.toml")
    assert (model.parameters["tau"].value, model.parameters["tau_soma"].value) == (0.1, 0.005)
    assert model.projections == loaded(RULE).projections


def test_origins_mark_each_line_and_are_a_model_too(cli):
    model = loaded(RULE, "cca-btsp")
    status, text, _ = cli("show", "mine.toml", "--origins")
    assert status == 0 and "(z_post*x_pre - w)/dwell : 1  # mine.toml" in text
    assert "w*x_pre*v_unit : volt (summed)  # parts/plateaus\n" in text
    assert "1  # rules/btsp\n" in text
    assert content(parse_model("again", text)) == content(model)


@pytest.mark.parametrize(
    ("base", "own", "message"),
    [
        ('extends = "mine.toml"', "", "circle: mine.toml extends base.toml extends mine.toml"),
        ('extends = "gone.toml"', "", "in base.toml: it extends gone.toml, which does not exist"),
        ('extends = "cca-cortcal"', "", "Did you mean 'cca-cortical'"),
        ("extends = 3", "", "in base.toml: 'extends' must be a name"),
        ("[parameters", "", "in base.toml: not valid TOML"),
        ('extends = "cca"\nformat = 9', "format = 1", "in base.toml: its format is newer"),
        ('remove = "demo"', "", "in base.toml: 'remove' takes from"),
        ('extends = "cca"', 'remove = "projections.distl"', "mine: .*mean 'projections.distal'"),
        ('extends = "cca"', 'remove = "populations.pyramidal.z"', "mine: .*variable 'z'"),
        ('extends = "cca"', RULE.replace("x_pre", "q_pre"), "mine: projection 'distal'.*q_pre"),
        (f'extends = "cca"\n{RULE.replace("x_pre", "q_pre")}', "", "in base.toml: .*q_pre"),
        (f'extends = "cca"\n{RULE.replace(" : 1", "")}', "", r"in base.toml: \[projections.dist"),
        (f'extends = "cca"\n{RULE.replace("/dwell", "")}', "", "in base.toml: .*(unit|dimension)"),
    ],
)
def test_an_error_names_the_file_that_holds_the_fault(base, own, message):
    file(base, "base.toml")
    with pytest.raises(dc.InputError, match=f"(?s){message}"):
        loaded(own, "base.toml")


def test_a_fault_in_a_file_of_parts_is_traced_to_it():
    file(RULE.replace("x_pre", "q_pre"), "rule.toml")
    with pytest.raises(dc.InputError, match="in rule.toml: .*q_pre"):
        dc.load_model(file('extends = ["cca", "rule.toml"]'))


def test_a_misspelt_parameter_replaces_nothing_and_is_warned_of():
    with pytest.warns(dc.CircuitWarning, match="nothing reads 'tau_somma'.*'tau_soma'"):
        loaded('[parameters]\ntau_somma = "5 ms"')


@pytest.mark.slow
def test_a_result_outlives_its_base(views):
    file('extends = "cca"\n[parameters]\ntau = 0.2', "lab/base.toml")
    options = {"k": 2, "engine": "numpy", "record": 0}
    whole = dc.run(file('extends = "lab/base.toml"'), *views, samples=400, **options)
    first = dc.run("mine.toml", *views, samples=200, out="first", **options)
    file('extends = "cca"\n[parameters]\ntau = 0.3', "lab/base.toml")
    with pytest.raises(dc.InputError, match="has changed.*tau = 0.3.*give the result"):
        dc.run("mine.toml", *views, resume="first", samples=400)
    shutil.rmtree("lab")
    assert_array_equal(dc.load_result("first").transform(*views), first.transform(*views))
    resumed = dc.run("first", *views, resume="first", samples=400, record=0)
    assert_allclose(resumed.weights["W"], whole.weights["W"], atol=1e-12)


@given(st.integers(0, 10_000))
def test_any_model_survives_being_taken_apart_and_written_again(seed):
    text = Drawn(seed).text
    again = as_text(read_outline("drawn", text))
    assert content(parse_model("again", again)) == content(parse_model("drawn", text))


@given(st.text(st.characters(codec="utf-8")), st.lists(st.floats(allow_nan=False)))
def test_any_value_is_written_as_toml_reads_it(words, numbers):
    outline = read_outline("file", "summary = 0\n[tables]\ngain = 0")
    for place, value in zip(outline, (words, numbers)):
        outline[place] = type(outline[place])(value, "file")
    assert tomllib.loads(as_text(outline)) == {"summary": words, "tables": {"gain": numbers}}


@pytest.mark.slow
@pytest.mark.parametrize(
    "text", code_blocks("docs/how-to/extending.md", "toml"), ids=["rule", "cell"]
)
def test_the_manuals_examples_load(text):
    base = dc.load_model(tomllib.loads(text)["extends"])
    model = dc.load_model(file(text))
    assert list(model.projections) == list(base.projections) and content(model) != content(base)

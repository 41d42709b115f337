"""Units and labels of what goes to Neo."""

import pytest
from helpers import edited, two_views

import dendritic_circuits as dc

units = pytest.importorskip("quantities")


def test_a_compound_unit_is_kept():
    model = edited(
        "pca", "z = v_soma/v_unit : 1", "z = v_soma/v_unit : 1\nslope = v_soma/ms : volt/second"
    )
    phase = {"samples": 1, "record": {"pyramidal.slope": "10 ms"}}
    protocol = {"model": model, "x": two_views()[0], "target": "numpy", "phases": [phase]}
    (slope,) = dc.experiment(protocol).to_neo().segments[0].analogsignals
    assert slope.units == units.V / units.s


@pytest.mark.slow
def test_on_and_off_cells_are_labelled_in_a_population_of_any_size():
    model = edited(
        "cca-interneurons", "[populations.interneurons]", '[populations.interneurons]\nsize = "2*k"'
    )
    result = dc.run(model, *two_views(), k=1, soma="spiking", samples=0, record=1)
    trains = result.to_neo().segments[0].spiketrains
    labels = [t.annotations for t in trains if t.annotations["population"] == "interneurons_somas"]
    assert [(a["neuron"], a["polarity"]) for a in labels] == [
        (0, "ON"),
        (1, "ON"),
        (0, "OFF"),
        (1, "OFF"),
    ]


def test_a_v_without_a_unit_is_no_voltage():
    model = edited("pca", "I_soma : amp", "I_soma : amp\nv = 1 + 0*z : 1")
    result = dc.run(model, two_views()[0], samples=0, record=1, target="numpy")
    signals = {signal.name: signal for signal in result.to_neo().segments[0].analogsignals}
    assert signals["pyramidal.v"].units == units.dimensionless and signals["pyramidal.v"].max() == 1
    assert signals["pyramidal.v_soma"].units == units.mV
    assert {"v", "soma\n(mV)"} <= {axes.get_ylabel() for axes in result.plot().get_axes()}

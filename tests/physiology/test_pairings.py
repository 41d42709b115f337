"""`plasticity` on pairing protocols, against closed forms."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, slow_but
from numpy.testing import assert_allclose
from trees import DEMO

import dendritic_circuits as dc
from dendritic_circuits.physiology.plasticity.pairings import read_pairings

TRIPLET = """
[parameters]
pair_up = 0
triplet_up = 0.0065
down = 0.0071
dt = "0.5 ms"

[inputs.x]

[populations.cell]
equations = "dv_soma/dt = (-70*mV - v_soma)/(20*ms) : volt"
threshold = "v_soma > -50*mV"
reset = "v_soma = -70*mV"
initial = "v_soma = -70*mV"

[projections.synapses]
source = "x"
target = "cell"
initial = "w = 1"
equations = '''
w : 1
dpre/dt = -pre/(16.8*ms) : 1 (event-driven)
dpost/dt = -post/(33.7*ms) : 1 (event-driven)
dslow/dt = -slow/(114*ms) : 1 (event-driven)
'''
on_pre = "v_soma_post += w*mV; pre += 1; w -= down*post"
on_post = "w += pre*(pair_up + triplet_up*slow); post += 1; slow += 1"
"""
"""Pfister and Gerstner's minimal model of the visual cortex, with their parameters."""
SJOSTROM = "Sjostrom 2001:10ms"
HEADER = "study,pre_ms,post_ms,repeats,period_s,change,sem\n"


@pytest.fixture
def triplet():
    Path("triplet.toml").write_text(TRIPLET)
    return "triplet.toml"


def trace(spikes, at, tau, coincident=False):
    """At each time, of the spikes before it."""
    ages = np.subtract.outer(at, spikes)
    return np.where(ages >= 0 if coincident else ages > 0, np.exp(-np.abs(ages) / tau), 0).sum(1)


def spike_times(row, dt=0.5):
    starts = 1e3 * row["period_s"] * np.arange(row["repeats"])
    trains = (np.add.outer(starts, row[key]).ravel() for key in ("pre_ms", "post_ms"))
    return [dt * np.round(own / dt) for own in trains]


def closed_form(row, pair_up=0.0, triplet_up=0.0065, down=0.0071):
    """Of two spikes in one step, Brian2 takes the input's first."""
    pre, post = spike_times(row)
    up = trace(pre, post, 16.8, coincident=True) * (pair_up + triplet_up * trace(post, post, 114))
    return up.sum() - down * trace(post, pre, 33.7).sum()


@pytest.mark.parametrize(
    "rule",
    slow_but([{}, {"pair_up": 0.005, "triplet_up": 0}], lambda rule: not rule),
    ids=["triplet", "pair"],
)
def test_the_published_protocols_match_the_closed_form(triplet, rule):
    report = dc.plasticity(triplet, parameters=rule)
    rows = report["rows"]
    assert len(rows) == 63
    expected = [closed_form(row, **rule) for row in rows]
    assert_allclose([row["predicted"] for row in rows], expected, rtol=1e-9, atol=1e-12)
    assert report["spike_error_ms"] <= 0.25 and np.ptp(expected) > 0.5
    assert report["controls"] == {"input alone": 0, "spikes alone": 0}


def own_table():
    """Two studies, whose changes come from other parameters than the model's."""
    rows = [
        {"study": study, "pre_ms": times, "post_ms": times + lag, "repeats": 3, "period_s": 1}
        for study, gap in (("slow", 100), ("fast", 25))
        for times in [gap * np.arange(5)]
        for lag in (-10, 10)
    ]
    return [row | {"change": closed_form(row, triplet_up=0.02, down=0.015)} for row in rows]


@pytest.mark.slow
def test_a_fit_recovers_the_parameters_and_keeps_its_rows_apart(triplet):
    table = own_table()
    table[-1]["change"] += 0.5  # A held-out row must not move the fit.
    report = dc.plasticity(triplet, protocols=table, fit="triplet_up,down", on="slow")
    assert_allclose([float(value) for value in report["fit"].values()], [0.02, 0.015], rtol=2e-3)
    assert [row["fitted"] for row in report["rows"]] == [True, True, False, False]
    assert report["errors"]["fitted"]["E"] < 1e-4
    assert report["errors"]["held out"]["E"] == pytest.approx((0.5 / 0.05) ** 2 / 2, rel=0.01)


@pytest.mark.slow
def test_the_command_with_the_manuals_table(triplet, cli):
    Path("mine.csv").write_text(code_blocks("docs/how-to/plasticity.md", "text")[0])
    status, printed, _ = cli("plasticity", triplet, "--protocols", "mine.csv", "--out", "out")
    assert status == 0 and "held at -20 mV" in printed and "input alone" in printed
    rows = json.loads(Path("out/plasticity.json").read_text())["rows"]
    assert_allclose([row["predicted"] for row in rows], list(map(closed_form, rows)), atol=1e-12)
    assert Path("out/figure.png").stat().st_size > 10_000
    assert cli("plasticity", triplet, "--protocols", "mine.csv", "--out", "out")[0] == 2


@pytest.mark.parametrize(
    "lines, cause",
    [
        ("a,0,10,0,1,,", "line 2: repeats must be a whole number"),
        ("a,0,ten,5,1,,", "cannot read post_ms"),
        ("a,0,1500,5,1,,", "longer than its period"),
        ("a,0,10,5,1,25,", "change is relative"),
        ("a,,,5,1,,", "no spike"),
        ("a,0,10,5", "has 4 entries"),
        ("", "from 1 to"),
    ],
)
def test_a_bad_table_is_refused(lines, cause):
    Path("bad.csv").write_text(HEADER + lines)
    with pytest.raises(dc.InputError, match=cause):
        read_pairings("bad.csv")


@pytest.mark.parametrize(
    "model, options, cause",
    [
        ("cca", {}, "needs a cell that fires"),
        ("peers/pear", {}, "peers/pair"),
        ("cca-burst", {"synapse": "x_relayed"}, "plastic synapse"),
        ("cca-burst", {"fit": "learning_rate"}, "Say which studies"),
        ("cca-burst", {"fit": "learning_rate", "on": "Sjostrom"}, "Add the year"),
        ("cca-burst", {"fit": "lone_spikes", "on": SJOSTROM}, "lone_spike"),
        ("cca-burst", {"on": SJOSTROM}, "goes with --fit"),
        ("cca-burst", {"weight": 0}, "not 0"),
        ("cca-btsp", {"plateaus": True, "weight": 1}, "takes none of"),
        ("pca", {"plateaus": True}, "v_distal"),
    ],
)
def test_a_bad_request_is_refused(model, options, cause):
    with pytest.raises(dc.InputError, match=cause):
        dc.plasticity(model, **options)


@pytest.mark.slow
def test_the_burst_rule_fits_the_slice_and_spares_a_synapse_that_is_only_stimulated():
    report = dc.plasticity("cca-burst")
    assert report["errors"]["fitted"]["rows"] == 10 and report["errors"]["fitted"]["E"] <= 1.5
    assert report["errors"]["held out"]["rows"] == 11
    assert abs(report["controls"]["input alone"]) < 0.05 and report["spike_error_ms"] < 1
    assert {"gain", "offset_proximal"} <= {*report["held"]}


@pytest.mark.slow
def test_the_triplet_peer_on_the_columns_cell_matches_the_closed_form():
    """Its back-propagating spike lasts 2 ms, so the traces are those of a spike that much later."""
    table = own_table()
    report = dc.plasticity("peers/triplet", protocols=table, parameters={"dt": "0.1 ms"})
    model = dc.load_model("peers/triplet")
    p = {name: q.value for name, q in (model.parameters | model.slice_parameters).items()}
    step = 2 * p["learning_rate"] / (p["unit_rate"] * p["dwell"] * report["weight"])
    back, plus, minus, slow = (
        1e3 * p[f"tau_{name}"] for name in ("back", "input_trace", "depression", "burst")
    )
    for row in report["rows"]:
        pre, post = spike_times(row)
        up = p["back_gain"] * trace(pre, post, plus) * trace(post, post, slow) / (1 + back / plus)
        down = p["depression"] * trace(post, pre, minus) / (1 - back / minus)
        assert row["predicted"] == pytest.approx(step * (up.sum() - down.sum()), abs=0.003)


@pytest.mark.slow
def test_a_voltage_rule_feels_a_passive_spike_fade_with_distance():
    burst = {"pre_ms": 0, "post_ms": [10, 30, 50], "repeats": 2, "period_s": 1}
    table = [burst | {"distance_um": um} for um in (100, 600)]
    passive = {"weight": 0.1, "parameters": {"back_current": "0 pA", "g_calcium": "0 nS"}}
    report = dc.plasticity("peers/clopath", protocols=table, morphology=DEMO, **passive)
    near, far = (row["predicted"] for row in report["rows"])
    assert near > 0 and far < near / 2 and report["spike_error_ms"] < 1


@pytest.mark.slow
@pytest.mark.parametrize("peer", ["clopath", "triplet", "urbanczik-senn"])
def test_a_peer_learns_in_the_column_within_its_bounds(peer):
    options = {"demo": "spike-counts", "k": 2, "parameters": {"cells": 40}, "record": 0}
    start, later = (dc.run(f"peers/{peer}", samples=n, **options) for n in (0, 400))
    w = later.weights["distal"]
    assert 0.01 < np.std(w - start.weights["distal"]) < 0.2
    assert w.min() >= 0.02 and w.max() <= 2 * 1.5 / np.sqrt(40) + 1e-12
    assert 3 < later.summary["mean_rate_hz"] < 8


MINE = "study,pre_ms,post_ms,repeats,change\nA,0 20.5 40,10 30 50,60,0.5\nB,0,10,15,-0.25\n"


@pytest.mark.parametrize(
    "text",
    [
        MINE,
        "Protocols of March\n\n" + MINE,
        MINE.replace(",", ";").replace(".", ","),
        MINE.replace(",", "\t").replace("change\n", "change\n\tms\tms\t\t\n"),
        MINE.replace("change", "change,remarks").replace("5\n", "5,cell 3 was lost\n"),
        None,
    ],
)
def test_the_protocols_are_read_as_other_tables_are(text):
    name = "mine.csv" if text else "mine.xlsx"
    if text:
        Path(name).write_text(text)
    else:
        book = pytest.importorskip("openpyxl").Workbook()
        for line in MINE.splitlines():
            cells = line.split(",")
            book.active.append([float(c) if c[-1].isdigit() and " " not in c else c for c in cells])
        book.save(name)
    found = [(own.pre_ms, own.post_ms, own.repeats, own.measured) for own in read_pairings(name)]
    assert found == [((0, 20.5, 40), (10, 30, 50), 60, 0.5), ((0,), (10,), 15, -0.25)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (MINE + "Total,0,10,75,0.25\n", "'Total' row"),
        (MINE.replace("change", "period"), "Did you mean 'period_s'"),
        (MINE.replace("change", "chnage"), "Did you mean 'change'"),
    ],
)
def test_a_total_or_a_misspelt_column_is_refused(text, cause):
    Path("mine.csv").write_text(text)
    with pytest.raises(dc.InputError, match=cause):
        read_pairings("mine.csv")


@pytest.mark.slow
def test_irregular_trains_are_scored_and_printed_briefly(triplet, cli):
    rng = np.random.default_rng(0)
    pre, post = (" ".join(f"{t:.2f}" for t in np.sort(rng.uniform(0, 2000, 80))) for _ in "ab")
    Path("mine.csv").write_text(f"pre_ms,post_ms,repeats,change\n{pre},{post},1,0.1\n0,0.5,5,0\n")
    assert [own.coincides for own in read_pairings("mine.csv")] == [False, True]
    status, printed, _ = cli("plasticity", triplet, "--protocols", "mine.csv")
    assert status == 0 and "80 spikes" in printed and len(printed.splitlines()) < 30


def test_a_comma_that_may_part_two_times_is_asked_about():
    Path("mine.csv").write_text("pre_ms;post_ms;repeats\n0;10,30;5\n")
    with pytest.raises(dc.InputError, match="one time or two"):
        read_pairings("mine.csv")
    assert read_pairings("mine.csv", decimal=",")[0].post_ms == (10.3,)
    Path("mine.csv").write_text("pre_ms;post_ms;repeats;period_s\n0;10;5;1.250\n")
    assert read_pairings("mine.csv")[0].period_s == 1.25

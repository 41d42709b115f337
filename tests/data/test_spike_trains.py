"""Spike trains: every format gives the same trains, and Brian2 gets what the solver gets."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from helpers import shared_files
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import savemat

import dendritic_circuits as dc
from dendritic_circuits.data.files.reading import Reading
from dendritic_circuits.data.spikes.files import open_trains
from dendritic_circuits.setup.start import set_up

RNG = np.random.default_rng(0)
TRAINS = [np.sort(RNG.choice(20_000, count, replace=False)) / 1000 for count in (150, 90, 200)]
TIMES, UNITS = np.concatenate(TRAINS), np.repeat([3, 7, 12], [150, 90, 200])


def read(given, time_unit=0.0):
    return open_trains("x", given, Reading(time_unit=time_unit))[0].units


def table(header, line, name="spikes.csv"):
    rows = (line.format(t=TIMES[i], ms=1000 * TIMES[i], u=UNITS[i]) for i in np.argsort(TIMES))
    Path(name).write_text("\n".join([header, *rows]), encoding="utf-8")
    return name


def kilosort(params="sample_rate = 30000.\n"):
    Path("sorted").mkdir()
    np.save("sorted/spike_times.npy", np.round(TIMES * 30_000).astype(np.uint64)[:, None])
    np.save("sorted/spike_clusters.npy", UNITS.astype(np.int32))
    if params:
        Path("sorted/params.py").write_text(f"raise SystemExit\n{params}")
    return "sorted/spike_times.npy"


def cells(nested=False):
    values = np.empty((1, 3), dtype=object)
    values[0, :] = [{"time": t[:, None], "rate": 3.0} if nested else t for t in TRAINS]
    savemat("spikes.mat", {"spikes": values, "position": np.zeros((9, 2))})
    return "spikes.mat"


def cells_in_hdf5():
    h5py = pytest.importorskip("h5py")
    with h5py.File("spikes.mat", "w", userblock_size=512) as file:
        parts = [file.create_dataset(f"#refs#/{i}", data=t[None]) for i, t in enumerate(TRAINS)]
        file.create_dataset("spikes", data=[[part.ref] for part in parts], dtype=h5py.ref_dtype)
    with open("spikes.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    return "spikes.mat"


def nwb():
    pynwb = pytest.importorskip("pynwb")
    file = pynwb.NWBFile("spikes", "1", datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC))
    for unit, times in zip((3, 7, 12), TRAINS):
        file.add_unit(spike_times=times, id=unit)
    with pynwb.NWBHDF5IO("spikes.nwb", "w") as io:
        io.write(file)
    return "spikes.nwb"


def neo_trains(block=False):
    neo = pytest.importorskip("neo")
    segment, whole = neo.Segment(), neo.Block()
    for times in TRAINS:
        segment.spiketrains.append(neo.SpikeTrain(1000 * times, 20_000, units="ms"))
    whole.segments.append(segment)
    return whole if block else list(segment.spiketrains)


FORMS = {
    "table": lambda: table("time (s),unit", "{t},{u}"),
    "units first, in ms": lambda: table("cluster_id\tspike_time_ms", "{u}\t{ms:.0f}"),
    "a row of units": lambda: table("time,unit,amplitude\nms,-,mV", "{ms:.0f},{u},0.5"),
    "named units": lambda: table("t [s];neuron", "{t};n{u:02d}"),
    "no header": lambda: table("", "{u} {t}"),
    "kilosort": kilosort,
    "kilosort's folder": lambda: Path(kilosort()).parent,
    "cells": cells,
    "cells of structs": lambda: cells(nested=True),
    "cells, version 7.3": cells_in_hdf5,
    "nwb": nwb,
    "neo": neo_trains,
    "neo block": lambda: neo_trains(block=True),
    "lists": lambda: TRAINS,
    "dictionary": lambda: dict(zip("abc", TRAINS)),
    "two columns": lambda: np.column_stack([TIMES, UNITS]),
    "frame": lambda: pytest.importorskip("pandas").DataFrame({"unit": UNITS, "time (s)": TIMES}),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_trains(form):
    found = read(FORMS[form]())
    assert len(found) == 3
    for times, expected in zip(found.values(), TRAINS):
        assert_allclose(np.sort(times), expected, atol=1e-9)


def test_units_are_picked_by_name_and_noise_clusters_are_left_out():
    assert list(read(table("time (s),unit", "{t},{u}") + ":7..12")) == ["7", "12"]
    name = kilosort()
    Path("sorted/cluster_group.tsv").write_text("cluster_id\tgroup\n3\tgood\n7\tnoise\n")
    with pytest.warns(dc.CircuitWarning, match="calls noise"):
        assert list(read(name)) == ["3", "12"]


def test_a_unit_of_time_is_never_guessed_in_silence():
    with pytest.warns(dc.CircuitWarning, match="seconds are assumed"):
        read(table("time,unit", "{t},{u}"))
    for name in (table("time,unit", "{ms:.0f},{u}"), kilosort(params="")):
        with pytest.raises(dc.InputError, match="--time-unit"):
            read(name)
    for name, unit in (("spikes.csv", "ms"), ("sorted", "30kHz")):
        plan = set_up("pca", None, None, {"x_spikes": name, "time_unit": unit}).plan
        assert plan.dataset.rows * plan.values["dwell"] == pytest.approx(20, abs=0.2)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        (lambda: table("a,b,c", "{t},{u},1"), "one column of times"),
        (lambda: table("time (s),unit\n0.5,", "{t},{u}"), "row 1 names no unit"),
        (lambda: table("time (s),unit\nnan,3", "{t},{u}"), "not a finite number"),
        (lambda: table("time (s),unit", "{t},{u}") + ":4", "Unknown unit '4'"),
        (lambda: [[], []], "no spikes"),
        (lambda: [[0.5, np.nan]], "not a number"),
        (lambda: np.ones((5, 3)), "two columns"),
        (lambda: TRAINS[0].tolist(), "one list of spike times for each unit"),
        (lambda: np.save("t.npy", TIMES) or "t.npy", "spike_clusters.npy"),
        (lambda: savemat("m.mat", {"a": TIMES}) or "m.mat", "which cell array"),
    ],
)
def test_bad_trains_are_refused_with_the_cause(given, message):
    with pytest.raises(dc.InputError, match=message):
        read(given())


def test_the_rows_are_the_trains_filtered_and_silent_units_are_named():
    options = {"x_spikes": [*TRAINS, [3.5, 9.1]], "spike_filter": "100 ms", "k": 2}
    with pytest.warns(dc.CircuitWarning, match="1 of 4 units are almost silent.*: 3"):
        dataset = set_up("pca", None, None, options).plan.dataset
    ages = (np.floor(50 * TIMES.min()) + 0.5 + np.arange(dataset.rows)[:, None]) / 50
    rates = [np.sum((ages >= t) * np.exp(-np.abs(ages - t) / 0.1), axis=1) / 0.1 for t in TRAINS]
    start, seconds = ages[0] - 0.01, dataset.rows / 50  # It starts at each unit's mean rate.
    rates += np.outer([len(t) / seconds for t in TRAINS], np.exp((start - ages) / 0.1))
    clear = np.abs(ages - TIMES).min(axis=1) > 1e-6  # No spike is on the very edge of these.
    assert_allclose(dataset.read(0, dataset.rows).x[clear], np.transpose(rates)[clear], atol=1e-9)
    assert_allclose(dataset.read(700, 800).x, dataset.read(0, 800).x[700:], atol=1e-12)


@pytest.mark.parametrize(
    ("target", "prepare", "seconds"),
    [pytest.param("standalone", "whiten", 50, marks=pytest.mark.slow), ("numpy", "scale", 1)],
)
def test_brian2_gets_every_spike_and_makes_the_prepared_view(target, prepare, seconds):
    options = {"x_spikes": neo_trains(), "y": RNG.normal(size=(400, 3)), "sampling_rate": 20}
    options |= {"k": 2, "prepare": prepare, "target": target}
    phase = {"duration": f"{seconds} s", "record": {"x.spikes": True, "x.x": "25 ms"}}
    found = dc.experiment({"model": "cca", "phases": [phase], **options})
    spikes, rows = found.records["x.spikes"], 20 * seconds
    for unit, times in enumerate(TRAINS):
        expected = np.concatenate([times + 20 * repeat for repeat in range(3)])
        assert_allclose(
            spikes.times[spikes.values == unit], expected[expected < seconds], atol=0.00101
        )
    expected = set_up("cca", None, options.pop("y"), options).plan.stimulus(0, rows).x[:400, :3]
    # The input starts at its mean and the rows at zero, which is forgotten within a second.
    errors = np.abs(found.records["x.x"].values[1::2][:400] - expected)[min(40, rows - 3) :]
    assert np.quantile(errors, 0.9) < (0.02 if seconds > 1 else 0.1)


def place_cells(seed=0):
    rng, times = np.random.default_rng(seed), np.arange(0, 400, 0.04)
    position = 50 - 50 * np.cos(0.4 * times + np.sin(0.05 * times))
    rates = 0.3 + 15 * np.exp(-0.5 * ((position[:, None] - np.linspace(5, 95, 12)) / 8) ** 2)
    counts = rng.poisson(0.04 * rates)
    trains = [np.repeat(times, c) + rng.uniform(0, 0.04, c.sum()) for c in counts.T]
    np.savetxt("y.csv", np.c_[times, position], delimiter=",", header="time (s),cm", comments="")
    return trains


@pytest.mark.slow
def test_place_cells_are_learned_held_out_resumed_and_transformed(cli):
    trains = place_cells()
    options = {"x_spikes": trains, "y": "y.csv", "basis": 6, "k": 2, "hold_out": 0.25}
    result = dc.run("cca", out="run", **options)
    assert result.converged and result.summary["objective_error"] < 0.02
    assert result.summary["held_out"]["components_above_chance"] == 2
    assert result.summary["warnings"] == []
    half = dc.run("cca", duration="333 s", record=0, **options)
    resumed = dc.run("cca", None, "y.csv", x_spikes=trains, resume=half, record=0)
    assert_allclose(resumed.weights["W"], result.weights["W"], atol=1e-8)
    both = dc.load_result("run").transform(y="y.csv", x_spikes=trains, times=True)
    assert_allclose(np.diff(both[:, 0]), 0.04)
    assert_allclose(both[:, 1:].var(axis=0), result.summary["eigenvalues"], rtol=0.3)
    assert cli("transform", "run", "--y", "y.csv", "--out", "z.csv")[0] == 0
    assert Path("z.csv").read_text().startswith("time (s),component_1,component_2\n0.0,")
    (row,) = dc.sweep("cca", duration="333 s", jobs=1, **options)
    assert row["objective_error"] == pytest.approx(half.summary["objective_error"])


@pytest.mark.slow
def test_trains_that_ignore_the_position_do_not_beat_chance():
    trains = [np.random.default_rng(i).uniform(0, 400, len(t)) for i, t in enumerate(place_cells())]
    result = dc.run("cca", x_spikes=trains, y="y.csv", basis=6, k=2, duration="1 h", record=0)
    assert result.summary["components_above_chance"] == 0


def test_the_linear_track_in_its_table_and_its_nested_cells():
    position, _ = shared_files("linear_track", "*.csv")
    spikes = position.with_name("spike_times.csv")
    asked = set_up("cca", None, position, {"x_spikes": spikes, "basis": 8})
    assert asked.plan.widths == (21, 8)
    assert_allclose(asked.problem.exact.eigenvalues[:3] - 1, [0.71, 0.64, 0.56], atol=0.006)
    counts = [len(times) for times in read(position.with_name("spikes.mat")).values()]
    assert_array_equal([np.count_nonzero(counts), counts[0]], [31, 1748])


def test_a_table_of_spikes_given_as_rows_is_pointed_out():
    with pytest.warns(dc.CircuitWarning, match="--x-spikes"):
        set_up("pca", table("time (s),unit", "{t},{u}"), None, {"k": 1})


@pytest.mark.slow
def test_spikes_that_share_a_step_all_arrive_and_the_result_says_so():
    doubled = [np.repeat(times, 2) for times in TRAINS]
    found = dc.experiment(
        {"model": "pca", "x_spikes": doubled, "k": 2, "record": {"x.spikes": True}},
        phases=[{"duration": "10 s"}],
    )
    before = np.sum(found.phases[0].summary["signal"]["start_s"] + 10 > TIMES)
    assert len(found.records["x.spikes"].times) == pytest.approx(2 * before, abs=2)
    assert "share a time step" in found.summary["warnings"][0]


def test_a_unit_of_time_applies_to_plain_arrays_too():
    found = read([1000 * times + 0.5 for times in TRAINS], time_unit=1e-3)
    assert_allclose(found["0"], TRAINS[0] + 5e-4)


def test_units_that_a_circuit_has_no_synapses_from_are_named():
    first = dc.run("pca", x_spikes=TRAINS[:2], k=1, engine="numpy", samples=100, record=0)
    with pytest.warns(dc.CircuitWarning, match="no synapses from the units"):
        first.transform(x_spikes=TRAINS)
    again = dc.run("pca", x_spikes=TRAINS, start_from=first, engine="numpy", samples=100, record=0)
    assert any("no synapses from the units" in note for note in again.summary["warnings"])


@pytest.mark.slow
def test_rows_can_follow_spikes_in_a_protocol_with_a_spike_filter():
    rates = np.random.default_rng(0).normal(7, 5, size=(200, 3))
    phases = [{"samples": 2, "x_spikes": TRAINS}, {"samples": 2, "x": rates}]
    protocol = {"model": "pca", "k": 1, "spike_filter": "100 ms", "target": "numpy"}
    first, second = dc.experiment({**protocol, "phases": phases}).phases
    assert first.summary["signal"]["spike_trains"] == ["x"] and "signal" not in second.summary


@pytest.mark.parametrize(("first", "as_neo", "start"), [(0, True, 0), (7, True, 7), (7, False, 8)])
def test_a_spike_fires_in_the_step_that_holds_it(first, as_neo, start):
    times = first + np.array([1.0001, 1.05, 1.2999, 1.301])
    train = times
    if as_neo:
        train = pytest.importorskip("neo").SpikeTrain(times, first + 2, "s", t_start=first)
    Path("listening.toml").write_text(
        '[inputs.x]\n[populations.cells]\nequations = "heard : 1"\n'
        '[projections.ff]\nsource = "x"\ntarget = "cells"\non_pre = "heard_post += 1"'
    )
    phase = {"duration": f"{first + 1.35 - start:.2f} s", "record": {"x.spikes": True}}
    protocol = {"model": "listening.toml", "x_spikes": [train], "phases": [phase]}
    found = dc.experiment(protocol, target="numpy")
    assert found.phases[0].summary["signal"]["start_s"] == start
    assert_allclose(start + found.records["x.spikes"].times - first, [1, 1.05, 1.299, 1.301])

"""The registry of formats, and the formats whose files come in sets."""

import pkgutil
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT
from lab_files import nwb, plan_of, poisson, table
from numpy.testing import assert_allclose
from scipy.io import savemat

import dendritic_circuits as dc
from dendritic_circuits.data.files.formats import FORMATS, KINDS
from dendritic_circuits.data.files.opening import open_source
from dendritic_circuits.data.files.reading import Reading
from dendritic_circuits.data.spikes.files import open_trains
from dendritic_circuits.support.errors import noting

TRAINS = [np.round(times * 20_000) / 20_000 for times in poisson(0, 3, 20)]
ORDER = np.argsort(np.concatenate(TRAINS))
TIMES = np.concatenate(TRAINS)[ORDER]
UNITS = np.repeat([2, 3, 7], list(map(len, TRAINS)))[ORDER]


def read(given, **reading):
    return open_trains("x", given, Reading(**reading))[0].units


def check(units, names=("2", "3", "7")):
    assert tuple(units) == names
    for found, expected in zip(units.values(), TRAINS):
        assert_allclose(found, expected, atol=1e-9)


def test_every_reader_exists_and_the_manual_names_every_format_that_is_read():
    manual = (ROOT / "docs/reference/formats.md").read_text("utf-8")
    for form in FORMATS:
        assert form.readers.keys() <= KINDS.keys()
        assert f"| {form.name} |" in manual or not form.readers
        for reader in form.readers.values():
            assert callable(pkgutil.resolve_name(f"dendritic_circuits.{reader}"))


def neuroscope(group=1, rate=None, clusters=UNITS):
    np.savetxt(f"rat.res.{group}", np.round(TIMES * 20_000), "%d")
    np.savetxt(f"rat.clu.{group}", [8, *clusters], "%d")
    if rate:
        inner = f"<acquisitionSystem><samplingRate>{rate}</samplingRate></acquisitionSystem>"
        Path("rat.xml").write_text(f"<parameters>{inner}</parameters>")
    return f"rat.res.{group}"


def test_neuroscope():
    with pytest.raises(dc.InputError, match="--time-unit"):
        read(neuroscope())
    check(read("rat.res.1", time_unit=1 / 20_000))
    check(read(neuroscope(rate=20_000)))
    check(read("rat.clu.1:2..3"), ("2", "3"))
    with pytest.warns(dc.CircuitWarning, match="2 cluster.* 0 for artefacts and 1 for noise"):
        assert list(read(neuroscope(10, clusters=UNITS - 2))) == ["5"]
    with pytest.warns(dc.CircuitWarning, match="rat.res.10 are not read"):
        read("rat.res.1")
    assert list(read(".")) == list(read("rat.xml")) == ["1.2", "1.3", "1.7", "10.5"]
    with pytest.raises(dc.InputError, match=r"gives spike trains \(--x-spikes\), but not rows"):
        open_source("x", "rat.res.1")
    with pytest.raises(dc.InputError, match="spikes but rat.clu.1 has 2"):
        read(neuroscope(clusters=[2, 3]))


def test_alf():
    Path("alf").mkdir()
    np.save("alf/spikes.times.npy", TIMES)
    with pytest.raises(dc.InputError, match="spikes.clusters.npy"):
        read("alf")
    np.save("alf/spikes.clusters.npy", UNITS)
    with noting() as notes:
        check(read("alf"))
        check(read("alf/spikes.times.npy"))
    assert not notes
    Path("alf/clusters.metrics.pqt").write_text("PAR1")
    with pytest.warns(dc.CircuitWarning, match="clusters of any quality"):
        read("alf")
    np.save("alf/_ibl_wheel.position.npy", np.sin(np.arange(100.0)))
    for listed in (3 + np.arange(100) / 10, [[0, 3], [99, 12.9]]):
        np.save("alf/_ibl_wheel.timestamps.npy", listed)
        clock = open_source("y", "alf/_ibl_wheel.position.npy").own_clock
        assert_allclose(clock.at(np.arange(100)), 3 + np.arange(100) / 10)


def test_pynapple():
    nap = pytest.importorskip("pynapple")
    units = dict(zip((2, 3, 7), TRAINS))
    check(read({unit: nap.Ts(times) for unit, times in units.items()}))
    check(read({unit: nap.Tsd(times, 100 * np.cos(times)) for unit, times in units.items()}))
    group = nap.TsGroup({u: nap.Ts(t) for u, t in units.items()}, nap.IntervalSet(0, 30))
    group.save("group.npz")
    (trains,) = open_trains("x", "group.npz", Reading())
    check(trains.units)
    assert trains.spans["2"].total == 30 and list(read("group.npz:3,7")) == ["3", "7"]
    with pytest.raises(dc.InputError, match="TsGroup.*--x-spikes"):
        open_source("x", "group.npz")
    values = np.random.default_rng(0).normal(size=(50, 2))
    nap.TsdFrame(5 + np.arange(50) / 10, values, columns=["a", "b"]).save("frame.npz")
    for name in ("frame.npz", "frame.npz:d"):
        source = open_source("x", name)
        assert_allclose(source.read(0, 50), values)
        assert source.own_clock.at(0) == 5


@pytest.mark.parametrize(
    ("content", "item"),
    [
        ({"cluster_class": np.column_stack([UNITS, TIMES]), "par": {"sr": 2e4}}, ":cluster_class"),
        ({"both": np.vstack([TIMES, UNITS])}, ""),
        ({"spike_times": TIMES, "spike_clusters": UNITS, "amplitudes": 2 * TIMES}, ""),
        ({"spike_times": TIMES, "spike_clusters": UNITS}, ":spike_times"),
        ({"sp": {"st": TIMES, "clu": UNITS, "ss": 2 * TIMES}}, ":sp.st,sp.clu"),
    ],
)
def test_matlab_arrays_of_times_and_units(content, item):
    savemat("s.mat", content)
    check(read(f"s.mat{item}", time_unit=1.0))


def test_vectors_that_their_names_do_not_tell_apart_are_asked_for():
    np.savez("s.npz", a=TIMES, b=UNITS)
    with pytest.raises(dc.InputError, match="FILE:TIMES,UNITS"):
        read("s.npz")
    check(read("s.npz:a,b", time_unit=1.0))


def test_padding_in_nwb():
    def fill(file, pynwb):
        for unit, times in zip((2, 3, 7), TRAINS):
            file.add_unit(id=unit, spike_times=[*times, np.nan, np.nan])

    check(read(nwb("s.nwb", fill)))


def phy():
    Path("phy").mkdir()
    np.save("phy/spike_times.npy", np.round(TIMES * 20_000).astype(int))
    np.save("phy/spike_clusters.npy", UNITS)
    Path("phy/params.py").write_text("sample_rate = 20000.")
    rows = ["cluster_id\tarea\tgroup", "2\tCA1\tgood", "3\twhite matter\tnoise", "7\t\tnoise"]
    Path("phy/cluster_info.tsv").write_text("\n".join(rows))
    return "phy"


def test_phy_with_spaces_and_blanks():
    check(read(phy()), ("2",))


@pytest.mark.parametrize("name", ["Fall.mat:F", "F.npy"])
def test_suite2p_gives_its_cells(name):
    traces, cells = np.random.default_rng(0).normal(size=(5, 60)), np.array([1, 0, 1, 1, 0])
    iscell = np.column_stack([cells, np.full(5, 0.7)])
    savemat("Fall.mat", {"F": traces, "Fneu": traces, "iscell": iscell})
    np.save("F.npy", traces)
    np.save("iscell.npy", iscell)
    with pytest.warns(dc.CircuitWarning, match="accepts 3 of 5"):
        source = open_source("x", name, Reading(transpose=True))
    assert_allclose(source.read(0, 60), traces[cells == 1].T)
    assert source.labels == ("1", "3", "4")
    with pytest.warns(dc.CircuitWarning, match="rejects 1 of the ROIs that you picked"):
        assert open_source("x", f"{name}:1..3", Reading(transpose=True)).width == 3
    with pytest.raises(dc.InputError, match="--transpose"):
        open_source("x", name)
    assert open_source("x", name, Reading(transpose=True, rules=3)).width == 5


def test_a_stored_result_reads_its_files_as_it_did():
    assert list(read(neuroscope(), time_unit=1 / 20_000, rules=3)) == ["1"]
    assert list(read(phy(), rules=3)) == ["2", "3"]


@pytest.mark.parametrize(
    ("header", "columns", "option"),
    [
        ("time,sample,unit", (TIMES, 2 * TIMES, UNITS), "time_column"),
        ("time,unit,cell", (TIMES, UNITS, UNITS % 2), "unit_column"),
        ("time,neuron_idx,cell", (TIMES, UNITS, np.where(UNITS > 2, "E", "I")), "unit_column"),
        ("time,who,later", (TIMES, np.char.add("", UNITS.astype(str)), TIMES + 1), "unit_column"),
        ("time,trial", (TIMES, UNITS), "unit_column"),
    ],
)
def test_a_table_of_spikes_with_two_readings_asks(header, columns, option):
    name = table("s.csv", header, *columns)
    with pytest.raises(dc.InputError, match=f"--{option.replace('_', '-')}"):
        read(name, time_unit=1.0)
    answer = header.split(",")[option == "unit_column"]
    check(read(name, time_unit=1.0, **{option: answer}))


def test_a_table_with_a_row_for_each_spike_is_not_taken_for_a_column_for_each_unit():
    name = table(
        "s.csv", "time,sample,label", TIMES, 2 * TIMES, np.char.add("u", UNITS.astype(str))
    )
    with pytest.raises(dc.InputError, match="time or sample"):
        read(name)
    plan = plan_of(x_spikes=name, time_column="time", unit_column="label")
    assert plan.choices.shaping.units == {"x": ["u2", "u3", "u7"]}


def test_a_stated_unit_of_time_and_the_users_must_agree():
    spikes = table("s.csv", "time (s),unit", TIMES, UNITS)
    speed = np.sin(np.arange(200.0))
    named, plain = (
        table(f"{i}.csv", f"{t},v", 100 * np.arange(200), speed)
        for i, t in enumerate(("time (ms)", "time"))
    )
    for options in (
        {"x_spikes": spikes, "time_unit": "ms"},
        {"x_spikes": spikes, "y": plain, "time_unit": "x=ms"},
        {"x_spikes": spikes, "y": named, "time_unit": "y=s"},
        {"x_spikes": phy(), "time_unit": "30kHz"},
    ):
        with pytest.raises(dc.InputError, match="by what it says itself, but --time-unit says"):
            plan_of(**options)
    for y in (named, plain):  # A unit for all views is for those that need it.
        assert plan_of(x_spikes=spikes, y=y, time_unit="ms").dataset.rows > 190


@pytest.mark.parametrize("ids", [[0, 1, 2], [4, 17, 30], ["a", "b", "c"]])
@pytest.mark.parametrize("by_frame", [False, True])
def test_a_table_in_long_form_is_refused(ids, by_frame):
    cells, frames = (own.ravel("F" if by_frame else "C") for own in np.indices((3, 40)))
    values = np.random.default_rng(0).normal(size=120)
    name = table("long.csv", "unit_id,frame,C", np.array(ids)[cells], frames, values)
    with pytest.raises(dc.InputError, match="long form"):
        open_source("x", name)
    assert open_source("x", f"{name}:C").rows == 120


def test_a_frame_in_long_form_is_refused_and_a_table_of_cells_is_not():
    pd, rng = pytest.importorskip("pandas"), np.random.default_rng(0)
    cells, frames = np.indices((3, 40)).reshape(2, -1)
    with pytest.raises(dc.InputError, match="long form"):
        open_source("x", pd.DataFrame({"cell": cells, "time": frames, "C": rng.normal(size=120)}))
    name = table("c.csv", "cell,peak_time,a,b", range(120), frames, *rng.normal(size=(2, 120)))
    assert open_source("x", name).rows == 120

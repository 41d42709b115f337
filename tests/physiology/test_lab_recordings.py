"""Recordings as labs have them give the cell's 20 ms and 100 MΩ, or an error with the cause."""

import json
from pathlib import Path

import numpy as np
import pytest
import rig_files
from helpers import shared_files
from rig_files import OFFSET, ONSET, POINTS, RATE, TIME, Nwb, abf, response, step
from scipy.integrate import solve_ivp

import dendritic_circuits as dc

LEVELS = (-60, -40)
VOLTAGES, CURRENTS = [response(pa) for pa in LEVELS], [step(pa) for pa in LEVELS]
OTHER_CELL = [response(pa, tau=8, mohm=250) for pa in (-30, -20)]
GIVEN = {"step_start": "110ms", "step_end": "410ms", "current": "-60pA,-40pA"}


def check(file, warning="", cell=(20, 100), **options):
    fit = dc.fit_recording(file, **options)
    assert (fit["tau_ms"], fit["input_resistance_mohm"]) == pytest.approx(cell, rel=0.03)
    said = " ".join(fit["warnings"])
    assert warning in said and bool(warning) == bool(said)
    return fit


def refused(file, message, **options):
    with pytest.raises(dc.InputError, match=message):
        dc.fit_recording(file, **options)


def test_abf_from_the_protocol():
    assert "protocol" in check(abf([("mV", VOLTAGES)]))["channels"]["current"]


def test_abf_with_its_step_in_the_first_epoch():
    early = [np.concatenate([v[ONSET - 100 :], v[: ONSET - 100]]) for v in VOLTAGES]
    check(abf([("mV", early)], first_epoch=True))


@pytest.mark.parametrize(
    ("header", "cause"),
    [
        ({"user_list": True}, "user list"),
        ({"source": 2}, "stimulus file"),
        ({"mode": 1}, "episodic"),
    ],
)
def test_abf_whose_protocol_was_not_played(header, cause):
    header = header | {"outputs": [("pA", -100, 0)]}
    check(abf([("mV", VOLTAGES), ("pA", CURRENTS)], **header))
    refused(abf([("mV", VOLTAGES)], **header), f"{cause}.*--current")
    check("cell.abf", **GIVEN)


def test_a_user_list_needs_only_the_currents():
    check(abf([("mV", VOLTAGES)], user_list=True), current=GIVEN["current"])


def test_abf_gap_free():
    joined = [("mV", [np.concatenate(VOLTAGES)]), ("pA", [np.concatenate(CURRENTS)])]
    check(abf(joined, mode=3))
    refused(abf(joined[:1], mode=3), "--step-start")


def test_a_recorded_current_wins_over_the_protocol_aloud():
    noisy = CURRENTS + 4 * np.random.default_rng(0).normal(size=(2, POINTS)) - 15
    check(abf([("mV", VOLTAGES), ("pA", noisy)], [("pA", -120, 40)]), "protocol asks for -120")


def test_channels_are_paired_by_unit_and_shown(cli):
    trigger = [step(5)] * 2
    file = abf([("V", trigger), ("pA", CURRENTS), ("mV", VOLTAGES)])
    assert check(file)["channels"] == {"voltage": "IN 2 (channel 2)", "current": "IN 1 (channel 1)"}
    assert "IN 2" in cli("fit-recording", file)[1]


@pytest.mark.parametrize("recorded", [False, True])
def test_two_cells_are_named_and_picked(recorded, cli):
    currents = [("pA", CURRENTS), ("pA", [step(-30), step(-20)])] * recorded
    outputs = [("pA", -60, 20), ("pA", -30, 10)]
    file = abf([("mV", VOLTAGES), ("mV", OTHER_CELL), *currents], outputs)
    check(file, "IN 0 (channel 0) was fitted, and not IN 1")
    check(file, cell=(8, 250), channel="IN 1")
    fit = json.loads(cli("fit-recording", file, "--channel", 1, "--json")[1])
    assert fit["tau_ms"] == pytest.approx(8, rel=0.03)
    refused(file, "IN 0.*IN 1", channel="Vm")


def test_voltage_clamp_with_both_channels_recorded():
    command = [-70 + step(mv) for mv in (-10, -5)]
    refused(abf([("pA", CURRENTS), ("mV", command)], [("mV", -10, 5)]), "voltage-clamp")


@pytest.mark.parametrize(
    "stimulus",
    [
        lambda i: {"data": i[200:] - 20, "starting_time": 5.02},
        lambda i: {"data": i[ONSET:OFFSET], "starting_time": 5.11},
        lambda i: {"data": i[::4], "starting_time": 5.0, "rate": RATE / 4},
        lambda i: {"data": np.r_[np.zeros(300), i], "timestamps": 4.97 + np.arange(6700) / RATE},
        lambda i: {"data": i[[0, ONSET, OFFSET]], "timestamps": [5.0, 5.11, 5.41]},
    ],
    ids=["later, on a holding current", "the step alone", "slower", "earlier", "changes alone"],
)
def test_nwb_is_aligned_by_time(stimulus):
    file = Nwb()
    file.response(VOLTAGES[0], starting_time=5.0)
    file.stimulus(**stimulus(CURRENTS[0]))
    check(file.save())


def test_nwb_rows_that_are_parts_of_long_series():
    file = Nwb()
    voltage = file.response(np.concatenate(VOLTAGES))
    current = file.stimulus(np.concatenate([np.zeros(500), *CURRENTS]), starting_time=-0.05)
    for first in (0, POINTS):
        file.file.add_intracellular_recording(
            electrode=file.electrode("a"),
            **{"response": voltage, "response_start_index": first, "response_index_count": POINTS},
            **{"stimulus": current, "stimulus_start_index": first + 500},
            stimulus_index_count=POINTS,
        )
    assert len(check(file.save())["sweeps"]) == 2


@pytest.mark.parametrize("numbered", [False, True])
def test_nwb_of_two_electrodes(numbered):
    file = Nwb()
    for name, voltages, levels in (("a", VOLTAGES, LEVELS), ("b", OTHER_CELL, (-30, -20))):
        for index, (voltage, pa) in enumerate(zip(voltages, levels)):
            fields = {"electrode": name, "starting_time": 10.0 * index}
            fields["sweep"] = index if numbered else None
            file.response(voltage, **fields)
            file.stimulus(step(pa), **fields)
    check(file.save(), "not b")
    check("cell.nwb", cell=(8, 250), channel="b")


@pytest.mark.parametrize("padding", [np.nan, 0.0, "last"])
@pytest.mark.parametrize(("stop", "left_out"), [(5000, {}), (1300, {"stopped early": [1]})])
def test_a_padded_sweep_is_trimmed_or_left_out_aloud(padding, stop, left_out):
    file, cut = Nwb(), VOLTAGES[1].copy()
    cut[stop:] = cut[stop] if padding == "last" else padding
    for number, (voltage, current) in enumerate(zip([VOLTAGES[0], cut], CURRENTS)):
        file.response(voltage, sweep=number)
        file.stimulus(current, sweep=number)
    assert check(file.save(), "stopped early")["left_out"] == left_out


def table(header, *columns, name="cell.csv", delimiter=","):
    text = "\n".join(delimiter.join(f"{v:.8g}" for v in row) for row in zip(*columns))
    Path(name).write_text(f"{header}\n{text}".replace("nan", ""), encoding="utf-8")
    return name


STACKED = np.tile(TIME, 2), np.concatenate(VOLTAGES), np.concatenate(CURRENTS)
COUNT, SWEEP = np.arange(2 * POINTS), np.repeat([1, 2], POINTS)
TABLES = {
    "pandas' index": (",Time (ms),Vm (mV),I (pA)", COUNT, *STACKED),
    "sweep column": ("sweep,t (ms),V (mV),I (pA)", SWEEP, *STACKED),
    "one clock for all": ("Trial,t (ms),V (mV),I (pA)", SWEEP, COUNT / 10, *STACKED[1:]),
    "pauses": ("t (ms),V (mV),I (pA)", COUNT / 10 + 5000 * SWEEP, *STACKED[1:]),
    "row of units": ("time,Vm,Iinj\nms,mV,pA", *STACKED),
    "units in words": ("Time (milliseconds),Vm [millivolts],I_pA", *STACKED),
    "time last": ("sample,Vm (mV),I (pA),Time (ms)", COUNT, *STACKED[1:], STACKED[0]),
    "rounded times": ("t (s),V (mV),I (pA)", np.round(STACKED[0] / 1e3, 3), *STACKED[1:]),
}


@pytest.mark.parametrize("kind", TABLES)
def test_tables_of_sweeps(kind):
    assert len(check(table(*TABLES[kind]))["sweeps"]) == 2


def test_a_ragged_table_with_a_column_of_something_else():
    short = np.where(TIME < 500, VOLTAGES[1], np.nan)
    header = "t (ms),V1 (mV),V2 (mV),I1 (pA),I2 (pA),bath"
    fit = check(table(header, TIME, VOLTAGES[0], short, *CURRENTS, 32 + 0 * TIME), "bath")
    assert len(fit["sweeps"]) == 2 and "stopped early" in fit["warnings"][1]


def test_a_unit_with_a_factor_is_not_guessed():
    refused(table("t (ms),V (mV),I (10 pA)", TIME, VOLTAGES[0], CURRENTS[0] / 10), "--current-unit")


def test_a_counter_is_no_clock():
    file = table(",Vm (mV),I (pA)", COUNT[:POINTS], VOLTAGES[0], CURRENTS[0])
    refused(file, "--rate")
    check(file, rate="10kHz")
    refused(table("t (s),Vm (mV),I (pA)", TIME, VOLTAGES[0], CURRENTS[0]), "clock")


def test_an_axon_text_file_of_two_cells():
    header = 'ATF\t1.0\n2\t7\n"SweepStartTimesMS=0.000,700.000"\n"Signals="'
    header += '\t"Vm1"\t"Vm2"\t"Im1"\t"Im2"' * 2 + '\n"Time (s)"'
    header += "".join(f'\t"Trace #{n} ({u})"' for n in (1, 2) for u in ("mV", "mV", "pA", "pA"))
    sweeps = zip(VOLTAGES, OTHER_CELL, CURRENTS, [step(-30), step(-20)])
    columns = [column for sweep in sweeps for column in sweep]
    file = table(header, TIME / 1e3, *columns, name="cell.atf", delimiter="\t")
    assert len(check(file, "not Vm2")["sweeps"]) == 2
    check(file, cell=(8, 250), channel="Vm2")


def test_the_uneven_times_of_an_adaptive_solver():
    def current(t):
        return -50.0 * ((t >= 100) & (t < 400))

    solved = solve_ivp(
        lambda t, v: (-70 - v + 0.1 * current(t)) / 20, (0, 600), [-70], rtol=1e-7, max_step=30
    )
    file = table("t (ms),V (mV),I (pA)", solved.t, solved.y[0], current(solved.t))
    check(file, "interpolated")


def test_a_rectifying_cell_is_measured_near_rest_and_a_passive_one_everywhere():
    levels = range(-400, 0, 40)
    header = ",".join(["t (ms)", *["V (mV)"] * 10, *["I (pA)"] * 10])

    def file(shrinking):
        sweeps = (response(pa, 20 * shrinking(pa), 100 * shrinking(pa)) for pa in levels)
        return table(header, TIME, *sweeps, *map(step, levels))

    fit = dc.fit_recording(file(lambda pa: 1 / (1 + (pa / 300) ** 2)), out="fit")
    assert (fit["tau_ms"], fit["input_resistance_mohm"]) == pytest.approx((20, 100), rel=0.1)
    assert "rectifies" in fit["warnings"][0] and 0 in fit["left_out"]["far from rest"]
    assert len(check(file(lambda pa: 1))["sweeps"]) == 10


@pytest.mark.parametrize("start", ["100ms", "120ms"])
def test_a_wrong_onset_is_noticed(start):
    file = table("t (ms),a (mV),b (mV)", TIME, *VOLTAGES)
    assert "step's timing" in dc.fit_recording(file, **GIVEN | {"step_start": start})["warnings"][0]


def test_winwcp():
    file = rig_files.winwcp([("Im", "pA", CURRENTS), ("Vm", "mV", VOLTAGES)])
    assert check(file)["channels"]["voltage"].startswith("Vm")


def test_winwcp_without_its_rejected_records_and_in_its_own_order():
    spoilt = [*VOLTAGES, rig_files.response(-30, tau=60)]
    currents = [*CURRENTS, rig_files.step(-30)]
    channels = [
        ("Va", "mV", spoilt),
        ("Im", "pA", currents),
        ("Vb", "mV", spoilt),
        ("Ib", "pA", currents),
    ]
    found = check(rig_files.winwcp(channels, rejected=[2]), "rejected", channel="2")
    assert found["channels"]["voltage"] == "Vb (channel 2)"


def test_igor():
    volts = np.array(VOLTAGES) / 1e3
    refused(rig_files.igor(volts), "--current")
    check("cell.ibw", **GIVEN)
    refused(rig_files.igor(volts, unit=b"", interval=1), "--rate", voltage_unit="V", **GIVEN)
    refused("cell.ibw", "--voltage-unit", rate="10kHz", **GIVEN)
    check("cell.ibw", rate="10kHz", voltage_unit="V", **GIVEN)


@pytest.mark.parametrize("suffix", [".ibw", ".pxp", ".wcp", ".edr", ".smr"])
def test_a_damaged_file_of_another_rig(suffix):
    pytest.importorskip("neo")
    Path(f"cell{suffix}").write_bytes(bytes(range(256)) * 9)
    refused(f"cell{suffix}", "damaged|holds no")


@pytest.mark.parametrize(
    "name",
    [
        *("user_list.abf", "step_in_first_epoch.abf", "current_first.abf", "pair.abf"),
        *("stimulus_starts_later.nwb", "aborted_sweep.nwb", "with_index.csv", "export.atf"),
    ],
)
def test_files_from_another_writer(name):
    fit = dc.fit_recording(shared_files("recordings", name, under="cases")[0])
    assert (fit["tau_ms"], fit["input_resistance_mohm"]) == pytest.approx((20, 100), rel=0.01)


def test_a_vector_that_neuron_saved():
    name = table(f"label:v\n{POINTS}", TIME, VOLTAGES[0], name="cell.dat", delimiter="\t")
    check(name, voltage_unit="mV", time_unit="ms", **GIVEN | {"current": "-60pA"})


def test_a_sweep_whose_current_did_not_reach_the_cell_is_left_out():
    dead = response(-400, mohm=4)
    header = "t (ms),V0 (mV),V1 (mV),V2 (mV),I0 (pA),I1 (pA),I2 (pA)"
    fit = check(table(header, TIME, dead, *VOLTAGES, step(-400), *CURRENTS), "[0] are left out")
    assert fit["left_out"] == {"unlike the others": [0]}


def test_the_users_unit_must_be_the_files_unless_no_cell_could_have_that():
    name = table("t (ms),V (mV),I (pA)", *STACKED)
    check(name, time_unit="ms", voltage_unit="mV", current_unit="pA")
    refused(name, r"I \(pA\) is in pA.* --current-unit nA", current_unit="nA")
    refused(name, "--time-unit us", time_unit="us")
    refused(abf([("mV", VOLTAGES)]), "is in mV.* --voltage-unit V", voltage_unit="V")
    check(table("t (ms),V (V),I (pA)", *STACKED), "cannot be in V", voltage_unit="mV")


@pytest.mark.parametrize("says_so", [True, False])
def test_nwb_in_millivolts_and_picoamperes(says_so):
    file = Nwb()
    for sweep, (voltage, current) in enumerate(zip(VOLTAGES, CURRENTS)):
        for series in (file.response(voltage, sweep=sweep), file.stimulus(current, sweep=sweep)):
            series.fields["conversion"] = series.conversion if says_so else 1.0
    check(file.save(), "" if says_so else "cannot be in V", voltage_unit="mV", current_unit="pA")

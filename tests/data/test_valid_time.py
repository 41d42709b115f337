"""Only valid time is played, whoever says what is valid, and nothing crosses a seam."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab_files import NEW_YEAR, left_out, nwb, plan_of, poisson, rows_of, table, within
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.data.time.intervals import Intervals

TRIALS = np.array([[6 * n + 1, 6 * n + 4] for n in range(20)], dtype=float)
TRAINS, TIMES = poisson(0), np.arange(3000) / 25
WAVES = np.column_stack([np.sin(TIMES), np.cos(1.7 * TIMES)])
PAIRS = st.lists(st.tuples(st.integers(0, 40), st.integers(0, 9)), max_size=6)


@given(PAIRS, PAIRS)
def test_intervals_combine_as_sets_do(first, second):
    points = np.arange(-1, 52) + 0.5
    a, b = (Intervals.of([s for s, _ in own], [s + n for s, n in own]) for own in (first, second))
    in_a, in_b = (
        np.array([any(s < p < s + n for s, n in own) for p in points]) for own in (first, second)
    )
    for found, expected in ((a, in_a), (a & b, in_a & in_b), (~a & b, ~in_a & in_b)):
        assert_array_equal(found.holding(points) >= 0, expected)
        assert found.total == expected.sum()


@pytest.mark.slow
def test_rows_and_spikes_are_those_that_pynapple_keeps():
    nap = pytest.importorskip("pynapple")
    chosen = nap.IntervalSet(*(TRIALS + 0.01).T)
    frame = nap.TsdFrame(TIMES, WAVES)
    times, rows = rows_of(frame, sampling_rate="file", intervals=chosen)
    assert_allclose(np.c_[times, rows], np.c_[frame.restrict(chosen).t, frame.restrict(chosen).d])
    group = nap.TsGroup(dict(enumerate(map(nap.Ts, TRAINS))), time_support=chosen)
    spikes = plan_of(x_spikes=group).dataset.spikes
    assert np.bincount(spikes.columns).tolist() == [len(unit) for unit in group.values()]


def with_trials(file, pynwb):
    file.add_trial_column("condition", "what the animal did")
    for index, (start, stop) in enumerate(TRIALS):
        file.add_trial(start, stop, condition="run" if index % 2 else "rest")
        file.add_epoch(start, stop, tags=["awake", "run" if index % 2 else "rest"])


def conditions(header="start (s),stop (s),condition", factor=1):
    return table("trials.csv", header, *(factor * TRIALS).T, ["rest", "run"] * 10)


FORMS = {
    "a table": lambda: (conditions(), 'condition == "run"'),
    "in ms": lambda: (conditions("Onset [ms],Offset [ms],STATE", 1000), "not state in ('rest',)"),
    "durations": lambda: (table("t.csv", "start (s),duration (s)", TRIALS[1::2, 0], [3] * 10), ""),
    "no header": lambda: (table("t.csv", "", *TRIALS[1::2].T), ""),
    "npy": lambda: (np.save("t.npy", TRIALS[1::2]) or "t.npy", ""),
    "pairs, unsorted": lambda: (TRIALS[::-2].tolist(), ""),
    "trials": lambda: (nwb("s.nwb", with_trials) + ":trials", "condition != 'rest' and id >= 0"),
    "epochs": lambda: (nwb("s.nwb", with_trials) + ":epochs", 'tags == "run"'),
    "neo": lambda: (epoch(), 'label == "run"'),
}


def epoch():
    neo = pytest.importorskip("neo")
    labels = np.array(["rest", "run"] * 10)
    return neo.Epoch(1000 * TRIALS[:, 0], np.full(20, 3000.0), labels, units="ms")


@pytest.mark.parametrize("form", FORMS)
def test_every_form_of_intervals_gives_the_same_time(form):
    intervals, where = FORMS[form]()
    plan = plan_of(x_spikes=TRAINS, intervals=intervals, where=where)
    assert_allclose(plan.dataset.segments[0].timeline.stretches, [[t, 3] for t in TRIALS[1::2, 0]])
    assert sum(left_out(plan).values()) == pytest.approx(90, abs=0.1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (lambda: {"intervals": conditions(), "where": "condition == run"}, "needs quotes"),
        (lambda: {"intervals": conditions(), "where": 'condition == "x"'}, "holds 'rest', 'run'"),
        (lambda: {"intervals": conditions(), "where": "open('x')"}, "cannot apply"),
        (lambda: {"intervals": conditions("a,b,c")}, "one column of starts"),
        (lambda: {"intervals": [[5, 2]]}, "interval 1 goes from 5 to 2"),
        (lambda: {"intervals": [[500, 600]]}, "no time to play.*intervals covers 500"),
        (lambda: {"intervals": nwb("s.nwb", with_trials)}, "It has epochs, trials"),
        (lambda: {"where": "a > 1"}, "--intervals"),
    ],
)
def test_bad_intervals_are_refused_with_the_cause(options, message):
    with pytest.raises(dc.InputError, match=message):
        plan_of(x_spikes=TRAINS, **options())


@pytest.mark.parametrize("rate", [25, 7, 60])
def test_nothing_outside_the_intervals_reaches_a_row(rate):
    outside = np.searchsorted(TRIALS.ravel(), TIMES + 1e-9) % 2 == 0
    options = {"intervals": TRIALS, "sampling_rate": rate, "delays": 2}
    found = []
    for trains, artefact in ((TRAINS, 0), (within(TRAINS, TRIALS), 1e6)):
        y = table("y.csv", "time (s),a,b", TIMES, *(WAVES + artefact * outside[:, None]).T)
        found.append(
            np.vstack(
                [rows_of(None, y, x_spikes=trains, **options)[1][:, 6:], rows_of(y, **options)[1]]
            )
        )
        found.append(rows_of(x_spikes=trains, intervals=TRIALS)[1])
    assert_allclose(found[0], found[2], atol=1e-5)
    assert_allclose(found[1], found[3])


def test_the_filter_starts_each_interval_at_the_mean_rate_and_runs_through_lost_frames():
    position = np.where(np.arange(3000) % 37 == 5, np.nan, TIMES % 7)
    y = table("y.csv", "time (s),x", TIMES, position)
    times, rows = rows_of(None, y, x_spikes=TRAINS, intervals=TRIALS)
    began = TRIALS[np.searchsorted(TRIALS[:, 0], times) - 1, :1]
    for unit, spikes in enumerate(within(TRAINS, TRIALS)):
        ages = times[:, None] - spikes
        rate = np.sum((ages > 0) * (spikes >= began) * np.exp(-np.abs(ages) / 0.25), axis=1) / 0.25
        rate += len(spikes) / 60 * np.exp((began[:, 0] - times) / 0.25)
        assert_allclose(rows[:, unit], rate, atol=1e-9)


@pytest.mark.parametrize("target", ["numpy", pytest.param("standalone", marks=pytest.mark.slow)])
def test_brian2_restarts_its_filter_as_the_rows_do(target):
    options = {"x_spikes": TRAINS, "intervals": [[1, 1.5], [7, 7.5], [50, 110]], "k": 1}
    phase = {"duration": "1.5 s", "record": {"x.x": "25 ms"}}
    found = dc.experiment({"model": "pca", "phases": [phase], "target": target, **options})
    errors = np.abs(found.records["x.x"].values[1::2] - plan_of(**options).stimulus(0, 30).x)
    assert errors.max() < 0.02
    assert_allclose(found.phases[0].stretches, [[1, 0.5], [7, 0.5], [50, 60]])


@pytest.mark.slow
def test_a_phase_takes_intervals_and_a_resumed_run_keeps_them(cli):
    units = np.repeat(np.arange(6), [len(times) for times in TRAINS])
    table("spikes.csv", "time (s),unit", np.concatenate(TRAINS), units), conditions()
    Path("protocol.toml").write_text(
        'model = "pca"\nx_spikes = "spikes.csv"\nintervals = "trials.csv"\ntarget = "numpy"\n'
        "[[phases]]\nsamples = 1\n[[phases]]\nsamples = 1\nwhere = 'condition == \"run\"'\n"
        '[[phases]]\nsamples = 1\nintervals = ""'
    )
    seconds = [
        phase.summary["signal"]["seconds"] for phase in dc.experiment("protocol.toml").phases
    ]
    assert seconds == pytest.approx([60, 30, 120], abs=0.1)
    run = "run", "pca", "--x-spikes", "spikes.csv", "--engine", "numpy", "--record", 0
    chosen = "--intervals", "trials.csv", "--where", 'condition == "run"'
    assert "90 s: outside the intervals" in cli(*run, *chosen, "--samples", 50, "--out", "a")[1]
    assert cli(*run, "--resume", "a", "--samples", 99, "--out", "b")[0] == 0
    assert dc.load_result("b").summary["signal"]["seconds"] == 30
    assert cli("transform", "b", *run[2:4], *chosen, "--out", "z.npy")[0] == 0
    assert len(np.load("z.npy")) == 600


def test_rows_that_are_shuffled_take_intervals_and_a_marker_too():
    x = table("x.csv", "time (s),a,b", TIMES, np.where(TIMES == 2, -1, WAVES[:, 0]), WAVES[:, 1])
    with pytest.warns(dc.CircuitWarning, match="1,499 of 3,000 rows are used"):
        dataset = plan_of(x, intervals=TRIALS, missing=-1).dataset
    assert_allclose(dataset.read(0, 74).x, np.delete(WAVES[25:100], 25, axis=0))
    with pytest.raises(dc.InputError, match="--intervals needs times"):
        plan_of(WAVES, intervals=TRIALS)


def test_the_rows_held_out_are_whole_trials():
    dataset = plan_of(x_spikes=TRAINS, intervals=TRIALS, hold_out=0.22).dataset
    assert (dataset.trials, dataset.held_out.trials, dataset.held_out.rows) == (16, 4, 240)


def test_nwb_says_what_is_invalid_and_what_was_observed():
    def fill(file, pynwb):
        file.add_invalid_time_interval(0.0, 12.0)
        for times in within(TRAINS, TRIALS):
            file.add_unit(spike_times=times, obs_intervals=TRIALS)
        file.add_acquisition(pynwb.TimeSeries("waves", WAVES, "V", rate=25.0))

    name = nwb("s.nwb", fill)
    with pytest.warns(dc.CircuitWarning, match="invalid_times.*not observed"):
        assert plan_of(None, f"{name}:waves", x_spikes=name).dataset.rows == 18 * 75
    assert_allclose(rows_of(f"{name}:waves", sampling_rate="file")[1], WAVES[300:])


@pytest.mark.parametrize(("stop", "units", "said"), [(20, 5, "left out"), (110, 6, "all are cut")])
def test_one_short_train_does_not_cut_the_others_in_silence(stop, units, said):
    neo = pytest.importorskip("neo")
    trains = [neo.SpikeTrain(times, 120, "s") for times in TRAINS[:5]]
    trains.append(neo.SpikeTrain(TRAINS[5][TRAINS[5] < stop], stop, "s"))
    with pytest.warns(dc.CircuitWarning, match=f"the units 5 .*{said}"):
        dataset = plan_of(x_spikes=trains).dataset
    assert (dataset.width, dataset.rows) == (units, 20 * (120 if units == 5 else stop))


@pytest.mark.parametrize(
    ("entry", "options"), [("nan", {}), ("", {}), (1023, {"missing": "x=1023"})]
)
def test_lost_frames_are_left_out(entry, options):
    lost = np.arange(3000) % 100 > 97
    x = table(
        "x.csv",
        "time (s),a,b",
        TIMES,
        np.where(lost, entry, WAVES[:, 0].astype(object)),
        WAVES[:, 1],
    )
    with pytest.warns(dc.CircuitWarning, match="2.4 s lost frames"):
        times, rows = rows_of(x, sampling_rate="file", **options)
    assert_allclose(np.c_[times, rows], np.c_[TIMES, WAVES][~lost])
    times, rows = rows_of(x, sampling_rate=60, **options)
    assert_allclose(rows[:, 0], np.sin(times), atol=1e-3)
    if options:
        with pytest.warns(dc.CircuitWarning, match="--missing 1023"):
            rows_of(x, sampling_rate="file")


CLOCKS = {
    "rounded": lambda: np.round(TIMES, 1),
    "a step back": lambda: np.where(np.arange(3000) == 500, TIMES[499] - 0.005, TIMES),
    "a missing time": lambda: np.where(np.arange(3000) == 500, np.nan, TIMES),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_an_untidy_clock(clock):
    times, rows = rows_of(
        table("x.csv", "time (s),a,b", CLOCKS[clock](), *WAVES.T), sampling_rate="file"
    )
    assert_allclose(np.c_[times, rows], np.c_[TIMES, WAVES], atol=0.002)


def test_a_gap_among_uneven_frames():
    times = np.cumsum(np.random.default_rng(0).uniform(0.005, 0.06, 2000)) + 300 * (
        TIMES[:2000] > 40
    )
    plan = plan_of(table("x.csv", "t (s),a", times, np.sin(times)), sampling_rate="file")
    assert plan.dataset.rows * plan.values["dwell"] == pytest.approx(np.ptp(times) - 300, abs=0.2)


def test_nwb_files_with_other_reference_times_and_values_that_hold():
    def series(values, **timing):
        return lambda file, pynwb: file.add_acquisition(
            pynwb.TimeSeries("s", values, "V", **timing)
        )

    later = NEW_YEAR + datetime.timedelta(seconds=30)
    first = nwb("a.nwb", series(WAVES, rate=25.0))
    _, rows = rows_of(
        first, nwb("b.nwb", series(WAVES[750:], rate=25.0), later), sampling_rate="file"
    )
    assert_allclose(rows, np.c_[WAVES, WAVES][750:], atol=1e-9)
    steps = series([0.0, 1, 0, 1], timestamps=[0.0, 1, 60, 90], continuity="step")
    times, rows = rows_of(first, nwb("c.nwb", steps), sampling_rate="file")
    assert_array_equal(rows[:, 2], (np.searchsorted([1, 60, 90], times + 1e-6)) % 2)


def test_times_that_count_from_each_trials_start():
    kept = within(TRAINS, TRIALS)
    times, units = np.concatenate(kept), np.repeat(np.arange(6), [len(own) for own in kept])
    trial = np.searchsorted(TRIALS[:, 0], times)
    spikes = table("s.csv", "trial,time (s),unit", trial, times - TRIALS[trial - 1, 0], units)
    expected = rows_of(x_spikes=TRAINS, intervals=TRIALS)
    assert_allclose(rows_of(x_spikes=spikes)[1], expected[1])
    assert_allclose(np.c_[rows_of(x_spikes=spikes, intervals=conditions())], np.c_[expected])

    frames = np.tile(np.arange(60) / 20 + 0.025, 20)
    y = table(
        "y.csv", "Trial,time (s),a", np.repeat(np.arange(1, 21), 60), frames, np.sin(expected[0])
    )
    assert_allclose(rows_of(None, y, x_spikes=spikes)[1], np.c_[expected[1], np.sin(expected[0])])
    with pytest.raises(dc.InputError, match="each trial's start.*--intervals"):
        rows_of(None, table("z.csv", "time (s),a,b", TIMES, *WAVES.T), x_spikes=spikes)


@pytest.mark.slow
def test_a_hundred_thousand_intervals():
    starts = 0.5 * np.arange(100_000)
    x, y = (poisson(seed, 3, 50_000, 5) for seed in (0, 1))
    options = {"intervals": np.c_[starts, starts + 0.3], "engine": "numpy", "record": 0}
    summary = dc.run("cca", x_spikes=x, y_spikes=y, k=1, samples=100, **options).summary
    assert summary["signal"]["seconds"] == 30_000 and summary["trials"] == 100_000
    assert summary["exact_canonical_correlations"][0] < 0.02


def test_a_clock_that_counts_from_1970():
    zero = 1.7e9
    late = plan_of(x_spikes=[zero + times for times in TRAINS], intervals=zero + TRIALS + 0.013)
    early = plan_of(x_spikes=TRAINS, intervals=TRIALS + 0.013)
    found, expected = (plan.stimulus(0, 1200) for plan in (late, early))
    assert_allclose(found.x, expected.x, atol=1e-4)
    assert_allclose(found.restarts[1], expected.restarts[1], atol=1e-4)

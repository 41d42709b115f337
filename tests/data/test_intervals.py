"""Intervals are read by their format's fields, or by name where only one reading is possible."""

import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lab_files import nwb, poisson
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.data.files.reading import Reading
from dendritic_circuits.data.time.selection import read_selection
from dendritic_circuits.learning.inputs import FileOptions, Shaping, selections
from dendritic_circuits.support.errors import noting

STARTS = np.array([0.0, 10, 20])
RIGHT = np.column_stack([STARTS, STARTS + 8])
TRIALS = """start (s),stop (s),condition,correct,rewarded,block
0,10,run,yes,1,1
10,20,pre_run,no,0,1
20,30,run,no,,2
30,40,pre,yes,1,2
40,50,,no,,3
"""


def pairs(given, where="", unit=0.0):
    found = read_selection(given, where, Reading(time_unit=unit))
    return np.column_stack([found.starts, found.stops])[found.chosen]


def saved(text):
    Path("trials.csv").write_text(text)
    return "trials.csv"


def with_columns(header, *offsets):
    rows = (",".join(str(own(start)) for own in offsets) for start in STARTS)
    return saved("\n".join([header, *rows]))


def after(seconds):
    return lambda start: start + seconds


def always(value):
    return lambda start: value


@pytest.mark.parametrize("extra", [("stim_duration", "trial_end_time"), ("onset_time", "offset")])
def test_nwb_is_read_by_its_own_fields(extra):
    def fill(file, pynwb):
        for name in extra:
            file.add_trial_column(name, name)
        for start in STARTS:
            file.add_trial(start, start + 8, **dict(zip(extra, (start + 0.5, start + 2))))
        assert_allclose(pairs(file.trials), RIGHT)

    name = nwb("s.nwb", fill)
    assert_allclose(pairs(f"{name}:trials"), RIGHT)
    assert_allclose(pairs(f"{name}:trials:start_time,{extra[1]}")[:, 1], STARTS + 2)


def test_neo_and_pynapple_are_read_by_their_own_fields():
    neo, nap = pytest.importorskip("neo"), pytest.importorskip("pynapple")
    from quantities import ms

    extra = {"time_to_reward": STARTS + 1, "stim_off": STARTS + 2, "stop": STARTS + 3}
    epoch = neo.Epoch(1e3 * STARTS * ms, np.full(3, 8e3) * ms, array_annotations=extra)
    assert_allclose(pairs(epoch, "stim_off > 5"), RIGHT[1:])
    assert_allclose(pairs(nap.IntervalSet(*RIGHT.T, metadata=extra), "stop > 5"), RIGHT[1:])
    nap.IntervalSet(*RIGHT.T, metadata=extra).save("set.npz")
    assert_allclose(pairs("set.npz"), RIGHT)
    first, second = selections(FileOptions(intervals=[epoch[:2], epoch[1:]]), Shaping(), 2)
    assert_allclose([first.stops, second.stops], [[8, 18], [18, 28]])
    with pytest.raises(dc.InputError, match="Event, which has no durations"):
        pairs(neo.Event([1, 2] * ms))


def test_frames_and_timedeltas():
    pd = pytest.importorskip("pandas")
    frame = pd.DataFrame({"onset": STARTS, "duration": 8.0, "stim_offset": STARTS + 1})
    assert_allclose(pairs(frame), RIGHT)
    deltas = frame.apply(pd.to_timedelta, unit="s")
    assert_allclose(pairs(deltas), RIGHT)
    assert_allclose(pairs(RIGHT.astype("timedelta64[s]").astype("timedelta64[ms]")), RIGHT)
    assert_allclose(pairs([[datetime.timedelta(0), datetime.timedelta(seconds=1.5)]]), [[0, 1.5]])
    assert_allclose(pairs(deltas, "onset > 5"), RIGHT[1:])
    with pytest.raises(dc.InputError, match="dates"):
        pairs(deltas + pd.Timestamp("2024-01-01"))


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("onset,duration,stim_offset", (after(0), always(8), after(1))),
        ("start,time_to_reward,length", (after(0), always(1), always(8))),
        ("stim_on,trial_start,stim_off,trial_end", (after(1), after(0), after(2), after(8))),
        ("stim_onset,stim_duration,reward_offset", (after(0), always(8), after(1))),
        ("cue_onset,trial_end,reward_end", (after(0), after(8), after(9))),
        ("start,stop,duration", (after(0), after(8), always(8))),
        ("from,to", (after(0), after(8))),
    ],
)
def test_a_table_with_one_reading(header, columns):
    assert_allclose(pairs(with_columns(header, *columns)), RIGHT)


@pytest.mark.parametrize(
    "header",
    [
        "start,stop,end_time,stim_duration",
        "onset,offset,start,stop",
        "stim_on,stim_off,cue_on,cue_off",
        "trial_start,reward_end,stim_start,stim_end",
        "stim_onset,stim_offset,trial_end,block",
        "start,time_to_reward,speed,block",
    ],
)
def test_a_table_with_several_readings_asks_and_takes_the_answer(header):
    name = with_columns(header, after(0), after(8), after(1), after(2))
    with pytest.raises(dc.InputError, match=f"{header.split(',')[1]}.*FILE:START,STOP"):
        pairs(name)
    assert_allclose(pairs(f"{name}:{','.join(header.split(',')[:2])}"), RIGHT)


def test_a_duration_that_is_not_from_the_start_to_the_stop_is_named():
    with pytest.warns(dc.CircuitWarning, match="duration is not the time from start to stop"):
        pairs(with_columns("start,stop,duration", after(0), after(8), always(0.5)))


def test_units_of_the_columns_and_of_the_user():
    name = with_columns("onset,duration (ms)", after(0), always(8000))
    with pytest.warns(dc.CircuitWarning, match="onset names no unit"):
        pairs(name)
    assert_allclose(pairs(name, unit=1.0), RIGHT)
    name = with_columns("start (s),stop (s)", after(0), after(8))
    assert_allclose(pairs(name, unit=1.0), RIGHT)
    with pytest.raises(dc.InputError, match="in s, .* --time-unit says ms"):
        pairs(name, unit=1e-3)


def test_the_trials_of_an_alf_folder():
    Path("alf").mkdir()
    np.save("alf/_ibl_trials.intervals.npy", RIGHT)
    np.save("alf/_ibl_trials.choice.npy", [1, -1, 1])
    assert_allclose(pairs("alf", "choice == 1"), RIGHT[::2])


@pytest.mark.parametrize(
    ("condition", "rows"),
    [
        ('condition in ("pre_run")', [1]),
        ('condition in ("run", "pre")', [0, 2, 3]),
        ('"run" in condition', [0, 1, 2]),
        ('condition != "run"', [1, 3, 4]),
        ("block in (2)", [2, 3]),
        ("1 < block < 3", [2, 3]),
        ("rewarded", [0, 3]),
        ("not rewarded", [1]),
        ("rewarded != 0", [0, 3]),
        ("rewarded or block == 3", [0, 3, 4]),
    ],
)
def test_where_does_what_was_meant_and_says_how_many_rows(condition, rows):
    with pytest.warns(dc.CircuitWarning, match=f"kept {len(rows)} of 5 rows"):
        assert_allclose(pairs(saved(TRIALS), condition)[:, 0] / 10, rows)


@pytest.mark.parametrize(
    ("condition", "shown"),
    [
        ('condition == "run" or "pre"', "condition in ('run', 'pre')"),
        ("block == 1 or 2", "block in (1, 2)"),
        ("block != 1 and 2", "block not in (1, 2)"),
        ("block == (1 or 2)", "block in (1, 2)"),
        ("block != (1, 2)", "block in (1, 2)"),
        ("correct", "correct == 'yes'"),
        ("correct != 1", "correct holds 'yes', 'no'"),
        ('block != "1"', "write 1 and not '1'"),
        ('"condition" != "run"', "without quotes"),
        ("block != condition", "holds text"),
        ("1", "compares no column"),
        ("block == 1, 2", "compares no column"),
        ("(block == 1) | (block == 2)", "compares no column"),
    ],
)
def test_where_refuses_and_shows_how_to_write_it(condition, shown):
    with pytest.raises(dc.InputError) as error:
        pairs(saved(TRIALS), condition)
    assert shown in str(error.value)


def test_where_names_a_value_that_no_row_has():
    with pytest.warns(dc.CircuitWarning, match="condition is never 'Run'"):
        pairs(saved(TRIALS), 'condition != "Run"')
    with pytest.warns(dc.CircuitWarning, match="also has 'Run', which is not 'run'"):
        pairs(saved(TRIALS.replace("30,run", "30,Run")), 'condition == "run"')


def test_where_on_single_precision_and_bytes():
    columns = {"start": STARTS, "stop": STARTS + 8, "kind": np.array([b"a", b"b", b"b"])}
    columns["contrast"] = np.float32([0.1, 0.1, 0.3])
    assert_allclose(pairs(columns, 'contrast == 0.1 and kind == "b"'), RIGHT[1:2])


COMPARISON = st.builds(
    "{} {} {}".format, st.sampled_from("ab"), st.sampled_from(["==", "!=", "<"]), st.integers(0, 3)
)


@given(
    st.recursive(
        COMPARISON,
        lambda inner: (
            st.builds("not ({})".format, inner)
            | st.builds("({}) {} ({})".format, inner, st.sampled_from(["and", "or"]), inner)
        ),
        max_leaves=4,
    )
)
def test_where_picks_the_rows_that_pandas_does(condition):
    pd, rows = pytest.importorskip("pandas"), np.arange(16)
    frame = pd.DataFrame({"start": rows, "stop": rows + 1, "a": rows // 4, "b": rows % 4})
    if expected := frame.query(condition).start.tolist():
        assert pairs(frame, condition)[:, 0].tolist() == expected
    else:
        with pytest.raises(dc.InputError, match="no row has"):
            pairs(frame, condition)


def test_a_run_says_how_many_rows_were_kept():
    options = {"k": 1, "samples": 50, "engine": "numpy", "where": "block == 1"}
    with noting():
        result = dc.run("pca", x_spikes=poisson(0), intervals=saved(TRIALS), **options)
    assert "trials.csv: --where kept 2 of 5 rows." in result.summary["warnings"]

"""A cell that is in the data twice is named, and cells that only fire alike are not."""

import numpy as np
import pytest
from lab_files import plan_of, poisson, table


def repeats(**data):
    return " ".join(note for note in plan_of(**data).choices.notes if "in the data twice" in note)


@pytest.mark.parametrize("share", [1.0, 0.3])
def test_a_unit_that_repeats_another(share):
    x, y = poisson(0), poisson(1)
    assert not repeats(x_spikes=x, y_spikes=y)
    copied = np.random.default_rng(0).random(len(x[2])) < share
    y[4] = np.sort(np.append(x[2][copied] + 2e-4, y[4][: np.sum(~copied)]))
    for data in ({"x_spikes": x, "y_spikes": y}, {"x_spikes": [*x, *y]}):
        note = repeats(**data)
        assert "unit 2 of x" in note and ("unit 4 of y" in note or "unit 10 of x" in note)
        assert note.count("within 1 ms") == 1


def test_two_views_that_share_a_unit_or_a_column():
    trains = poisson(0)
    units = np.repeat(range(6), list(map(len, trains)))
    name = table("s.csv", "time (s),unit", np.concatenate(trains), units)
    note = repeats(x_spikes=f"{name}:0..3", y_spikes=f"{name}:3..5")
    assert "unit 3 of s.csv:0..3 is unit 3 of s.csv:3..5" in note
    counts = np.random.default_rng(0).poisson(1.0, (500, 6))
    assert "column 4 of x is column 1 of y" in repeats(x=counts[:, :4], y=counts[:, 3:])
    assert not repeats(x=counts[:, :3], y=counts[:, 3:])


@pytest.mark.parametrize("kind", ["fast", "frames", "shared bursts"])
def test_chance_is_no_repeat(kind):
    rng = np.random.default_rng(0)
    if kind == "fast":
        trains = poisson(0, rate=150, seconds=30)
    elif kind == "frames":
        trains = [np.unique(np.round(30 * times)) / 30 for times in poisson(0)]
    else:
        events = np.repeat(rng.uniform(1, 119, 100), 8)
        trains = [np.sort(events + rng.normal(0, 0.02, len(events))) for _ in range(6)]
    assert not repeats(x_spikes=trains)

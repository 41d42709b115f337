import csv
import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from helpers import code_blocks, spiked

import dendritic_circuits as dc
from dendritic_circuits.commands import sweep
from dendritic_circuits.sweeps import executors


def test_a_row_is_what_run_gives(cli):
    axes = "--grid", "dwell=125ms,250ms,0.3ms", "--grid", "learning_rate=1e-4,50"
    assert cli("sweep", "cca", *axes, "--seeds", 2, "--samples", 500, "--out", "sweep")[0] == 0
    with open("sweep/table.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["status"] for row in rows[::2]] == ["finished", "diverged"] * 2 + ["invalid"] * 2
    assert (rows[1]["dwell_s"], rows[1]["seed"]) == ("0.125", "1") and Path(
        "sweep/figure.png"
    ).exists()
    changes = {"dwell": "125 ms", "learning_rate": 1e-4}
    alone = dc.run("cca", seed=1, samples=500, parameters=changes, record=0)
    assert float(rows[1]["objective_error"]) == pytest.approx(alone.summary["objective_error"])


def test_a_restart_skips_finished_points(monkeypatch):
    options = {"x": spiked(), "engine": "numpy", "samples": 200, "jobs": 1, "out": "sweep"}
    first = dc.sweep("pca", grid={"k": [1, 2]}, **options)
    log = Path("sweep/points.jsonl")
    log.write_text(log.read_text()[:-20])  # As if killed while writing the second point.
    evaluated, evaluate = [], executors.evaluate
    monkeypatch.setattr(executors, "evaluate", lambda *a: evaluated.append(a[2].k) or evaluate(*a))
    assert dc.sweep("pca", grid={"k": [1, 2, 3]}, **options)[:2] == first
    assert evaluated == [2, 3]
    with pytest.raises(dc.InputError, match="another model, data or settings"):
        dc.sweep("pca", grid={"k": [1]}, **options | {"x": spiked(seed=1)})


class Deadly(str):
    """Kills the first few processes that unpickle it."""

    def __reduce__(self):
        return eval, (f"__import__('helpers').die_in_a_worker({str(self)!r})",)


@pytest.mark.slow
@pytest.mark.parametrize(("deaths", "status"), [(1, "finished"), (99, "killed")])
def test_a_killed_worker_is_retried_or_gets_a_row(deaths, status, tmp_path, monkeypatch):
    def with_a_deadly_point(stack, job, todo, jobs):
        first = next(iter(todo))
        deadly = replace(todo[first], preset=Deadly(f"{deaths} {tmp_path / 'deaths'}"))
        return executors.on_cores(stack, job, todo | {first: deadly}, jobs)

    options = {"engine": "numpy", "samples": 100, "seeds": range(3), "jobs": 2, "out": "sweep"}
    with monkeypatch.context() as patch:
        patch.setattr(sweep, "on_cores", with_a_deadly_point)
        rows = dc.sweep("pca", spiked(), **options)
    assert [row["status"] for row in rows] == [status, "finished", "finished"]
    assert Path("deaths").exists()
    assert dc.sweep("pca", spiked(), **options)[0]["status"] == "finished"


@pytest.mark.slow
def test_models_are_an_axis_on_the_same_data(cli):
    Path("slow.toml").write_text('extends = "cca"\ndemo = "shared-factors"\n[parameters]\ntau = 2')
    options = "--engine", "numpy", "--samples", 300, "--jobs", 1, "--out", "sweep"
    assert cli("sweep", "cca", "--grid", "model=slow.toml", *options)[0] == 0
    status, output, _ = cli("sweep", "cca", "--grid", "model=cca,slow.toml", *options, "--json")
    rows = json.loads(output)
    assert status == 0 and [row["model"] for row in rows] == ["cca", "slow"]
    assert len(Path("sweep/points.jsonl").read_text().split("\n")[1:]) == 2
    for row, tau in zip(rows, (0.4, 2)):
        alone = dc.run("cca", engine="numpy", samples=300, parameters={"tau": tau}, record=0)
        assert row["objective_error"] == pytest.approx(alone.summary["objective_error"])
    Path("slow.toml").write_text('extends = "cca"\n[parameters]\ntau = 3')
    assert "another model" in cli("sweep", "cca", "--grid", "model=cca,slow.toml", *options)[2]


PROTOCOL = {
    "model": "cca",
    "seed": 4,
    "phases": [
        {"name": "learning", "samples": 200},
        {"name": "lesion", "samples": 100, "freeze": "distal", "demo": {"name": "digit-halves"}},
    ],
    "record": {"pyramidal.z": "250 ms"},
}


@pytest.mark.slow
def test_a_row_of_a_protocol_is_what_experiment_gives():
    rows = dc.sweep(PROTOCOL, grid={"tau": [0.2, 0.4]}, seeds=2, jobs=1, out="sweep")
    assert [(row["tau"], row["seed"]) for row in rows] == [(0.2, 4), (0.2, 5), (0.4, 4), (0.4, 5)]
    alone = dc.experiment(PROTOCOL, seed=5, parameters={"tau": 0.2})
    for phase in alone.summary["phases"]:
        z = alone.records["pyramidal.z"].between(phase["start_s"], phase["stop_s"]).values
        assert rows[1][f"{phase['name']}: pyramidal.z_mean"] == pytest.approx(z.mean())
        assert rows[1][f"{phase['name']}: objective_error"] == pytest.approx(
            phase["objective_error"]
        )
    assert rows[1]["objective_error"] == rows[1]["lesion: objective_error"]
    longer = PROTOCOL | {"phases": [{"name": "learning", "samples": 201}, PROTOCOL["phases"][1]]}
    with pytest.raises(dc.InputError, match="another model, data or settings"):
        dc.sweep(longer, grid={"tau": [0.2]}, out="sweep")


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({}, {"samples": 10}, "own lengths"),
        ({"phases": [{"samples": 5, "parameters": {"tau": 1}}]}, {}, "would change nothing"),
        ({"phases": [{"samples": 5, "silence": "distl"}]}, {}, "Phase 1: .*'distal'"),
        ({}, {"figure": "map.jpeg"}, "ends in .png, .svg or .pdf"),
        ({}, {"grid": {"model": ["cca", dc.load_model("cca")]}}, "same name"),
    ],
)
def test_what_a_sweep_of_a_protocol_refuses(changes, options, message):
    with pytest.raises(dc.InputError, match=message):
        dc.sweep(PROTOCOL | changes, **{"grid": {"tau": [0.2]}} | options)


@pytest.mark.slow
def test_a_model_without_a_task_gives_rates_and_weights():
    Path("stdp.toml").write_text(code_blocks("docs/how-to/spike-timing.md", "toml")[0])
    trains = list(np.sort(np.random.default_rng(0).uniform(0, 4, (100, 40))))
    options = {"x_spikes": trains, "duration": "3 s", "parameters": {"depression": 2}}
    (row,) = dc.sweep("stdp.toml", grid={"tau_ampa": ["6 ms"]}, jobs=1, figure="a.svg", **options)
    phase = {"duration": options.pop("duration"), "parameters": {"tau_ampa": "6 ms"}}
    alone = dc.experiment(
        {"model": "stdp.toml", "phases": [phase], "record": {"cells.spikes": True}} | options
    )
    assert row["cells.rate_hz"] == pytest.approx(len(alone.records["cells.spikes"].times) / 6)
    w = alone.phases[0].weights["forward"]
    assert row["cells.rate_hz"] > 0 and row["converged"] is None
    assert row["forward.w_final_mean"] == pytest.approx(w.sum() / np.sum(w > 0), rel=0.05)
    assert "firing rate of cells (Hz)" in Path("a.svg").read_text("utf-8")


def test_figures_as_svg_and_pdf_have_words_and_units(cli):
    grid = "--grid", "dwell=125ms,250ms", "--grid", "rate_gain=0.01,0.05"
    quick = "--engine", "numpy", "--samples", 100
    assert cli("sweep", "pca", *grid, *quick, "--jobs", 1, "--figure", "map.svg")[0] == 0
    drawn = Path("map.svg").read_text("utf-8")
    assert "dwell of a sample (ms)" in drawn and ">125<" in drawn and "dwell_s" not in drawn
    assert cli("run", "pca", *quick, "--figure", "run.pdf")[0] == 0
    assert Path("run.pdf").read_bytes().startswith(b"%PDF")
    assert "run.pdf exists" in cli("run", "pca", *quick, "--figure", "run.pdf")[2]

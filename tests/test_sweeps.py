import csv
import os
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from helpers import spiked

import dendritic_circuits as dc
from dendritic_circuits.sweeps import executors


def test_a_row_is_what_run_gives(cli):
    grid = "--grid", "dwell=125ms,250ms,0.3ms", "--grid", "learning_rate=1e-4,50"
    assert cli("sweep", "cca", *grid, "--seeds", 2, "--samples", 500, "--out", "sweep")[0] == 0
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


def test_dask_survives_a_killed_worker_and_needs_no_shared_disk(tmp_path):
    distributed = pytest.importorskip("distributed")
    Path("mine.toml").write_text(dc.load_model("cca").text)
    options = {"grid": {"dwell": ["125 ms", "250 ms"]}, "seeds": range(4), "samples": 40_000}
    local = dc.sweep("mine.toml", **options)
    log, workers = Path("sweep/points.jsonl"), []
    here = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, scheduler_port=0, **here) as cluster:
        for name in "ab":
            (tmp_path / name).mkdir()
            command = [
                sys.executable,
                "-m",
                "distributed.cli.dask_worker",
                cluster.scheduler_address,
            ]
            command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
            command += ["--dashboard-address", "127.0.0.1:0"]
            private = os.environ | {"TMPDIR": str(tmp_path / name)}
            workers.append(
                subprocess.Popen(command, cwd=name, env=private, stderr=subprocess.DEVNULL)
            )
        finished_at_kill = []

        def kill():
            for _ in range(6000):
                if log.exists():
                    workers[0].kill()
                    finished_at_kill.append(log.read_text().count("\n"))
                    return
                time.sleep(0.02)

        killer = threading.Thread(target=kill)
        try:
            cluster.wait_for_workers(2, timeout=120)
            killer.start()
            remote = dc.sweep(
                "mine.toml", scheduler=cluster.scheduler_address, out="sweep", **options
            )
            killer.join()
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert finished_at_kill[0] < 8 and remote == local

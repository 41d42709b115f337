"""Sweeps on a Dask scheduler and workers that the tests start on this machine."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from helpers import COMMAND

import dendritic_circuits as dc

distributed = pytest.importorskip("distributed")
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
QUICK = {"engine": "numpy", "samples": 100, "seeds": range(2)}


def eventually(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


class Cluster:
    """The scheduler cannot import this package. Each worker has a folder of its own."""

    def __init__(self):
        self.processes = []
        self.without_package("scheduler")
        self._start("scheduler", "dask_scheduler", "--port", "0", "--scheduler-file", "found.json")
        with distributed.Client(scheduler_file="scheduler/found.json", timeout=120) as client:
            self.address = client.scheduler.address

    def without_package(self, name):
        Path(name).mkdir()
        Path(name, "dendritic_circuits.py").write_text("raise ImportError('not installed')")

    def worker(self, name):
        Path(name).mkdir(exist_ok=True)
        return self._start(name, "dask_worker", self.address, "--nthreads", "1", "--no-nanny")

    def _start(self, folder, program, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", f"distributed.cli.{program}", *arguments, *LOCAL],
            cwd=folder,
            env=os.environ | {"TMPDIR": os.path.abspath(folder)},
            stderr=subprocess.DEVNULL,
        )
        self.processes.append(process)
        return process


@pytest.fixture
def cluster():
    started = Cluster()
    yield started
    for process in started.processes:
        process.kill()
        process.wait()


@pytest.mark.slow
def test_it_survives_a_killed_worker_and_needs_no_shared_disk(cluster):
    Path("mine.toml").write_text(dc.load_model("cca").text)
    options = {"grid": {"dwell": ["125 ms", "250 ms"]}, "seeds": range(4), "samples": 40_000}
    doomed, _ = cluster.worker("a"), cluster.worker("b")
    local, log, finished_at_kill = dc.sweep("mine.toml", **options), Path("sweep/points.jsonl"), []

    def kill():
        if eventually(log.exists):
            doomed.kill()
            finished_at_kill.append(log.read_text().count("\n"))

    with distributed.Client(cluster.address) as client:
        client.wait_for_workers(2, timeout=120)
    killer = threading.Thread(target=kill)
    killer.start()
    remote = dc.sweep("mine.toml", scheduler=cluster.address, out="sweep", **options)
    killer.join()
    assert finished_at_kill[0] < 8 and remote == local


@pytest.mark.parametrize("has", ["source", "no dendritic-circuits"])
def test_a_worker_with_other_code_is_refused(cluster, has):
    if has == "source":
        shutil.copytree(Path(dc.__file__).parent, "other/dendritic_circuits")
        rules = Path("other/dendritic_circuits/theory/rules.py")
        rules.write_text(rules.read_text("utf-8").replace("2 * eta", "3 * eta"), "utf-8")
    else:
        cluster.without_package("other")
    cluster.worker("other")
    with pytest.raises(dc.InputError, match=f"worker has .*{has}.* this sweep has .*source"):
        dc.sweep("pca", scheduler=cluster.address, out="sweep", **QUICK)
    assert not Path("sweep").exists()


@pytest.mark.slow
def test_it_says_what_it_waits_for_and_an_interrupt_stops_the_workers(cluster):
    sweep = subprocess.Popen(
        [*COMMAND, "sweep", "cca", "--samples", "1000000000", "--scheduler", cluster.address],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    cluster.processes.append(sweep)
    assert any("Waiting for a worker" in line for line in sweep.stderr)
    cluster.worker("a")

    def simulating():
        return list(Path("a").glob("dendritic-circuits-*"))

    assert eventually(simulating)
    sweep.send_signal(signal.SIGINT)
    assert "Traceback" not in sweep.communicate()[1] and sweep.returncode == 130
    assert eventually(lambda: not simulating())

import errno
import json
import os
import resource
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import COMMAND, edited, spiked
from numpy.testing import assert_allclose, assert_array_equal

import dendritic_circuits as dc
from dendritic_circuits.support.processes import execute


@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("cca", {}),
        pytest.param("cca", {"plasticity": "gated"}, marks=pytest.mark.slow),
        ("cca", {"engine": "numpy"}),
        pytest.param("sfa-exact", {}, marks=pytest.mark.slow),
        pytest.param("nica", {}, marks=pytest.mark.slow),
        ("nica", {"engine": "numpy"}),
        pytest.param("pca", {"soma": "spiking"}, marks=pytest.mark.slow),
    ],
)
def test_resuming_from_any_count_gives_the_same_weights(model, options):
    whole = dc.run(model, samples=2500, record=0, **options)
    dc.run(model, samples=1, out="run", record=0, **options)
    for samples in (1797, 2500):
        dc.run(model, samples=samples, resume="run", out="run", record=0)
    resumed = dc.load_result("run")
    for name in "WM":
        assert_allclose(resumed.weights[name], whole.weights[name], rtol=0, atol=1e-8)
    assert_allclose(resumed.curve, whole.curve)


def test_a_resumed_run_stops_where_a_whole_one_does():
    whole = dc.run("pca", engine="numpy", record=0)
    part = dc.run("pca", engine="numpy", samples=whole.summary["samples"] - 7, record=0)
    assert dc.run("pca", resume=part, record=0).summary["samples"] == whole.summary["samples"]


def test_resume_says_what_differs():
    x = spiked()
    result = dc.run("pca", x, k=2, engine="numpy", samples=100, record=0)
    for model, data, options, message in [
        ("pca", x * 1.0001, {}, "other values"),
        ("pca", x[1:], {}, r"shape \[599, 6\], not \[600, 6\]"),
        ("pca", x, {"k": 3}, "k was 2, but is now 3"),
        ("pca", x, {"seed": 1}, "seed was 0"),
        ("pca", x, {"samples": 50}, "has 100 already"),
        ("nsm", x, {}, "of pca, not nsm"),
        (edited("pca", "2*eta", "3*eta", "pca.toml"), x, {}, r"model file has changed.*3\*eta"),
    ]:
        with pytest.raises(dc.InputError, match=message):
            dc.run(model, data, resume=result, **options)


@pytest.fixture
def long_run(tmp_path):
    """A run in another process that has written a checkpoint."""
    (tmp_path / "temp").mkdir()
    options = ["--samples", "5000000", "--checkpoint-every", "0.2", "--out", "run"]
    process = psutil.Popen(
        [*COMMAND, "run", "cca", *options],
        env=os.environ | {"TMPDIR": str(tmp_path / "temp")},
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # A suite that was started in the background would pass on its deafness to Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    while not Path("run/summary.json").exists():
        assert process.poll() is None
        time.sleep(0.05)
    yield process
    if process.poll() is None:
        process.terminate()
    process.communicate()


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
def test_an_interrupt_keeps_a_true_checkpoint_and_leaves_nothing(long_run, number, tmp_path):
    os.killpg(long_run.pid, number)
    message = long_run.stderr.read()
    assert long_run.wait() == 130 and "Traceback" not in message and "last good state" in message
    assert not list(Path("temp").iterdir())
    folders = [p.info["cwd"] or "" for p in psutil.process_iter(["cwd"])]
    assert not [folder for folder in folders if folder.startswith(str(tmp_path / "temp"))]
    kept = dc.load_result("run")
    assert kept.summary["status"] == "interrupted" and not kept.converged
    same = dc.run("cca", samples=kept.summary["samples"], record=0)
    assert_allclose(kept.weights["W"], same.weights["W"], atol=1e-8)


def test_an_interrupt_while_a_child_starts_ends_the_child(monkeypatch, tmp_path):
    started, start = [], subprocess.Popen

    def interrupted(*arguments, **options):
        started.append(start(*arguments, **options))
        signal.raise_signal(signal.SIGTERM)
        return started[0]

    monkeypatch.setattr(subprocess, "Popen", interrupted)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            execute(["sleep", "5"], tmp_path)
    finally:
        signal.signal(signal.SIGTERM, before)
    assert started[0].poll() == -signal.SIGKILL


@pytest.mark.slow
def test_a_second_run_keeps_out_of_the_folder(long_run, cli):
    status, _, message = cli("run", "pca", "--out", "run", "--overwrite")
    assert status == 2 and "Another run" in message
    assert cli("run", "cca", "--samples", 500)[0] == 0
    assert long_run.poll() is None and dc.load_result("run").summary["model"] == "cca"


def test_a_kill_in_mid_write_leaves_the_last_checkpoint():
    dc.run("pca", engine="numpy", samples=100, out="run", record=0)
    code = (
        "import os, numpy, dendritic_circuits as dc\n"
        "def die(file, **_): file.write(b'PK half'); file.flush(); os.kill(os.getpid(), 9)\n"
        "numpy.savez = die\n"
        "dc.run('pca', samples=200, resume='run', out='run')"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == -9
    assert dc.load_result("run").summary["samples"] == 100
    dc.run("pca", samples=200, resume="run", out="run", record=0)
    assert sorted(os.listdir("run")) == ["figure.png", "result.npz", "summary.json"]


def test_a_full_disk_leaves_the_last_checkpoint(cli, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    dc.run("pca", engine="numpy", samples=100, out="run", record=0)
    monkeypatch.setattr(os, "fsync", full)
    status, _, message = cli("run", "pca", "--samples", 200, "--resume", "run", "--out", "run")
    assert status == 2 and "No space left" in message and "intact" in message
    assert dc.load_result("run").summary["samples"] == 100
    assert sorted(os.listdir("run")) == ["figure.png", "result.npz", "summary.json"]


def test_writes_that_the_system_refuses(tmp_path):
    dc.run("cca", samples=100, out="run", record=0)
    (tmp_path / "temp").mkdir()
    done = subprocess.run(
        [
            *COMMAND,
            "run",
            "cca",
            *["--samples", "2000", "--record", "400", "--resume", "run", "--out", "run"],
        ],
        env=os.environ | {"TMPDIR": str(tmp_path / "temp")},
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)),
        capture_output=True,
        text=True,
    )
    assert done.returncode == 2 and "File too large" in done.stderr and not os.listdir("temp")
    assert dc.load_result("run").summary["samples"] > 100


@pytest.mark.parametrize("engine", ["brian2", "numpy"])
def test_a_diverging_run_keeps_a_finite_state(cli, engine):
    status, _, message = cli(
        "run",
        "cca",
        "--engine",
        engine,
        "--set",
        "learning_rate=0.39",
        "--set",
        "dwell=5ms",
        "--out",
        "run",
    )
    assert status == 1 and message.count("Error:") == 1 and "learning_rate" in message
    with np.load("run/result.npz") as stored:
        assert all(np.isfinite(v).all() for v in stored.values() if v.dtype.kind == "f")
    assert json.loads(Path("run/summary.json").read_text())["status"] == "diverged"


def test_a_result_is_not_overwritten_unless_asked(cli):
    command = "run", "pca", "--engine", "numpy", "--samples", 10, "--out", "run"
    assert cli(*command)[0] == 0
    before = Path("run/result.npz").read_bytes()
    status, _, message = cli(*command, "--seed", 1)
    assert (
        status == 2 and "--overwrite" in message and Path("run/result.npz").read_bytes() == before
    )
    assert cli(*command, "--seed", 1, "--overwrite")[0] == 0
    assert dc.load_result("run").summary["seed"] == 1


def test_damaged_and_newer_files(learned_cca):
    learned_cca.save("run")
    whole, arrays = Path("run/result.npz").read_bytes(), dict(np.load("run/result.npz"))
    Path("cut.npz").write_bytes(whole[: len(whole) // 2])
    Path("flipped.npz").write_bytes(whole[:900] + bytes([whole[900] ^ 1]) + whole[901:])
    np.savez("newer.npz", **arrays | {"format_version": 99})
    np.savez("other.npz", x=np.eye(2))
    for name, message in {
        "cut": "damaged",
        "flipped": "damaged",
        "newer": "newer",
        "other": "not a result",
    }.items():
        with pytest.raises(dc.InputError, match=message):
            dc.load_result(f"{name}.npz")


def test_a_saved_result_is_whole(learned_cca):
    learned_cca.save("run")
    loaded, demo = dc.load_result("run"), dc.demo_data("digit-halves")
    assert loaded.summary == learned_cca.summary
    assert_array_equal(
        loaded.traces["pyramidal.v_plateau"], learned_cca.traces["pyramidal.v_plateau"]
    )
    expected = (np.hstack([demo.x, demo.y]) - loaded.mean) @ loaded.filters.T
    assert_allclose(loaded.transform(demo.x, demo.y), expected, atol=1e-10)

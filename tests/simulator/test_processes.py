import os
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.simulator.standalone import binary, cache


def script(text):
    Path("script.py").write_text(textwrap.dedent(text))
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_importing_and_help_load_neither_brian2_nor_matplotlib():
    loaded = script("""
        import sys, dendritic_circuits.cli
        dendritic_circuits.cli.main(["--help"])
        dendritic_circuits.cli.main(["run", "--help"])
        print({"brian2", "matplotlib"} & set(sys.modules))
    """)
    assert loaded.endswith("set()\n")


@pytest.mark.slow
def test_runs_leave_global_state_alone_and_the_objects_are_brian2s():
    """A script with no main guard: run twice, then use Brian2 directly."""
    output = script("""
        import signal, sys
        import numpy as np
        import dendritic_circuits as dc

        def state():
            return signal.getsignal(signal.SIGINT), sys.excepthook, np.random.get_state()[1].sum()

        before = state()
        first = dc.run("cca", samples=2, record=0)
        second = dc.run("cca", samples=2, record=0, target="numpy")
        assert state() == before and "brian2" not in sys.modules

        import brian2 as b2
        b2.prefs.codegen.target = "numpy"
        circuit = dc.build("cca", parameters={"dwell": 250 * b2.ms})
        assert isinstance(circuit.synapses["lateral"], b2.Synapses)
        for _ in range(5):
            circuit.network.run(100 * b2.ms)
        W = circuit.synapses["distal"].w[:].reshape(-1, 2).T
        assert np.allclose(W, first.weights["W"][:, :32], rtol=0, atol=1e-12)

        ends = []
        for current in (0, 50):
            circuit = dc.build("cca", learning=False)
            cells = circuit.groups["pyramidal"]
            monitor = b2.StateMonitor(cells, "v_distal", record=0)
            circuit.network.add(monitor)
            cells.I_distal = current * b2.pA
            circuit.network.run(200 * b2.ms)
            ends.append(monitor.v_distal[0, -1] / b2.mV)
        print(ends[1] - ends[0])
    """)
    assert float(output) == pytest.approx(5.0, abs=1e-6)


def test_runs_in_threads_do_not_disturb_each_other():
    def learn(seed):
        return dc.run("cca", seed=seed, samples=3000, record=0).weights["W"]

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(learn, (0, 1)))
    assert_allclose(together, [learn(0), learn(1)], atol=1e-12)


@pytest.mark.slow
def test_no_compiler_names_the_way_out(cli, monkeypatch):
    monkeypatch.setenv("CXX", "no-such-compiler")
    status, _, message = cli("run", "cca")
    assert status == 2 and "no-such-compiler" in message and "--target numpy" in message
    assert cli("run", "cca", "--target", "numpy", "--samples", 2, "--record", 1)[0] == 0


@pytest.mark.slow
def test_paths_with_spaces_and_accents(tmp_path, monkeypatch):
    folder = tmp_path / "données à moi"
    folder.mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    monkeypatch.setenv("DENDRITIC_CIRCUITS_CACHE", str(folder / "ça marche"))
    assert dc.run("oja", out=folder / "résultat").converged
    assert sorted(path.name for path in folder.iterdir()) == ["résultat", "ça marche"]


def test_other_data_seed_length_rate_or_time_constant_compile_nothing(monkeypatch, learned_cca):
    monkeypatch.setattr(binary, "worker", None)
    x, y = np.random.default_rng(0).normal(size=(2, 500, 32))
    changes = {"learning_rate": 1e-4, "tau_soma": "15 ms", "dwell": "100 ms", "dt": "0.5 ms"}
    result = dc.run(
        "cca", np.asfortranarray(x), y[:, ::-1], k=2, seed=5, samples=77, parameters=changes
    )
    assert result.traces["pyramidal.v_soma"].shape == (12 * 200, 2)


@pytest.fixture
def builds(tmp_path, monkeypatch):
    """Fetch a key from an empty cache, and count the builds."""
    monkeypatch.setenv("DENDRITIC_CIRCUITS_CACHE", str(tmp_path / "cache"))
    made = []

    def fetch(key):
        def make(folder):
            made.append(key)
            folder.mkdir()
            (folder / "main").write_text(key * 100)

        destination = tmp_path / os.urandom(8).hex()
        cache.fetch(key, destination, make)
        assert (destination / "main").read_text() == key * 100
        return made

    return fetch


def test_the_cache_is_bounded(builds, monkeypatch):
    monkeypatch.setattr(cache, "MAX_ENTRIES", 2)
    for key in "abc":
        builds(key)
    assert sum(path.is_dir() for path in Path("cache/builds").iterdir()) == 2


def test_one_build_serves_callers_at_the_same_time(builds):
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(builds, "aaaa"))[-1] == ["a"]


@pytest.mark.parametrize("moment", ["make", "copy"])
def test_the_cache_survives_a_killed_build(builds, moment):
    code = f"""
        import os, pathlib
        from dendritic_circuits.simulator.standalone import cache
        def die(*_): os.kill(os.getpid(), 9)
        def make(folder):
            folder.mkdir()
            (folder / "main").write_text("half")
            if {moment == "make"}: die()
        cache._size = die
        cache.fetch("a", pathlib.Path("killed"), make)
    """
    assert subprocess.run([sys.executable, "-c", textwrap.dedent(code)]).returncode == -9
    builds("a")
    assert builds("a") == ["a"]


def test_a_damaged_entry_is_built_again(builds):
    builds("a")
    Path("cache/builds/a/main").write_text("cut")
    assert builds("a") == ["a", "a"]

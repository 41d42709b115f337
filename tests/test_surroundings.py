"""Runs do not depend on the user's environment, and leave no trace in it."""

import errno
import fcntl
import os
import shutil
import subprocess
import sys
import textwrap
from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import dendritic_circuits as dc
from dendritic_circuits.simulator.standalone import binary, cache


def python(code):
    done = subprocess.run([sys.executable, "-c", textwrap.dedent(code)], capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout.decode().strip()


def weights():
    return dc.run("oja", samples=200, record=0).weights["W"]


@pytest.mark.slow
def test_a_build_ignores_brian2_preferences_and_takes_a_relative_compiler(tmp_path, monkeypatch):
    expected = weights()
    Path(".brian").mkdir()
    Path(".brian/user_preferences").write_text(
        "core.default_float_dtype = float32\ndevices.cpp_standalone.openmp_threads = 2\n"
    )
    Path("my compiler").symlink_to(binary.compiler()[0])
    monkeypatch.setenv("CXX", "./my compiler")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("DENDRITIC_CIRCUITS_CACHE", "cache")
    assert_allclose(weights(), expected, rtol=0, atol=1e-13)


@pytest.mark.parametrize(("name", "value"), [("LD_PRELOAD", "/no/such/library.so"), ("CXX", " ")])
def test_a_stale_preload_or_a_blank_compiler_changes_nothing(name, value, monkeypatch):
    expected = weights()
    monkeypatch.setenv(name, value)
    assert_allclose(weights(), expected, rtol=0, atol=1e-13)


def test_a_compiler_command_that_cannot_be_read(monkeypatch):
    monkeypatch.setenv("CXX", "g++ '-O2")
    with pytest.raises(dc.InputError, match="CXX"):
        weights()


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS])
def test_a_file_system_without_locks(code, monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    dc.run("pca", engine="numpy", samples=10, record=0, out="run")
    assert sorted(os.listdir("run")) == ["figure.png", "result.npz", "summary.json"]
    monkeypatch.setenv("DENDRITIC_CIRCUITS_CACHE", "cache")
    made = []
    for name in "ab":
        cache.fetch("key", Path(name), lambda folder: made.append(folder.mkdir()))
    assert len(made) == 1 and Path("b").is_dir()


@pytest.mark.slow
def test_numba_runs_where_it_cannot_cache():
    """Files stand where Numba would make its folders, which stops even root."""
    pytest.importorskip("numba")
    package = Path(dc.__file__).parent
    shutil.copytree(package, package.name, ignore=shutil.ignore_patterns("__pycache__"))
    if not Path(package.name, "models").exists():
        shutil.copytree(package.parent / "models", "models")
    for blocked in (Path(package.name, "learning", "__pycache__"), Path("home")):
        blocked.touch()
    assert "home" in python("""
        import os
        os.environ.update(HOME=os.path.abspath("home"), XDG_CACHE_HOME=os.path.abspath("home"))
        import dendritic_circuits as dc
        assert dc.__file__.startswith(os.getcwd()) and dc.run("pca", engine="numba").converged
        print(os.environ["HOME"])
    """)


@pytest.mark.slow
def test_a_second_process_loads_the_compiled_rule(tmp_path, monkeypatch):
    pytest.importorskip("numba")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")
    run = "import dendritic_circuits as dc; dc.run('nica', engine='numba', samples=99, record=0)"
    first, second = python(run), python(run)
    assert "data saved" in first and "data saved" not in second and "data loaded" in second


def test_reading_an_abf_file_leaves_the_process_as_it_was():
    pytest.importorskip("pyabf")
    Path("cell.abf").write_bytes(b"ABF2\0" * 9)
    assert "True True" in python("""
        import contextlib, sys, numpy as np, dendritic_circuits as dc
        options, path = np.get_printoptions(), list(sys.path)
        with contextlib.suppress(dc.InputError):
            dc.fit_recording("cell.abf")
        print("pyabf" in sys.modules, (options, path) == (np.get_printoptions(), sys.path))
    """)


def test_brian2_quantities_of_any_size():
    said = python("""
        from brian2 import Hz, Mohm, ms, second, volt
        from dendritic_circuits.circuit.parameters import COMMON, updated
        from dendritic_circuits.circuit.units import quantity
        print(quantity("a", 20*ms), quantity("a", 1e-20*second).value, quantity("a", 3*Mohm))
        for value in (float("inf")*second, [1, 2]*ms, 1*volt/second, 5*Hz):
            try:
                updated(COMMON, {"dwell": value})
            except ValueError as error:
                print(error)
    """).splitlines()
    assert said[:2] == ["20 ms 1e-20 3 Mohm", "dwell must be finite."]
    assert ["cannot read" in line for line in said[2:]] == [True, False, False]
    assert "must be in units of second, but got '1.0 volt/second'" in said[3]

"""The package works as users install it: from a wheel or a git URL, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from helpers import ROOT

pytestmark = pytest.mark.slow


def call(*command):
    done = subprocess.run([str(part) for part in command], capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
    return done.stdout


def interpreter(*minors):
    """The first working Python 3.minor, on the PATH or in pyenv."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv")) / "versions"
    for minor in minors:
        for path in (*pyenv.glob(f"3.{minor}.*/bin/python"), shutil.which(f"python3.{minor}")):
            if path and subprocess.run([path, "-V"], capture_output=True).returncode == 0:
                return path
    pytest.skip(f"this machine has no Python 3.{minors[0]}")


def install_and_run(python, *requirements):
    call(python, "-m", "venv", "env")
    call("env/bin/python", "-m", "pip", "install", "--quiet", *requirements)
    summary = json.loads(call("env/bin/dendritic-circuits", "run", "cca", "--json"))
    assert summary["converged"] and summary["objective_error"] <= 0.01
    return summary


@pytest.mark.parametrize("minors", [(11,), (12, 13, 14)], ids=["3.11", "3.12 or later"])
def test_the_wheel(minors):
    python = interpreter(*minors)
    call(sys.executable, "-m", "build", "--wheel", "--outdir", "dist", ROOT)
    (wheel,) = Path("dist").glob("*.whl")
    names = zipfile.ZipFile(wheel).namelist()
    assert {f"dendritic_circuits/models/{n}.toml" for n in ("somas/lif", "parts/dale")} <= {*names}
    assert "dendritic_circuits/physiology/plasticity/pairings.csv" in names
    assert "dendritic_circuits/py.typed" in names
    assert all(name.startswith("dendritic_circuits") for name in names)
    summary = install_and_run(python, wheel)
    assert summary["versions"]["brian2"].startswith("2.9" if minors == (11,) else "2.10")
    assert "Golding" in call("env/bin/dendritic-circuits", "show", "cca", "--preset", "ca1")
    if minors != (11,):  # The rest of the suite runs on 3.11, and so on the older Brian2.
        call("env/bin/python", "-m", "pip", "install", "--quiet", "pytest", "hypothesis")
        names = "brian2_output", "against_reference", "synapses_at_spikes"
        tests = [ROOT / "tests" / "simulator" / f"test_{name}.py" for name in names]
        call("env/bin/pytest", "-p", "no:cacheprovider", *tests)


def test_a_git_url():
    if not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    assert install_and_run(sys.executable, f"git+{ROOT.as_uri()}")["model"] == "cca"

import os
from pathlib import Path

import pytest
from helpers import two_views
from hypothesis import HealthCheck, settings

import dendritic_circuits as dc
from dendritic_circuits.cli import main

os.environ["DENDRITIC_CIRCUITS_CACHE"] = str(Path(__file__).parent.parent / ".builds_cache")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True, scope="session")
def _one_thread():
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        yield


@pytest.fixture
def cli(capsys):
    """Run a command in this process: (exit status, standard output, standard error)."""

    def call(*arguments):
        status = main([str(argument) for argument in arguments])
        return status, *capsys.readouterr()

    return call


@pytest.fixture(scope="session")
def views():
    return two_views()


@pytest.fixture(scope="session")
def learned_cca():
    return dc.run("cca")

"""help() and --help describe every argument, and their examples run."""

import doctest
import inspect
import re
import shlex
import sys

import pytest

import dendritic_circuits as dc
from dendritic_circuits import estimators
from dendritic_circuits.cli import commands
from dendritic_circuits.setup.options import Options
from dendritic_circuits.simulator.standalone import binary

PUBLIC = {name: getattr(home, name) for home in (dc, estimators) for name in home.__all__}
PUBLIC = {name: own for name, own in PUBLIC.items() if not name.endswith(("Error", "Warning"))}
CALLED = [own for own in PUBLIC.values() if own is not dc.Result]
METHODS = [dc.Result.transform, dc.Result.save, dc.Objective.learn, dc.Objective.circuit]


def described(function):
    """The names that a NumPy-style docstring lists."""
    entries = re.findall(r"(?m)^([\w*, ]+?)(?: : .*)?\n    \S", inspect.getdoc(function))
    return {name.strip("* ") for entry in entries for name in entry.split(",")}


@pytest.mark.parametrize("function", [*CALLED, *METHODS], ids=lambda own: own.__name__)
def test_every_argument_is_described_and_has_a_type(function):
    arguments = dict(inspect.signature(function).parameters)
    arguments.pop("self", None)
    types = {name: own.annotation for name, own in arguments.items()}
    if "Options" in str(types.get("options")):
        types |= Options.__annotations__
    assert types.keys() <= described(function)
    assert not [name for name, own in types.items() if str(own) in ("typing.Any", "Any")]
    assert inspect.Parameter.empty not in types.values()


@pytest.mark.slow
@pytest.mark.parametrize("name", PUBLIC)
def test_the_examples_in_a_docstring(name):
    tests = doctest.DocTestFinder().find(PUBLIC[name], name, globs={})
    runner = doctest.DocTestRunner()
    outcomes = [runner.run(test) for test in tests]
    assert sum(own.attempted for own in outcomes) and not runner.failures


@pytest.mark.parametrize("name", commands.commands)
def test_a_commands_help_explains_each_option_and_ends_with_a_valid_example(name, cli):
    command = commands.commands[name]
    assert all(own.help for own in command.params if own.param_type_name == "option")
    status, text, _ = cli(name, "--help")
    program, called, *arguments = shlex.split(text.splitlines()[-1])
    assert (status, program, called) == (0, "dendritic-circuits", name)
    assert command.make_context(name, arguments).args == []


def test_all_options_of_run_stand_under_a_heading(cli):
    sections = dict(re.findall(r"(?m)^(\w[\w ]+):\n((?:  .*\n)+)", cli("run", "--help")[1]))
    assert re.findall(r"--\w+", sections["Options"]) == ["--help"]
    assert "--x-spikes" in sections["Data"] and "--set" in sections["Circuit"]


def test_native_windows_is_told_at_once_what_works(cli, monkeypatch):
    monkeypatch.setattr(binary.platform, "system", lambda: "Windows")
    monkeypatch.setattr(binary, "worker", lambda folder: sys.exit("Brian2 was started"))
    status, _, error = cli("run", "cca")
    assert status == 2 and "WSL" in error and "--engine numpy" in error
    assert cli("run", "pca", "--engine", "numpy", "--samples", 100)[0] == 0

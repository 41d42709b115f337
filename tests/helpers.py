import os
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import subspace_angles

import dendritic_circuits as dc
from dendritic_circuits.simulator.standalone.traces import up_to_date

ROOT = Path(__file__).parent.parent
COMMAND = [sys.executable, "-m", "dendritic_circuits"]
WITH_REFERENCE = [name for name in dc.list_models() if dc.load_model(name).reference]
OF_THE_PAPER = [name for name in dc.list_models() if dc.load_model(name).activity == "v_soma"]
"""Their output is a settled soma, which spiking somas and fast engines can stand in for."""


def slow_but(cases, quick):
    """Cases for `parametrize`. Each compiles a circuit of its own, so only some are quick."""
    return [case if quick(case) else pytest.param(case, marks=pytest.mark.slow) for case in cases]


def two_views(rows=600, seed=0):
    """Five and four mixed columns that share two factors."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(rows, 2)) * [3, 1.5]
    return tuple(
        (np.pad(shared, ((0, 0), (0, n - 2))) + rng.normal(size=(rows, n)))
        @ rng.normal(size=(n, n))
        for n in (5, 4)
    )


def spiked(rows=600, seed=0):
    """Six columns with two strong directions of distinct variance."""
    rng = np.random.default_rng(seed)
    rotation = np.linalg.qr(np.random.default_rng(99).normal(size=(6, 6)))[0]
    return rng.normal(size=(rows, 6)) * [4, 2.5, 1, 0.8, 0.6, 0.4] @ rotation


def sine(first, second):
    """The sine of the largest angle between the spans of two sets of rows."""
    return np.sin(subspace_angles(np.transpose(first), np.transpose(second))).max()


def edited(model, old, new, name="edited.toml"):
    """A copy of a built-in model with one change, in the working folder."""
    text = dc.load_model(model).text
    assert old in text
    Path(name).write_text(text.replace(old, new), encoding="utf-8")
    return name


def shared_files(folder, pattern, under="data"):
    found = sorted((ROOT.parent / "shared" / under / folder).glob(pattern))
    if not found:
        pytest.skip(f"the {folder} data are not distributed with the project")
    return found


def code_blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)


def die_in_a_worker(request):
    """Kill this process, unless the log named in "TIMES LOG" shows that enough have died."""
    times, log = request.split(" ", 1)
    with open(log, "a+") as file:
        if file.tell() < int(times):
            print(end="x", file=file, flush=True)
            os.kill(os.getpid(), 9)
    return ""


def state_at_end(result):
    """With event-driven traces brought up to date, since each form updates them at other times."""
    state, values = dict(result.progress.state), result.choices.values
    gated, time = result.choices.plasticity == "gated", result.progress.time
    for name, projection in result.circuit.projections.items():
        if f"{name}.lastupdate" in state and (gated or not projection.event_driven_weight):
            traces = projection.variables.keys() - {"w"}
            state |= up_to_date(projection, traces, state, values, time)
            del state[f"{name}.lastupdate"]
    return state

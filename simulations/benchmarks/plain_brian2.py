"""The baseline: the cca and pca circuits as one would write them by hand for Brian2.

    python plain_brian2.py PROBLEM.npz cca|pca cpp_standalone|cython

PROBLEM.npz holds the stimulus, the rates and the initial W. The learned weights and the time of
the simulation loop alone, without generating or compiling code, are written back into it.
"""

import sys
import tempfile
import time

import brian2 as b2
import numpy as np

path, model, device = sys.argv[1:]
problem = dict(np.load(path))
k, n = problem["W"].shape
if device == "cpp_standalone":
    b2.set_device(device, build_on_run=False)
    b2.prefs.devices.cpp_standalone.extra_make_args_unix = ["-j2"]
else:
    b2.prefs.codegen.target = device
b2.defaultclock.dt = 1 * b2.ms
dwell, tau, tau_soma, tau_dendrite = 250 * b2.ms, 0.4, 20 * b2.ms, 10 * b2.ms
stimulus = b2.TimedArray(problem["stimulus"], dt=dwell)
rate = b2.TimedArray(problem["rates"], dt=dwell)

inputs = b2.NeuronGroup(n, "x : 1")
inputs.run_regularly("x = stimulus(t, i)", when="start")
if model == "cca":
    equations = """
    da/dt = (distal - a)/tau_dendrite : 1
    db/dt = (proximal - b)/tau_dendrite : 1
    dz/dt = (a + b - inhibition - z)/tau_soma : 1
    dplateau/dt = (a - inhibition - plateau)/tau_dendrite : 1
    distal : 1
    """
    rules = {"distal": "(z_post - a_post)*x_pre", "proximal": "(z_post - b_post)*x_pre"}
    views = [inputs[: n // 2], inputs[n // 2 :]]
else:
    equations = "dz/dt = (proximal - inhibition - z)/tau_soma : 1\n"
    rules, views = {"proximal": "(z_post*x_pre - w)"}, [inputs]
cells = b2.NeuronGroup(k, equations + "proximal : 1\ninhibition : 1", method="euler", order=2)


def connected(source: b2.Group, text: str, weights: np.ndarray) -> b2.Synapses:
    synapses = b2.Synapses(source, cells, text, method="euler", order=1)
    synapses.connect()
    synapses.w = weights.T.ravel()
    for updater in synapses.summed_updaters.values():
        updater.order = 0
    return synapses


feedforward = [
    connected(
        view,
        f"{name}_post = w*x_pre : 1 (summed)\ndw/dt = 2*rate(t)*{rule}/dwell : 1 (clock-driven)",
        weights,
    )
    for view, (name, rule), weights in zip(
        views, rules.items(), np.split(problem["W"], len(views), 1)
    )
]
lateral = connected(
    cells,
    """inhibition_post = (w - int(i == j))*z_pre : 1 (summed)
    dw/dt = rate(t)/tau*(z_post*z_pre - w)/dwell : 1 (clock-driven)""",
    np.eye(k),
)
network = b2.Network(inputs, cells, lateral, *feedforward)
with tempfile.TemporaryDirectory() as folder:
    started = time.perf_counter()
    network.run(len(problem["rates"]) * dwell)
    if device == "cpp_standalone":
        b2.device.build(directory=folder, with_output=False)
    whole = time.perf_counter() - started
    learned = np.hstack([synapses.w[:].reshape(-1, k).T for synapses in feedforward])
    np.savez(
        path, **problem | {"learned": learned, "seconds": b2.device._last_run_time, "whole": whole}
    )

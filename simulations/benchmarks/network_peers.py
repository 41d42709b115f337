"""One of `network_cases` in plain Brian2 standalone or in NEST, on one thread.

    python -m simulations.benchmarks.network_peers brian2|nest CASE SECONDS

Its last line has the time that the simulation alone took, and the cells' mean rate.
"""

import sys
import tempfile
import time

from simulations.benchmarks import network_cases as net
from simulations.benchmarks.network_cases import CASES, Case


def in_brian2(case: Case, seconds: float) -> tuple[float, float]:
    import brian2 as b2

    b2.set_device("cpp_standalone", build_on_run=False)
    b2.defaultclock.dt = net.DT * b2.second
    fibres = b2.PoissonGroup(net.FIBRES, net.FIBRE_RATE * b2.Hz)
    cells = b2.NeuronGroup(
        case.cells, net.CELL, threshold=net.THRESHOLD, reset=net.RESET, method="euler"
    )
    cells.v_soma = -70 * b2.mV
    code = {"on_pre": case.on_pre, "on_post": case.on_post, "delay": case.delay_ms * b2.ms}
    forward = b2.Synapses(fibres, cells, case.equations, **code)
    forward.connect(p=net.PROBABILITY)
    forward.w = case.weight
    counts = b2.SpikeMonitor(cells, record=False)
    b2.Network(fibres, cells, forward, counts).run(seconds * b2.second, namespace={})
    with tempfile.TemporaryDirectory() as folder:
        b2.device.build(directory=folder, with_output=False)
        return b2.device._last_run_time, counts.count[:].mean() / seconds


def in_nest(case: Case, seconds: float) -> tuple[float, float]:
    """Pair STDP only. NEST integrates exactly, and needs a delay of at least one step."""
    import nest

    step = 1e3 * net.DT
    nest.set(resolution=step, local_num_threads=1)
    cell = {"E_L": -70.0, "V_m": -70.0, "V_reset": -70.0, "V_th": -50.0, "t_ref": 0.0}
    cell |= {"C_m": 20.0, "tau_m": 20.0, "tau_syn_ex": 5.0, "tau_minus": 20.0}  # 1 pA gives 1 mV.
    cells = nest.Create("iaf_psc_exp", case.cells, params=cell)
    fibres = nest.Create("parrot_neuron", net.FIBRES)
    nest.Connect(nest.Create("poisson_generator", params={"rate": net.FIBRE_RATE}), fibres)
    rule = {"Wmax": 4.0, "lambda": 0.0001 / 4, "alpha": 1.1, "mu_plus": 0.0, "mu_minus": 0.0}
    rule |= {"tau_plus": 20.0, "weight": case.weight, "delay": max(case.delay_ms, step)}
    pairs = {"rule": "pairwise_bernoulli", "p": net.PROBABILITY}
    nest.Connect(fibres, cells, pairs, {"synapse_model": "stdp_synapse", **rule})
    nest.Connect(cells, recorder := nest.Create("spike_recorder"))
    with nest.RunManager():
        started = time.perf_counter()
        nest.Run(1e3 * seconds)
        taken = time.perf_counter() - started
    return taken, recorder.n_events / case.cells / seconds


if __name__ == "__main__":
    program, name, length = sys.argv[1:]
    print(*{"brian2": in_brian2, "nest": in_nest}[program](CASES[name], float(length)))

"""Networks whose synapses act at spikes, beside plain Brian2 standalone and NEST.

    python -m simulations.benchmarks.spiking_networks [speed] [memory]

NEST is left out unless `pip install nest-simulator` has brought it. Our times include moving the
state in and out. Nobody's include compiling or connecting. It fails if the rates disagree.
"""

import os
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path

from dendritic_circuits.setup.start import set_up
from dendritic_circuits.simulator.simulation import Simulation
from simulations.benchmarks.commands import cost
from simulations.benchmarks.network_cases import CASES, FIBRES, PAIRS, PROBABILITY, Case
from simulations.benchmarks.timing import best_of
from simulations.common import header, row

SECONDS = 40
RATES_WITHIN = 0.08
"""Each program draws its own synapses and spikes, and NEST has another method of integration."""


def written(case: Case) -> Path:
    (path := Path("network.toml")).write_text(case.model_file)
    return path


def ours(case: Case) -> tuple[float, float]:
    """The time that the simulation takes, and the cells' mean rate."""
    plan = set_up(written(case), None, None, {}).plan
    stimulus = plan.stimulus(0, round(SECONDS / plan.values["dwell"]))
    with plan.simulating() as step:

        def simulation() -> Simulation:
            return Simulation(step, plan.circuit, plan.values, plan.initial_state(), 0.0)

        spikes = simulation().present(stimulus, record={"cells.spikes": 1})["cells.spikes"]
        taken = best_of(3, lambda: simulation().present(stimulus))
    return taken, len(spikes) / case.cells / SECONDS


def peer(program: str, name: str) -> tuple[float, float]:
    command = [sys.executable, "-m", "simulations.benchmarks.network_peers", program, name]
    root = Path(__file__).parents[2]
    printed = subprocess.check_output([*command, str(SECONDS)], cwd=root, text=True)
    taken, rate = map(float, printed.splitlines()[-1].split())
    return taken, rate


def speed() -> None:
    header("Network", "Program", "ms for a second", "Times our time", "Rate (Hz)")
    for name, case in CASES.items():
        found = {"Ours": ours(case), "Brian2": peer("brian2", name)}
        if case == PAIRS and find_spec("nest"):
            found["NEST"] = peer("nest", name)
        our_time, our_rate = found["Ours"]
        for program, (taken, rate) in found.items():
            figures = f"{1e3 * taken / SECONDS:,.1f}", f"{taken / our_time:.1f}", f"{rate:.2f}"
            row([name, program, *figures])
            if abs(rate / our_rate - 1) > RATES_WITHIN:
                sys.exit(f"The rate in {program} is not ours.")


def memory() -> None:
    """What a whole command, with its child processes, needs for each further synapse."""
    peaks = {}
    for cells in (10_000, 20_000):
        command = "run", written(PAIRS._replace(cells=cells)), "--duration", "10s", "--record", 0
        cost(*command)  # Compile first.
        peaks[cells * FIBRES * PROBABILITY] = cost(*command, every=0.01).megabytes
    (few, low), (many, high) = peaks.items()
    print(
        f"{low:.0f} MB and {high:.0f} MB: {1e6 * (high - low) / (many - few):.0f} bytes a synapse"
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for part in sys.argv[1:] or ("speed", "memory"):
            {"speed": speed, "memory": memory}[part]()

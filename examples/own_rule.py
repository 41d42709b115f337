# %% [markdown]
# # A spiking circuit from parts, with your own rule
#
# We put a small network together from the library, and write one part ourselves. It is the rule
# for inhibitory synapses of Vogels et al. (2011, Science 334, 1569), which brings a cell to a
# target rate. The control is the same network without learning.

# %%
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import dendritic_circuits as dc

# %% [markdown]
# A part says what it needs from the other parts, and adds Brian2's equations. This one strengthens
# a synapse whenever its two cells fire close together, and weakens it a little at each input spike.

# %%
RULE = '''
summary = "Inhibitory plasticity that holds a cell at a target rate"
needs = ["w", "spikes_pre", "spikes_post"]
bounds = ["0 nS", inf]
equations = """
dpre_trace/dt = -pre_trace/window : 1 (event-driven)
dpost_trace/dt = -post_trace/window : 1 (event-driven)
"""
on_pre = """
pre_trace += 1
w += step*(post_trace - 2*target_rate*window)
"""
on_post = """
post_trace += 1
w += step*pre_trace
"""

[parameters]
step = "0.003 nS"  # change of the weight for one pair of coincident spikes
window = "20 ms"  # time over which two spikes count as coincident
target_rate = "5 Hz"  # rate at which the rule comes to rest
'''
Path("balance.toml").write_text(RULE)

# %% [markdown]
# The model names its cells and its synapses. A part's parameters begin with the name of the table
# that uses it, so our `step` is `inhibition_step` here.

# %%
MODEL = """
summary = "Integrate-and-fire cells whose inhibition learns to balance their excitation"
output = "cells"

[parameters]
dt = "0.5 ms"
excitation_weight = "0.8 nS"
inhibition_weight = "0.1 nS"
cells_v_reset = "-65 mV"

[populations]
cells = {use = "cells/integrate-and-fire", size = 50}
excitatory = {size = 400, threshold = "rand() < 10*Hz*dt"}
inhibitory = {size = 100, threshold = "rand() < 20*Hz*dt"}

[projections.excitation]
source = "excitatory"
target = "cells"
probability = 0.8
use = "synapses/ampa"

[projections.inhibition]
source = "inhibitory"
target = "cells"
use = ["synapses/gaba-a", "balance.toml"]
"""
Path("network.toml").write_text(MODEL)

# %%
SECONDS = 60
figure, (rates, weights) = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
for label, step in (("with the rule", "0.003 nS"), ("without learning", "0 nS")):
    phase = {"duration": f"{SECONDS} s", "record": {"cells.spikes": True, "inhibition.w": "1 s"}}
    found = dc.experiment(
        {"model": "network.toml", "parameters": {"inhibition_step": step}, "phases": [phase]}
    )
    spikes, synapses = found.records["cells.spikes"], found.records["inhibition.w"]
    counts, edges = np.histogram(spikes.times, bins=SECONDS, range=(0, SECONDS))
    rate = counts / len(spikes.cells)
    rates.stairs(rate, edges, baseline=None, label=label)
    weights.plot(synapses.times, 1e9 * synapses.values.mean(axis=1))
    print(f"In the last ten seconds, the cells fire at {rate[-10:].mean():.1f} Hz {label}.")

rates.axhline(5, color="grey", linestyle=":", label="target")
rates.set(xlabel="time (s)", ylabel="firing rate (Hz)", yscale="log")
rates.legend(frameon=False)
weights.set(xlabel="time (s)", ylabel="mean inhibitory weight (nS)")
figure.savefig("own_rule.png")

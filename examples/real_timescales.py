# %% [markdown]
# # Timescales against electrophysiology
#
# The theory assumes that neurons settle before the next sample arrives. We give the CCA circuit
# the time constants of CA1 cells, measure it as an experimenter would, and then find how briefly
# a sample may be shown.

# %%
import matplotlib.pyplot as plt

import dendritic_circuits as dc

# %% [markdown]
# `timescales` lets the circuit learn, and then stimulates it. A value whose verdict is "set" only
# repeats a parameter, so it is no finding.

# %%
report = dc.timescales("cca", preset="ca1")
for row in report["rows"]:
    if row["source"] and row["value"]:
        measured = f"{row['low']:.3g} to {row['high']:.3g}"
        print(f"{row['quantity']}: {row['value']:.5g} {row['unit']} ({measured}), {row['verdict']}")

# %% [markdown]
# Next we vary how long each sample is held, which is the parameter `dwell`. The control has the
# model's own time constants, with synapses that act at once.

# %%
grid = {"dwell": ["25 ms", "50 ms", "125 ms", "250 ms"]}
figure, axes = plt.subplots(figsize=(6.5, 3.8), layout="constrained")
for label, preset in (("CA1 cells and receptors", "ca1"), ("instantaneous synapses", None)):
    rows = dc.sweep("cca", grid=grid, preset=preset, samples=60_000, jobs=1)
    dwells = [1e3 * row["dwell_s"] for row in rows]
    axes.loglog(dwells, [row["objective_error"] for row in rows], "o-", label=label)

axes.set_xticks([25, 50, 125, 250], ["25\ngamma", "50", "125\ntheta", "250\na fixation"])
axes.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
axes.set(xlabel="time for which a sample is shown (ms)", ylabel="objective error (0 is exact)")
axes.legend(frameon=False)
figure.savefig("real_timescales.png")

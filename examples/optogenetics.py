# %% [markdown]
# # An optogenetic experiment with trials
#
# A column of spiking cells learns what two inputs share. We then show it some stimuli again and
# again, first as it is, and then with half of its interneurons silenced.

# %%
import matplotlib.pyplot as plt
import numpy as np

import dendritic_circuits as dc

demo = dc.demo_data("spike-counts")
stimuli = {"x": demo.x[:16], "y": demo.y[:16]}
trials = {"repeats": 12, "gap": "250 ms"}

# %% [markdown]
# What a phase sets holds until another changes it. So the last phase keeps the stimuli, the frozen
# weights and the record of the one before.

# %%
phases = [
    {"name": "learning", "samples": 1500},
    {
        "name": "light off",
        **stimuli,
        "trials": trials,
        "learning_rate": 0,
        "record": {"pyramidal.spikes": True},
    },
    {"name": "light on", "trials": trials, "silence": ["interneurons[0:20]"]},
]
protocol = {"model": "cortex/cca", "x": demo.x, "y": demo.y, "k": 2, "score": False}
found = dc.experiment(protocol | {"phases": phases}, out="optogenetics", overwrite=True)

# %% [markdown]
# `activity` measures each phase as it would a recording.

# %%
off, on = dc.activity(found)["sources"]
for key in ("rate_hz", "fano", "noise_correlation", "latency_ms"):
    print(f"{key}: {off[key]:.3g} with the light off, and {on[key]:.3g} with it on")

# %% [markdown]
# For an analysis of your own, the experiment has each cell's spike times and a table of the trials.


# %%
def tuning(phase):
    """Each cell's mean rate for each stimulus, in Hz."""
    own = found.trials[found.trials["phase"] == phase]
    seconds = own["stop_s"] - own["start_s"]
    rates = []
    for train in found.records["pyramidal.spikes"].trains():
        counts = np.searchsorted(train, own["stop_s"]) - np.searchsorted(train, own["start_s"])
        rates.append(np.bincount(own["stimulus"], counts / seconds) / trials["repeats"])
    return np.array(rates)


figure, (course, scatter) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")
for label, measures in (("light off", off), ("light on", on)):
    course.plot(measures["psth"]["time_ms"], measures["psth"]["rate_hz"], label=label)
course.set(xlabel="time from the stimulus (ms)", ylabel="mean rate (Hz)", ylim=(0, None))
course.legend(frameon=False)
scatter.plot(tuning("light off").ravel(), tuning("light on").ravel(), ".", markersize=2)
scatter.axline((0, 0), slope=1, color="grey", linestyle=":")
scatter.set(xlabel="rate with the light off (Hz)", ylabel="rate with the light on (Hz)")
scatter.set_title("Each cell, for each stimulus")
figure.savefig("optogenetics.png")

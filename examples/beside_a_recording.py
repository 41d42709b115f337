# %% [markdown]
# # A model beside a recording
#
# The same code measures the spikes of a model and those of an animal. No recording comes with the
# package, so we make one up. Put your own spike times and trials in its place.

# %%
import numpy as np

import dendritic_circuits as dc

# %% [markdown]
# The made-up recording has 60 Poisson cells that are tuned to eight directions. They answer after
# 50 ms, and their gain changes together from trial to trial.

# %%
rng = np.random.default_rng(0)
directions = rng.permutation(np.arange(320) % 8)
onsets = 0.6 * np.arange(len(directions)) + 0.35
gains = rng.gamma(8, 1 / 8, len(onsets))
recording = []
for rate, preferred in zip(rng.lognormal(1, 1, 60), rng.uniform(0, 2 * np.pi, 60)):
    spontaneous = rng.uniform(0, onsets[-1] + 0.25, rng.poisson(rate * (onsets[-1] + 0.25)))
    driven = 0.5 * rate * gains * np.exp(np.cos(directions * np.pi / 4 - preferred))
    evoked = np.repeat(onsets, rng.poisson(driven))
    recording.append(np.append(spontaneous, evoked + rng.uniform(0.05, 0.25, len(evoked))))
recorded_trials = {"start": onsets, "stop": onsets + 0.25, "direction": directions}

# %% [markdown]
# The model is a spiking column with the variability of awake cortex. It learns first, and then
# gets as many trials as the animal did, with the same timing.

# %%
demo = dc.demo_data("spike-counts")
phases = [
    {"name": "learning", "samples": 1500},
    {
        "name": "trials",
        "x": demo.x[:8],
        "y": demo.y[:8],
        "trials": {"repeats": 40, "gap": "350 ms"},
        "learning_rate": 0,
        "record": {"pyramidal.spikes": True},
    },
]
protocol = {"model": "cortex/cca", "preset": "in-vivo", "x": demo.x, "y": demo.y, "k": 2}
model = dc.experiment(protocol | {"score": False, "phases": phases})

# %% [markdown]
# Most measures depend on the firing rate, so we compare cells of matching rates. A measure that
# the preset puts into the model is marked as set. Agreement there is no finding.

# %%
report = dc.activity(
    model,
    recording,
    intervals=recorded_trials,
    by="direction",
    match_rates=True,
    figure="beside_a_recording.png",
    overwrite=True,
)
for source in report["sources"]:
    print(source["name"])
    for key in ("rate_hz", "cv", "fano", "noise_correlation", "noise_and_signal", "latency_ms"):
        value = source["missing"].get(key) or f"{source[key]:.3g}"
        print(f"    {key}: {value}", "(set)" if key in source["set_by"] else "")

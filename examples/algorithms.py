# %% [markdown]
# # The paper's algorithms beside Brian2
#
# Algorithms 1 and 2 take a few lines of NumPy. Here they and the simulated circuits start from the
# same weights and get the same samples, so we can see how closely the simulation follows them.

# %%
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import block_diag

import dendritic_circuits as dc

ETA, TAU, SAMPLES = 0.002, 0.5, 3000

demo = dc.demo_data("shared-factors")
x, y = ((view - view.mean(axis=0)) / view.std(axis=0) for view in (demo.x, demo.y))
x, y = x[:SAMPLES], y[:SAMPLES]

# %% [markdown]
# In both algorithms the neurons settle at once, to z = M⁻¹Wx. Then the weights take one step.
# Algorithm 1 does PCA. Algorithm 2 does whatever task the pairs (ξ, B) stand for.


# %%
def algorithm_1(rows, W, M, eta, tau):
    for row in rows:
        z = np.linalg.solve(M, W @ row)
        W = W + eta * (np.outer(z, row) - W)
        M = M + eta / tau * (np.outer(z, z) - M)
        yield W


def algorithm_2(pairs, W, M, eta, tau):
    for xi, B in pairs:
        z = np.linalg.solve(M, W @ xi)
        W = W + 2 * eta * (np.outer(z, xi) - W @ B)
        M = M + eta / tau * (np.outer(z, z) - M)
        yield W


# %% [markdown]
# The circuit is given the rows in order, for half a second each. Its voltages take time to follow
# a new row, and its synapses change all the while. We record them once for each row.


# %%
def simulate(model, projections, **data):
    """For each of these projections, its weights as each row begins."""
    protocol = {"model": model, "k": 2, "prepare": "none", "sampling_rate": "2 Hz", **data}
    protocol["parameters"] = {"learning_rate": ETA, "decay_samples": np.inf, "tau": TAU}
    protocol["record"] = {f"{name}.w": "500 ms" for name in projections}
    found = dc.experiment(protocol | {"score": False, "phases": [{"samples": SAMPLES}]})
    records = [found.records[f"{name}.w"] for name in projections]
    return [np.array([record.matrix(row) for row in range(SAMPLES)]) for record in records]


simulated_pca, lateral = simulate("pca", ["feedforward", "lateral"], x=x)
# The paper prints Algorithm 1 without the factor of 2 that Algorithm 2 and the circuits have.
paper_pca = np.array(list(algorithm_1(x, simulated_pca[0], lateral[0], 2 * ETA, 2 * TAU)))

distal, proximal, lateral = simulate("cca", ["distal", "proximal", "lateral"], x=x, y=y)
simulated_cca = np.concatenate([distal, proximal], axis=2)
pairs = ((np.append(a, b), block_diag(np.outer(a, a), np.outer(b, b))) for a, b in zip(x, y))
paper_cca = np.array(list(algorithm_2(pairs, simulated_cca[0], lateral[0], ETA, TAU)))

# %%
figure, panels = plt.subplots(1, 2, figsize=(10, 3.6), layout="constrained")
compared = {
    "Algorithm 1: PCA": (simulated_pca, paper_pca),
    "Algorithm 2: CCA": (simulated_cca, paper_cca),
}
for axes, (title, (simulated, paper)) in zip(panels, compared.items()):
    axes.plot(simulated[:, 0], linewidth=3, alpha=0.5)
    axes.plot(paper[:, 0], color="black", linewidth=0.7)
    axes.set(title=title, xlabel="samples", ylabel="weights of the first neuron")
    difference = np.abs(simulated[1:] - paper[:-1]).max() / np.abs(paper).max()
    print(f"{title}. They differ by at most {difference:.1%} of the largest weight.")
figure.suptitle("Brian2 in colour, and the paper's algorithm in black")
figure.savefig("algorithms.png")

# %% [markdown]
# The small difference comes from the time in which the voltages settle. `check` lets the weights
# change only once they have settled. What is left then is rounding.

# %%
print(dc.check("cca")["difference"])

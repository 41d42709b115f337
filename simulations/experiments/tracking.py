"""With a constant learning rate, PCA recovers after the subspace switches."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import subspace_angles

from dendritic_circuits.estimators import OnlinePCA
from simulations.common import figure_path

rng = np.random.default_rng(0)
bases = [np.linalg.qr(rng.normal(size=(20, 2)))[0].T for _ in range(2)]
stream = [
    (b, 2 * rng.normal(size=(100, 2)) @ b + 0.5 * rng.normal(size=(100, 20)))
    for b in bases
    for _ in range(200)
]
figure, axes = plt.subplots(figsize=(7, 3.5), layout="constrained")
for constant in (True, False):
    estimator, errors = OnlinePCA(2, constant_rate=constant, warmup=100), []
    for basis, batch in stream:
        estimator.partial_fit(batch)
        errors.append(np.mean(np.sin(subspace_angles(basis.T, estimator.components_.T)) ** 2))
    label = "constant rate" if constant else "decaying rate"
    recovery = 100 * (1 + np.flatnonzero(np.array(errors[200:]) < 0.05))
    print(f"{label}: rows until the error is below 0.05 again: {recovery[:1]}")
    axes.semilogy(100 * np.arange(1, 401), errors, label=label)
axes.set(xlabel="rows seen (the subspace switches at 20,000)", ylabel="subspace error")
axes.legend(frameon=False)
figure.savefig(figure_path("tracking"))

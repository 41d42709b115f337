"""Oja's neuron finds the first principal component, and its weights tend to unit length."""

import numpy as np
from common import figure_path

import dendritic_circuits as dc

result = dc.run("oja")
print(f"length of w: {np.linalg.norm(result.weights['W']):.3f}")
result.plot().savefig(figure_path("oja"))

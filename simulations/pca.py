"""Point neurons find the principal subspace of photo patches."""

from common import figure_path

import dendritic_circuits as dc

result = dc.run("pca", demo="photo-patches")
for learned, exact in zip(result.summary["eigenvalues"], result.summary["exact_eigenvalues"]):
    print(f"variance {learned:.0f}, exact {exact:.0f}")
result.plot().savefig(figure_path("pca"))

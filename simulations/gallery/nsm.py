"""Rectified somas turn the PCA circuit into one that clusters, and tiles a ring."""

import dendritic_circuits as dc
from simulations.common import figure_path

for demo in ("clusters", "ring"):
    dc.run("nsm", demo=demo).plot().savefig(figure_path(f"nsm-{demo}"))
crowded = [
    dc.run("nsm", demo=dc.demo_data("clusters", s, count=7), seed=s, record=0) for s in range(10)
]
print("purity with seven clusters:", *(f"{result.summary['purity']:.2f}" for result in crowded))

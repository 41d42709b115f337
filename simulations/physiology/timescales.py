"""The virtual experiments on the plain circuit and on the one with BTSP."""

import dendritic_circuits as dc
from simulations.common import figure_path

for model in ("cca", "cca-btsp"):
    report = dc.timescales(
        model, preset="ca1", figure=figure_path(f"timescales-{model}"), overwrite=True
    )
    for found in report["rows"]:
        value = found["note"] or f"{found['value']:,.1f} {found['unit']}"
        print(f"{model}: {found['quantity']}: {value}, {found['verdict']} {found['remark']}")

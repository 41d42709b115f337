"""cca-cortical on the digit halves, and its cell on the rig.

python -m simulations.biophysics.figures
"""

import dendritic_circuits as dc
from simulations.common import figure_path

if __name__ == "__main__":
    result = dc.run("cca-cortical", record=400)
    result.plot().savefig(figure_path("cca-cortical"), dpi=90)
    print(f"objective error {result.summary['objective_error']:.3f}")
    figure = figure_path("timescales-cca-cortical")
    report = dc.timescales("cca-cortical", resume=result, figure=figure, overwrite=True)
    for row in report["rows"]:
        print(f"{row['quantity']}: {row['value']} {row['unit']}, {row['verdict']}. {row['remark']}")

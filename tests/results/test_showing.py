"""What a result shows of itself."""

from dataclasses import replace
from xml.etree import ElementTree

import dendritic_circuits as dc


def test_a_result_shows_what_the_command_prints(cli):
    _, printed, _ = cli("run", "cca", "--engine", "numpy", "--samples", 300, "--out", "out")
    result = dc.load_result("out")
    lines = [line for line in printed.splitlines() if not line.startswith("saved in")]
    assert repr(result).splitlines()[: len(lines)] == lines
    assert f"Warning: {result.summary['warnings'][0]}" in str(result)


def test_its_html_has_the_same_figures_and_escapes_names(learned_cca):
    summary = learned_cca.summary | {"model": "<b>mine"}
    page = replace(learned_cca, summary=summary)._repr_html_()
    assert "&lt;b&gt;mine" in page and "<b>" not in page
    cells = [cell.text for cell in ElementTree.fromstring(f"<div>{page}</div>").iter("td")]
    assert f"{summary['objective_error']:.4g}" == cells[cells.index("objective error") + 1]

"""The figure of `reduce`, for the demo tree."""

import shutil
import tempfile
from pathlib import Path

import dendritic_circuits as dc
from simulations.common import figure_path

with tempfile.TemporaryDirectory() as folder:
    dc.reduce("demo", out=folder)
    shutil.copy(Path(folder, "figure.png"), figure_path("reduce"))

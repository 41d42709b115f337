"""The figures of the tutorial, from the page's own code."""

import contextlib
import re
import shutil
import tempfile
from pathlib import Path

from simulations.common import figure_path

page = (Path(__file__).parents[2] / "docs" / "start" / "tutorial.md").read_text("utf-8")
figures = {name: figure_path(f"tutorial-{name}").resolve() for name in ("run", "tuning")}
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    exec("\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    for name, path in figures.items():
        shutil.copy(f"{name}.png", path)

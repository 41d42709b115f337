"""Sphinx's settings. `make docs` builds the site into docs/_build."""

import sys
from importlib import metadata
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent / "_tools"))

project = "dendritic-circuits"
release = metadata.version(project)
copyright = "the dendritic-circuits contributors"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "generated_pages"]
exclude_patterns = ["_build", "generated/commands.md", "generated/examples"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
highlight_language = "text"
default_role = "literal"
smartquotes = False  # Readers copy values such as "125 ms".

autodoc_member_order = "bysource"
autodoc_typehints = "none"  # The docstrings give each type in words.
napoleon_google_docstring = False
napoleon_use_ivar = True
napoleon_use_param = False
napoleon_use_rtype = False

html_theme = "furo"
html_title = f"{project} {release}"
html_static_path = ["_static"]
html_css_files = ["code.css"]

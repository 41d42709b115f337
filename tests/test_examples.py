"""The documentation's examples and the short scripts run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from helpers import ROOT, code_blocks
from nbclient import NotebookClient

import dendritic_circuits as dc

WRITTEN = (page for page in (ROOT / "docs").rglob("*.md") if "generated" not in page.parts)
PAGES = [ROOT / "README.md", *sorted(WRITTEN)]
QUICK_SCRIPTS = (
    *("gallery.figures sfa", "gallery.cca", "gallery.cca_interneurons", "gallery.cca_supervised"),
    *("gallery.trace_rule", "gallery.ica_gpsp", "gallery.cpca"),
    *("physiology.timescales", "experiments.own_monitor", "experiments.tracking"),
    *("gallery.theory", "morphology.figures"),
)


def succeeds(*arguments, folder=None):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, cwd=folder)
    assert done.returncode == 0, done.stderr
    return True


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [p for p in PAGES if code_blocks(p, "python") and p.name != "tutorial.md"],
    ids=lambda p: p.name,
)
def test_python_examples(page):
    blocks = [block for block in code_blocks(page, "python") if "dask_jobqueue" not in block]
    names = re.findall(r"Save it as `([\w-]+.toml)`", page.read_text("utf-8"))
    for name, text in zip(names[:1], code_blocks(page, "toml")):
        Path(name).write_text(text, encoding="utf-8")
    Path("example.py").write_text("\n".join(blocks), encoding="utf-8")
    assert succeeds("example.py")


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda p: p.stem)
def test_an_example_draws_the_figure_that_its_page_shows(script):
    assert succeeds(script) and Path(f"{script.stem}.png").stat().st_size
    page = (ROOT / "docs" / "examples" / f"{script.stem}.md").read_text("utf-8")
    assert f"example-{script.stem.replace('_', '-')}.png" in page


@pytest.mark.slow
def test_the_tutorial_in_a_kernel(monkeypatch):
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    quiet = 'short = dc.run("pca", engine="numpy", samples=10_000, progress=False)'
    sources = [*code_blocks("docs/start/tutorial.md", "python"), "result", quiet]
    cells = [nbformat.v4.new_code_cell(source) for source in sources]
    NotebookClient(nbformat.v4.new_notebook(cells=cells)).execute()
    _, learning, figure, shown, unasked = (cell.outputs for cell in cells)
    bars = [own for own in learning if "<progress" in own.get("data", {}).get("text/html", "")]
    assert len(bars) == 1 and "samples, error" in bars[0].data["text/plain"]
    assert "widget" not in str(cells) and not any("data" in own for own in unasked)
    assert any("image/png" in own.get("data", {}) for own in figure)
    assert all("objective error" in shown[0].data[kind] for kind in ("text/plain", "text/html"))


@pytest.mark.slow
@pytest.mark.parametrize("name", QUICK_SCRIPTS)
def test_scripts_draw_their_figures(name, tmp_path, monkeypatch):
    monkeypatch.setenv("FIGURES", str(tmp_path))
    command = f"-m simulations.{name}".split()
    assert succeeds(*command, folder=ROOT) and list(tmp_path.glob("*.png"))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_and_scripts_exist(page):
    text = page.read_text("utf-8")
    paths = [page.parent / link for link in re.findall(r"\]\(([^)#:]+)[^):]*\)", text)]
    paths += [ROOT / file for file in re.findall(r"simulations/[\w/-]+\.\w+", text)]
    modules = re.findall(r"-m (simulations[\w.]+)", text)
    paths += [ROOT / f"{module.replace('.', '/')}.py" for module in modules]
    assert [path for path in paths if not path.exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_reach_them(page):
    for file, section in re.findall(r"\]\(([\w/.-]*)#([\w-]+)\)", page.read_text("utf-8")):
        text = (page.parent / (file or page.name)).read_text("utf-8").lower()
        headings = (re.sub(r"[^\w -]", "", own) for own in re.findall(r"(?m)^#+ (.*)", text))
        assert section in [heading.replace(" ", "-") for heading in headings], (file, section)


def test_the_gallery_has_every_model_and_every_public_name_loads():
    gallery = (ROOT / "docs" / "reference" / "gallery.md").read_text("utf-8")
    assert all(f"`{name}`" in gallery for name in dc.list_models())
    assert all(getattr(dc, name).__doc__ for name in dc.__all__)

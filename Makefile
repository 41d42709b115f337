PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint docs

demo: .venv/.installed
	$(BIN)/dendritic-circuits run cca

test: .venv/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 8

test-slow: .venv/.installed-dev
	$(BIN)/pytest -n auto --maxprocesses 8 -m slow --dist worksteal

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

docs: .venv/.installed-dev
	$(BIN)/sphinx-build --fail-on-warning --quiet --fresh-env --jobs auto docs docs/_build

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e .
	touch $@

.venv/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet -e ".[dev]"
	touch $@ .venv/.installed

# Needs only Python 3.11 or later and make. Each target creates the environment that it uses.

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin

.PHONY: demo test lint bench images

demo: $(VENV)/.installed
	$(BIN)/tankloop demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# `make bench ONLY="speed scoring"` runs just those.
bench: $(VENV)/.installed-dev
	$(BIN)/python -m benchmarks $(ONLY)

images: $(VENV)/.installed-dev
	$(BIN)/python docs/make_screenshot.py
	$(BIN)/python docs/make_figure.py

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

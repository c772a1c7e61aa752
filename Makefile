# Needs only Python 3.11 or later and make. Each target creates the environment that it uses.

PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
LOWEST = $(VENV)-lowest
# mypy, import-linter and editors do not run the code, so they find these folders by links.
LINKS = $(addprefix tankloop/,config rig runtime tuner)
# Qt needs system libraries, so the window is left to the slow tests.
QUICK = -q -n 2 -m "not slow" -p no:pytest-qt --ignore tests/window

.PHONY: demo test test-slow test-lowest test-windows lint bench images

demo: $(VENV)/.installed
	$(BIN)/tankloop demo

test: $(VENV)/.installed-dev
	$(BIN)/pytest $(QUICK)

# More workers than cores, because many of these wait for the wall clock.
test-slow: $(VENV)/.installed-dev
	$(BIN)/pytest -q -n 3 -m slow --dist worksteal --ignore tests/windows
	$(MAKE) test-windows

test-windows: $(VENV)/.installed-dev
	$(BIN)/pytest -q tests/windows

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest $(QUICK)

lint: $(VENV)/.installed-dev | $(LINKS)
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

$(LINKS):
	ln -s ../$(@F) $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

$(LOWEST)/.installed: pyproject.toml .ci/lowest.py
	$(PYTHON) -m venv --clear $(LOWEST)
	$(PYTHON) .ci/lowest.py > $(LOWEST)/constraints.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/constraints.txt --editable '.[dev]'
	touch $@

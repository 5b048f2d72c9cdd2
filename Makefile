PYTHON ?= python3
VENV ?= .venv
DATA ?= ../shared/data
BUILD ?= build
BIN := $(VENV)/bin
# For jobs that run side by side, which would otherwise fight over the cores.
ONE_THREAD := OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1

.PHONY: demo test lint docs bench experiments

demo: $(VENV)/.run
	$(BIN)/htvopt demo

test: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# This also runs the lessons. A warning, or a lesson's false claim, fails the build.
docs: $(VENV)/.dev
	$(ONE_THREAD) $(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs/site \
		--doctree-dir $(BUILD)/doctrees . $(BUILD)/site
	@echo Open $(BUILD)/site/index.html

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(DATA) $(if $(ONLY),--only $(ONLY))

experiments: $(VENV)/.peers
	for name in matterhorn power_plant defaults rivals horseshoe free_knots; do \
		$(BIN)/python -m experiments.$$name $(DATA) || exit 1; \
	done
	for half in report confirm choose; do \
		$(BIN)/python -m experiments.small_tables --half $$half || exit 1; \
	done
	$(BIN)/python -m experiments.wide

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.run

$(VENV)/.peers: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[geo,peers]"
	touch $@ $(VENV)/.run

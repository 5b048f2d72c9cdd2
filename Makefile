PYTHON ?= python3
VENV ?= .venv
DATA ?= ../shared/data
BIN := $(VENV)/bin

.PHONY: demo test lint docs bench experiments

demo: $(VENV)/.run
	$(BIN)/htvopt demo

# Each worker gets one BLAS thread, or they would fight over the cores.
test: $(VENV)/.dev
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.dev
	$(BIN)/python docs/build_reference.py build/api

bench: $(VENV)/.dev
	$(BIN)/python -m benchmarks $(DATA) $(if $(ONLY),--only $(ONLY))

experiments: $(VENV)/.dev
	for name in matterhorn power_plant defaults rivals; do \
		$(BIN)/python -m experiments.$$name $(DATA) || exit 1; \
	done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.run: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.run

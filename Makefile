# Each target sets up a virtual environment of its own accord. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# `make fit FILE=lab.csv` analyses your own tests. OPTIONS passes flags on, as in OPTIONS="--cycles 2e6".
FILE ?= src/sncurve/data/examples/steel_like.csv
OUT ?= results

.PHONY: fit app demo test lint notebooks

fit: $(VENV)/.package
	$(BIN)/sncurve fit "$(FILE)" --out "$(OUT)" $(OPTIONS)

app: $(VENV)/.package
	$(BIN)/sncurve app $(OPTIONS)

demo: $(VENV)/.package
	$(BIN)/sncurve fit src/sncurve/data/examples/steel_like.csv --average --out demo

test: $(VENV)/.test
	$(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

notebooks: $(VENV)/.dev
	PATH="$(abspath $(BIN)):$$PATH" jupyter execute --inplace notebooks/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.package: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.test $(VENV)/.dev: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

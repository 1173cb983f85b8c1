VENV ?= .venv
PYTHON ?= python3
BIN := $(VENV)/bin

.PHONY: demo test lint install

demo: install
	@$(BIN)/python train.py data=simulated

install: $(VENV)/.eegtorch

test: $(VENV)/.eegtorch-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

lint: $(VENV)/.eegtorch-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.eegtorch: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable .
	@touch $@

$(VENV)/.eegtorch-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable '.[dev]'
	@touch $@ $(VENV)/.eegtorch

VENV ?= .venv
PYTHON ?= python3
BIN := $(VENV)/bin

.PHONY: demo docs test test-lowest lint install

demo: install
	@$(BIN)/python train.py data=simulated

install: $(VENV)/.eegtorch

test: $(VENV)/.eegtorch-dev
	$(BIN)/python -m pytest -n 2 --dist worksteal

# The tests, in an environment of their own, with each package at its lower bound. Those call
# things that their own, newer dependencies have deprecated.
test-lowest:
	$(PYTHON) -m venv $(VENV)-lowest
	grep -oE '"[A-Za-z0-9_-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/' > $(VENV)-lowest/pins.txt
	$(VENV)-lowest/bin/python -m pip install --constraint $(VENV)-lowest/pins.txt --editable '.[dev]'
	$(VENV)-lowest/bin/python -m pytest -n 2 --dist worksteal -W ignore::DeprecationWarning

# The manual, as site/index.html. Any warning fails it, such as that of a broken link.
docs: $(VENV)/.eegtorch-docs
	$(BIN)/python -m sphinx --quiet --fail-on-warning --fresh-env --conf-dir docs/_site \
		--doctree-dir build/doctrees docs site

lint: $(VENV)/.eegtorch-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.eegtorch: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable .
	@touch $@

$(VENV)/.eegtorch-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable '.[docs]'
	@touch $@ $(VENV)/.eegtorch

$(VENV)/.eegtorch-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --editable '.[dev]'
	@touch $@ $(VENV)/.eegtorch $(VENV)/.eegtorch-docs

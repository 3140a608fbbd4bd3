PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench

demo: .venv/installed-core
	$(BIN)/dustflux demo

test: .venv/installed-all
	$(BIN)/python -m pytest -n 2

lint: .venv/installed-all
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-all
	$(BIN)/python benchmarks/step.py
	$(BIN)/python benchmarks/replay.py

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed-core: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/installed-all: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[all,mpich,dev]'
	@# Only a test reads with it, and its pins would hold NumPy at version 1.
	$(BIN)/pip install --quiet --no-deps PseudoNetCDF
	touch $@ .venv/installed-core

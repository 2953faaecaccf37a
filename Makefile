PYTHON ?= python3
BENCHMARKS ?= speed national cluster scale choice machine growth cuts gains morton upper_bound memory splitting hedging nonlinear brazil trees backtest soundness
BIN := .venv/bin
LOWEST := build/lowest

.PHONY: demo test test-lowest lint verify bench

demo: .venv/installed
	$(BIN)/hydrosched solve configs/cascade_run.yaml -o results/demo

test: .venv/installed-dev
	$(BIN)/python -m pytest -q --numprocesses 2

# With every package at the least version that setup.cfg allows. Those have wheels for Python 3.11.
test-lowest: $(LOWEST)/installed
	$(LOWEST)/bin/python -m pytest -q $(ARGS)

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

verify: .venv/installed
	$(BIN)/python -m benchmarks.verify $(ARGS)

bench: .venv/installed-bench
	set -e; for each in $(BENCHMARKS); do $(BIN)/python -m benchmarks.$$each $(ARGS); done

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(LOWEST)/installed: setup.cfg
	$(PYTHON) -m venv --clear $(LOWEST)
	sed -nE 's/^ +([A-Za-z0-9_-]+)>=([0-9a-z.]+).*/\1==\2/p' setup.cfg > $(LOWEST)/versions.txt
	$(LOWEST)/bin/python -m pip install --quiet --only-binary :all: --constraint $(LOWEST)/versions.txt --editable ".[dev]"
	touch $@

.venv/installed-%: setup.cfg | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

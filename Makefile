# Each target works alone in a fresh clone: it makes .venv and installs what it needs there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
COMPILED := setup.py $(wildcard */*.pyx */*.pxd rangecover/kernels/*)

.PHONY: demo test bench lint clean

demo: $(VENV)/built $(VENV)/group-demo
	$(BIN)/python examples/flight_delays.py
	$(BIN)/python examples/backbone.py

test: $(VENV)/built $(VENV)/group-test
	$(BIN)/python -m pytest $(ARGS)

bench: $(VENV)/built $(VENV)/group-bench
	$(BIN)/python -m pytest benchmarks --benchmark-quiet $(ARGS)

lint: $(VENV)/built $(VENV)/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(wildcard */*.pyx */*.pxd)
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build dist *.egg-info */*.so

$(VENV)/made:
	$(PYTHON) -m venv $(VENV)
	$(PIP) "pip>=25.1"
	@touch $@

$(VENV)/built: $(VENV)/made pyproject.toml $(COMPILED)
	@echo "Compiling, which takes a minute or two."
	$(PIP) --editable .
	@touch $@

$(VENV)/group-%: $(VENV)/made pyproject.toml
	$(PIP) --group $*
	@touch $@

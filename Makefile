# Each target works alone in a fresh clone: it makes .venv and installs what it needs there.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip install --quiet
sources = $(shell find rangecover capndp -name '*.$(1)')
CYTHON := $(call sources,pyx) $(call sources,pxd)
COMPILED := setup.py $(CYTHON) $(call sources,h) $(call sources,cpp)

.PHONY: demo test test-all bench bench-designs lint sanitize packages clean

demo: $(VENV)/built $(VENV)/group-demo
	$(BIN)/python examples/flight_delays.py
	$(BIN)/python examples/backbone.py

test: $(VENV)/built $(VENV)/group-test
	$(BIN)/python -m pytest -n auto -m "not long" $(ARGS)

# With the long sweeps.
test-all: $(VENV)/built $(VENV)/group-test
	$(BIN)/python -m pytest -n auto $(ARGS)

DESIGNS := benchmarks/test_designs.py benchmarks/test_classes.py benchmarks/test_rounding.py

# These take about an hour and about twenty minutes. Nothing else should be running.
bench: $(VENV)/built $(VENV)/group-bench
	$(BIN)/python -m pytest benchmarks --benchmark-quiet $(addprefix --ignore=,$(DESIGNS)) $(ARGS)

bench-designs: $(VENV)/built $(VENV)/group-bench
	$(BIN)/python -m pytest $(DESIGNS) --benchmark-quiet $(ARGS)

lint: $(VENV)/built $(VENV)/group-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	PATH="$(abspath $(BIN)):$$PATH" cython-lint $(CYTHON)
	$(BIN)/python .ci/layers.py
	$(BIN)/mypy
	$(BIN)/python -m mypy.stubtest $(basename $(subst /,.,$(call sources,pyi)))

sanitize: $(VENV)/made $(VENV)/group-test $(VENV)/built
	.ci/sanitize $(abspath $(BIN))/python

packages: $(VENV)/group-package
	.ci/packages $(abspath $(BIN))/python

clean:
	rm -rf $(VENV) build dist *.egg-info $(call sources,so)

$(VENV)/made:
	@command -v $(PYTHON) >/dev/null || \
		{ echo "$(PYTHON) was not found. Install Python 3.10 or later." >&2; exit 1; }
	@$(PYTHON) .ci/prerequisites.py
	$(PYTHON) -m venv $(VENV)
	$(PIP) "pip>=25.1"
	@touch $@

$(VENV)/built: $(VENV)/made pyproject.toml $(COMPILED)
	@echo "Compiling, which takes about four minutes on two cores."
	$(PIP) --editable .
	@touch $@

$(VENV)/group-%: $(VENV)/made pyproject.toml
	$(PIP) --group $*
	@touch $@

# Each target sets up .venv first if it has to. PYTHON must be 3.11 or later.
PYTHON ?= python3
VENV ?= .venv
CONSTRAINTS ?= constraints.txt
# What the tests install. With test,benchmark they also compare our SBML with libroadrunner.
EXTRAS ?= test
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m tools.install --constraint $(CONSTRAINTS) --editable
RESOLVE := $(BIN)/uv pip compile pyproject.toml --quiet --no-annotate --python $(BIN)/python
export OPENBLAS_NUM_THREADS := 1

.PHONY: reproduce lab teach test test-slow lint mutate refresh benchmark lock oldest newest

reproduce: $(VENV)/installed
	$(BIN)/malaria-notebooks run $(ARGS)

lab: $(VENV)/installed
	$(BIN)/jupyter lab notebooks

teach: $(VENV)/installed-teach

# Unit tests and papermill, then strict nbval. loadfile keeps a notebook's cells in one kernel.
test: $(VENV)/installed-$(EXTRAS)
	$(BIN)/python -m pytest -q -n auto --dist loadfile -m "not slow" --nbval --nbval-current-env tests notebooks

test-slow: $(VENV)/installed-$(EXTRAS)
	$(BIN)/python -m pytest -q -n auto --dist loadfile -m slow tests

lint: $(VENV)/installed-$(EXTRAS)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

mutate: $(VENV)/installed
	$(BIN)/python -m tools.mutate $(ARGS)

refresh: $(VENV)/installed
	$(BIN)/python -m tools.refresh $(ARGS)
	$(BIN)/python -m tools.summary

benchmark: $(VENV)/installed-benchmark
	$(BIN)/python -m benchmarks $(ARGS)

# Renew every pin. ARGS="--constraint constraints.txt" keeps the present ones, and adds the rest.
# Then check that the tests need no compiler on the platforms that docs/running.md lists.
PLATFORMS := $(foreach system,manylinux_2_28 apple-darwin pc-windows-msvc,x86_64-$(system) aarch64-$(system))
lock: export MACOSX_DEPLOYMENT_TARGET := 14.0
lock: | $(BIN)/uv
	$(RESOLVE) --all-extras --universal --python-version 3.11 --upgrade \
	    --custom-compile-command "make lock" --output-file constraints.txt $(ARGS)
	@for platform in $(PLATFORMS); do for python in 3.11 3.12 3.13 3.14 3.15; do \
	    [ $$platform-$$python = aarch64-pc-windows-msvc-3.11 ] && continue; \
	    echo "Looking for wheels: Python $$python on $$platform"; \
	    $(RESOLVE) --extra test --constraint constraints.txt --only-binary :all: \
	        --python-platform $$platform --python-version $$python >/dev/null || exit 1; \
	done; done

# These two run the targets in CHECK on other versions, in a new environment inside VENV.
CHECK ?= test

oldest: | $(BIN)/uv
	$(PYTHON) -m venv --clear $(VENV)/oldest
	$(RESOLVE) --extra $(EXTRAS) --resolution lowest-direct --output-file $(VENV)/oldest/pins.txt
	$(MAKE) $(CHECK) VENV=$(VENV)/oldest CONSTRAINTS=$(VENV)/oldest/pins.txt

newest:
	$(PYTHON) -m venv --clear $(VENV)/newest
	$(MAKE) $(CHECK) VENV=$(VENV)/newest CONSTRAINTS=/dev/null

$(BIN)/uv: | $(BIN)/python
	$(BIN)/python -m pip install --quiet uv

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) . --quick
	touch $@

# With extras, such as installed-teach or installed-test,benchmark.
$(VENV)/installed-%: pyproject.toml $(CONSTRAINTS) | $(BIN)/python
	$(INSTALL) ".[$*]"
	touch $@ $(VENV)/installed

# Every target does its own set-up in a private environment, given Python 3.11 or newer.
VENV ?= .venv
BIN := $(VENV)/bin
PYTHON ?= $(shell for name in python3 python3.14 python3.13 python3.12 python3.11 python; do \
	$$name -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && echo $$name && break; done)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --prefer-binary

.PHONY: scars test test-slow lint docs examples package

scars: $(VENV)/.installed
	$(BIN)/rydscar scars 24

# Two processes, each with one thread of BLAS: more would spin on each other's core.
test: $(VENV)/.installed-test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.installed-test
	OMP_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses 2 --dist worksteal -m slow

lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict

# Runs every script and notebook, outside the checkout.
examples: $(VENV)/.installed-test
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && cp examples/* "$$scratch" && \
	export PATH="$(abspath $(BIN)):$$PATH" && cd "$$scratch" && \
	for script in *.py; do MPLBACKEND=agg python "$$script" >/dev/null || exit; done && \
	jupyter-execute *.ipynb

# Builds a wheel, and runs the main job from it in a new environment outside the checkout.
package: $(BIN)/pip
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir "$$scratch" . && \
	$(BIN)/python -m venv "$$scratch/env" && cd "$$scratch" && \
	env/bin/pip install --quiet --only-binary :all: rydscar-*.whl && \
	env/bin/rydscar scars 16 && test -s rydscar-results/scars-16.png

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "rydscar needs Python 3.11 or newer: make PYTHON=/path/to/it"; exit 1; }
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	@echo "Installing rydscar in $(VENV), which takes a minute or two the first time."
	$(INSTALL) --editable .
	@touch $@

# The peers have no wheels for some systems. There, the tests that compare with them are skipped.
$(VENV)/.installed-test: $(VENV)/.installed
	$(INSTALL) --editable '.[test,peers]' || $(INSTALL) --editable '.[test]'
	@touch $@

$(VENV)/.installed-dev: $(VENV)/.installed
	$(INSTALL) --editable '.[dev]'
	@touch $@ $(VENV)/.installed-test

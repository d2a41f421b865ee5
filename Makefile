PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt

.PHONY: all install docs pictures test test-lowest benchmark constraints

all: install
	@$(BIN)/crnlib run $(ARGS)

install: .venv/installed

docs: .venv/installed-docs
	$(BIN)/sphinx-build --quiet --fail-on-warning --fresh-env --doctree-dir .venv/doctrees docs docs/site
	@echo "Manual: $(CURDIR)/docs/site/index.html"

pictures: install
	$(BIN)/python docs/pages.py

test: .venv/installed-test docs
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/snakefmt --check Snakefile workflow/studies
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/pytest -q -n auto
	$(BIN)/crnlib run scale=ci
	$(BIN)/crnlib check ci

# The tests with the lowest versions that pyproject.toml allows. The test tools may be of any version
# that fits these; a newer xarray cannot read through the lowest h5netcdf.
LOWEST := .venv/lowest
test-lowest: .venv/installed
	$(INSTALL) uv
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(LOWEST)
	$(BIN)/uv pip install --quiet --python $(LOWEST) --resolution lowest-direct -e ".[sbml]"
	$(BIN)/uv pip freeze --quiet --python $(LOWEST) --exclude-editable > $(LOWEST)/floors.txt
	$(BIN)/uv pip install --quiet --python $(LOWEST) -c $(LOWEST)/floors.txt -e ".[test]" "xarray<2025.10"
	$(LOWEST)/bin/pytest -q -n auto

benchmark: .venv/installed-benchmark .venv/pypesto
	@set -e; for script in benchmarks/bench_*.py; do $(BIN)/python $$script; done

# A peer that cannot share an environment with Hydra, because they pin different parsers.
.venv/pypesto: | .venv/installed
	$(PYTHON) -m venv $@
	$@/bin/python -m pip install --quiet pypesto petab libroadrunner fides

# Pins the newest versions that pyproject.toml allows.
constraints:
	$(PYTHON) -m venv --clear .venv/pins
	.venv/pins/bin/python -m pip install --quiet -e ".[sbml,slurm,docs,test,benchmark]"
	.venv/pins/bin/python -m pip freeze --exclude-editable > constraints.txt

.venv/installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"crnlib needs Python 3.11 or newer: make PYTHON=python3.11")'
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(INSTALL) -e ".[sbml]"
	$(BIN)/python -m crnlib.warm_up
	@touch $@

.venv/installed-%: .venv/installed
	$(INSTALL) -e ".[$*]"
	@touch $@

# Needs Python 3.11 or later. Each target first builds .venv from the pinned versions.
PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
PIP := $(BIN)/python -m pip --disable-pip-version-check
SUITABLE := -c 'import sys; sys.exit(sys.version_info < (3, 11))'

.PHONY: reproduce test lint compiled lab notebooks

# Run the notebooks and write the supplement, e.g. make reproduce ARGS="--quick"
reproduce: $(READY)
	$(BIN)/ppptu reproduce $(ARGS)

# ARGS go to pytest, e.g. make test ARGS="-k publish"
test: $(READY)
	@$(MAKE) --no-print-directory -j 2 lint compiled
	$(BIN)/pytest -n auto --maxprocesses 4 --dist worksteal $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The tests start hundreds of processes. Without this, several would each compile the same loops.
compiled: $(READY)
	@$(BIN)/python -m compileall -q ppptu
	@$(BIN)/python -c 'import ppptu; ppptu.score("data/example/traces.csv.gz", \
	  "data/example/roads.geojson", "data/example/route.geojson", epsilons=[0.3])'

lab: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter lab $(ARGS)

# Re-execute the committed notebooks in place, e.g. make notebooks ARGS="01 02"
notebooks: $(READY)
	$(BIN)/python -m tools.refresh $(ARGS)

# An environment that works is brought up to date, so extras that were added to it stay.
$(READY): requirements.txt pyproject.toml
	@$(BIN)/python $(SUITABLE) 2>/dev/null || $(PYTHON) $(SUITABLE) || { \
	  echo "ppptu needs Python 3.11 or later, but $(PYTHON) is: $$($(PYTHON) --version 2>&1)." >&2; \
	  echo "Name a newer one, as in: make PYTHON=python3.12" >&2; exit 1; }
	@$(BIN)/python $(SUITABLE) 2>/dev/null && $(PIP) --version >/dev/null 2>&1 || $(PYTHON) -m venv --clear .venv
	@echo "Installing the pinned packages into .venv. The first time takes a few minutes."
	$(PIP) install -q --no-deps --no-compile -r requirements.txt
	@# On every core, which pip does not use. A file that cannot be compiled is never imported.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' .venv/lib || true
	$(PIP) install -q --no-deps -e .
	@touch $@

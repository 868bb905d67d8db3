# Each target first builds .venv from the pinned versions, which serve these Pythons, newest first.
PYTHONS := 3.15 3.14 3.13 3.12 3.11
VENV := .venv
BIN := $(VENV)/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check

# make PYTHON=python3.12 takes that interpreter or none. Otherwise the first that suits is taken.
PYENV := $(or $(PYENV_ROOT),$(HOME)/.pyenv)/versions
ELSEWHERE := $(foreach each,$(PYTHONS),python$(each) $(wildcard $(PYENV)/$(each).*/bin/python))
CANDIDATES := $(or $(PYTHON),python3 $(ELSEWHERE))
VERSION := -c 'import sys; print("%d.%d" % sys.version_info[:2])'
SUITS := -c 'import ensurepip, sys, sysconfig; sys.exit( \
  "%d.%d" % sys.version_info[:2] not in "$(PYTHONS)".split() \
  or sys.implementation.name != "cpython" or bool(sysconfig.get_config_var("Py_GIL_DISABLED")))'
FIND := for each in $(CANDIDATES); do $$each $(SUITS) 2>/dev/null && echo $$each && exit; done; \
  echo "ppptu needs Python $(lastword $(PYTHONS)) to $(firstword $(PYTHONS)), but" \
    "$(firstword $(CANDIDATES)) is: $$($(firstword $(CANDIDATES)) --version 2>&1 | head -n 1)." >&2; \
  echo "It must be CPython with its venv module, and not the free-threaded build." >&2; \
  echo "Install one and name it, as in: make PYTHON=python$(firstword $(PYTHONS))" >&2; exit 1
# The mark names the version that was asked for, so that asking for another one rebuilds .venv.
ASKED := $(if $(PYTHON),$(or $(shell $(PYTHON) $(VERSION) 2>/dev/null),unknown))
READY := $(VENV)/.ready$(ASKED)

.PHONY: reproduce test lint compiled lab notebooks python

# Run the notebooks and write the supplement, e.g. make reproduce ARGS="--quick"
reproduce: $(READY)
	$(BIN)/ppptu reproduce $(ARGS)

# ARGS go to pytest, e.g. make test ARGS="-m 'not slow'"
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
	PATH="$(abspath $(BIN)):$$PATH" $(BIN)/jupyter lab $(ARGS)

# Re-execute the committed notebooks in place, e.g. make notebooks ARGS="01 02"
notebooks: $(READY)
	$(BIN)/python -m tools.refresh $(ARGS)

# Print the interpreter that a new environment would be built with.
python:
	@$(FIND)

# An environment that works is brought up to date, so extras that were added to it stay.
$(READY): requirements.txt pyproject.toml
	@{ $(BIN)/python $(SUITS) && $(PIP) --version && $(BIN)/python $(VERSION) | grep -F "$(ASKED)"; \
	  } >/dev/null 2>&1 || { python=$$($(FIND)) && $$python -m venv --clear $(VENV); }
	@echo "Installing the pinned packages for $$($(BIN)/python --version) into $(VENV)." \
	  "The first time takes a few minutes."
	$(PIP) install -q --no-deps --no-compile -r requirements.txt
	@# On every core, which pip does not use. A file that cannot be compiled is never imported.
	@$(BIN)/python -W ignore -m compileall -qq -j 0 -x '/tests/' $(VENV)/lib || true
	$(PIP) install -q --no-deps -e .
	@touch $(VENV)/.ready $(VENV)/.ready$$($(BIN)/python $(VERSION))

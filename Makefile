PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

# Installs leave the bytecode to the first import. Without it, each process that a test starts would parse SciPy anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo wheel test test-bounds lint round-trip bench-env

demo: $(VENV)/.core
	$(BIN)/lagrangia solve examples/bakery.mps

wheel: | $(BIN)/python
	LAGRANGIA_COMPILE=1 $(BIN)/python -m pip wheel -q --disable-pip-version-check --no-deps -w dist .
	@ls dist/*.whl

test: lint
	$(BIN)/lagrangia compile
	PATH="$(abspath $(BIN)):$$PATH" OMP_NUM_THREADS=1 $(BIN)/pytest -q -n 2 --dist worksteal $(PYTEST_OPTIONS)

# Slow: it compiles the kernels again, with a check of every index.
test-bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/python benchmarks/trust.py --count 2000

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

# gurobipy and cplex change CVXPY's default solver, so they get an environment of their own. GLPK joins if glpsol is on the path.
round-trip:
	$(PYTHON) -m venv .venv-peers
	.venv-peers/bin/python -m pip install -q --disable-pip-version-check -e . gurobipy cplex highspy
	.venv-peers/bin/python benchmarks/round_trip.py

# adelie's own pins would hold NumPy back.
bench-env: $(VENV)/.bench
	$(BIN)/python -m pip install -q --disable-pip-version-check --no-deps adelie

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.core: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check -e .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q --disable-pip-version-check --no-compile -e ".[$*]"
	touch $@

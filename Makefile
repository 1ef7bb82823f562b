# Each target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
ALL_CORES := -n auto --maxprocesses 4 --dist loadgroup

# Modules are compiled on first import, which spares the many that are never used.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: lab test test-app test-checked test-install test-peers lint docs bench

lab: .venv/has-lab
	$(BIN)/kappanb lab notebooks

test: .venv/has-test
	$(BIN)/pip install --quiet --no-deps bionetgen
	-$(BIN)/kappanb install-spatialkappa
	$(BIN)/pytest $(ALL_CORES)

# The tests of the kernels again, with every index checked
test-checked: .venv/has-test
	KAPPANB_CHECK_INDICES=1 $(BIN)/pytest $(ALL_CORES) tests/engines tests/coupling

# The Explorer's tests again, in Voilà
test-app: .venv/has-test
	$(BIN)/pytest -m in_voila

test-install: .venv/has-test
	$(BIN)/pytest $(ALL_CORES) -m packaging

# Against many runs of KaSim and SpatialKappa
test-peers: .venv/has-test
	$(BIN)/kappanb install-spatialkappa
	$(BIN)/pytest $(ALL_CORES) -m slow_peer

lint: .venv/has-test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/has-docs
	$(BIN)/kappanb install-spatialkappa
	$(BIN)/python docs/site/build.py

bench: .venv/has-test
	$(BIN)/pip install --quiet --no-warn-conflicts rebop bngsim libroadrunner
	$(BIN)/pip install --quiet --no-deps bionetgen
	$(BIN)/kappanb install-spatialkappa
	$(BIN)/python -m benchmarks $(ONLY)

.venv/has-%: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --no-compile --editable ".[$*,spatialkappa,sbml]"
	touch $@

$(BIN)/pip:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "kappanb needs Python 3.11 or later: make PYTHON=...")'
	$(PYTHON) -m venv .venv

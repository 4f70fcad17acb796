PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
LOWEST := .venv-lowest/.ready
PEER := .venv-peer/.ready
FORECASTER := .venv-forecaster/.ready
# The tests fill the cores, so BLAS's own threads would only wait for them.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal

.PHONY: demo test test-thorough test-lowest lint docs bench study

demo: $(READY)
	$(BIN)/stocktree solve instances/paper_tree.toml

test: $(READY)
	$(PYTEST) -m "not thorough"

test-thorough: $(READY)
	$(PYTEST) -m thorough

test-lowest: $(LOWEST)
	.venv-lowest/bin/python -m pytest -n auto --maxprocesses 4

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

# The site is build/docs/index.html. Any warning fails it.
docs: $(READY)
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/docs

# ONLY=peer,scale runs some of the groups.
bench: $(READY) $(PEER) $(FORECASTER)
	$(BIN)/python -m tests.benchmarks .venv-peer/bin/python .venv-forecaster/bin/python $(ONLY)

study: $(READY)
	$(BIN)/python docs/study/run.py

$(READY): pyproject.toml tests/constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --constraint tests/constraints.txt --editable '.[dev]'
	touch $@

# Each dependency at the lowest version that pyproject.toml allows.
$(LOWEST): pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	sed -n 's/^    "\([a-z0-9-]*\)>=\([0-9.]*\).*/\1==\2/p' pyproject.toml > .venv-lowest/lowest.txt
	.venv-lowest/bin/python -m pip install --quiet --constraint .venv-lowest/lowest.txt --editable '.[dev]'
	touch $@

# stockpyl needs an older NumPy, so it has an environment of its own.
$(PEER):
	$(PYTHON) -m venv .venv-peer
	.venv-peer/bin/python -m pip install --quiet 'numpy<2' stockpyl==1.0.2
	touch $@

# statsforecast needs an older pandas.
$(FORECASTER):
	$(PYTHON) -m venv .venv-forecaster
	.venv-forecaster/bin/python -m pip install --quiet statsforecast==2.1.1
	touch $@

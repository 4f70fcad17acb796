PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
LOWEST := .venv-lowest/.ready
PEER := .venv-peer/.ready
FORECASTER := .venv-forecaster/.ready
# The tests fill the cores, so BLAS's own threads would only wait for them.
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n auto --maxprocesses 4 --dist worksteal
CPP := $(wildcard src/core/*.cpp src/core/*/*.cpp src/core/*/*.hpp)
# clang-tidy skips the bindings, since nanobind's templates take it longer than all the rest.
TIDIED := $(filter-out %bindings.cpp %/python.cpp %/module.cpp %.hpp,$(CPP))
SANITIZED := build/sanitized
SANITIZED_TESTS := tests/engine

.PHONY: core demo test test-thorough test-lowest test-sanitized lint docs bench study

demo: core
	$(BIN)/stocktree solve instances/paper_tree.toml

core: $(READY)
	@src/core/build.sh build/core src

test: core
	$(PYTEST) -m "not thorough"

test-thorough: core
	$(PYTEST) -m thorough

test-lowest: $(LOWEST) core
	.venv-lowest/bin/python -m pytest -n auto --maxprocesses 4

# This needs g++. The checked build goes into a copy of the package, and leaves the ordinary one alone. Python itself is
# not built with the sanitizers, so their library is loaded first, and the memory that Python never frees is ignored.
test-sanitized: $(READY)
	rm -rf $(SANITIZED)/src $(SANITIZED)/instances
	mkdir -p $(SANITIZED)/src
	cp -R src/stocktree $(SANITIZED)/src
	cp -R instances $(SANITIZED)
	rm -f $(SANITIZED)/src/stocktree/*.so
	CXX=g++ src/core/build.sh $(SANITIZED)/core $(SANITIZED)/src -DSTOCKTREE_SANITIZE=ON
	LD_PRELOAD="$$(g++ -print-file-name=libasan.so) $$(g++ -print-file-name=libstdc++.so)" \
	ASAN_OPTIONS=detect_leaks=0 UBSAN_OPTIONS=print_stacktrace=1 PYTHONPATH="$(CURDIR)/$(SANITIZED)/src" \
	$(PYTEST) --capture=sys -m "not thorough" $(SANITIZED_TESTS)

lint: core
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	printf '%s\n' $(TIDIED) | xargs -n 1 -P "$$(getconf _NPROCESSORS_ONLN)" $(BIN)/clang-tidy --quiet -p build/core

# The site is build/docs/index.html. Any warning fails it.
docs: core
	$(BIN)/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . build/docs

# ONLY=peer,scale runs some of the groups.
bench: core $(PEER) $(FORECASTER)
	$(BIN)/python -m tests.benchmarks .venv-peer/bin/python .venv-forecaster/bin/python $(ONLY)

study: core
	$(BIN)/python docs/study/run.py

# Installs the dependencies into the environment $(1) under the constraints $(2), and links it to src. The target
# `core` puts the extension there, so every environment uses the same build.
define install
STOCKTREE_WITHOUT_PACKAGE=1 $(1)/bin/python -m pip install --quiet --constraint $(2) '.[dev]'
echo "$(CURDIR)/src" > "$$($(1)/bin/python -c 'import site; print(site.getsitepackages()[0])')/stocktree.pth"
endef

$(READY): pyproject.toml tests/constraints.txt
	$(PYTHON) -m venv .venv
	$(call install,.venv,tests/constraints.txt)
	touch $@

# Each dependency, and each extra but Dask, at the lowest version that pyproject.toml allows.
$(LOWEST): pyproject.toml
	$(PYTHON) -m venv .venv-lowest
	sed -n '/^dependencies/,/^dev = /p' pyproject.toml | grep -v '^dask' | grep -oE '"[][a-z0-9-]+>=[0-9.]+' \
		| sed -E 's/"|\[.*\]//g; s/>=/==/' > .venv-lowest/lowest.txt
	$(call install,.venv-lowest,.venv-lowest/lowest.txt)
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

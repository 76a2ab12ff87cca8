# Every target sets up what it needs in $(VENV).
PYTHON ?= python3
VENV ?= .venv
CUDA ?= cuda12
BENCH ?=
KIT_PYTHON ?= 3.12
TARGETS ?= linux-x86_64 linux-arm64 win32-x86_64 darwin-x86_64 darwin-arm64

BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt
APT := $$(test $$(id -u) = 0 || echo sudo) sh -c 'apt-get update -qq && apt-get install -y -qq "$$@"' -
PYTEST := $(BIN)/python -m pytest -q
LOWEST := $(VENV)-lowest/bin/python
NEWEST := $(VENV)-newest/bin/python
PULP4 ?= pulp==4.3.1
# PuLP 4 needs Python 3.12 or later: the first one on the path, or in pyenv.
NEWER_PYTHON ?= $(shell for p in python3.12 python3.13 python3 $$(pyenv root 2>/dev/null)/versions/3.1[2-9]*/bin/python; \
	do $$p -c 'import sys; sys.exit(sys.version_info < (3, 12))' 2>/dev/null && echo $$p && break; done)

.PHONY: demo test test-long test-cuda-host cuda-formulas test-gpu gpu-kit test-pulp4 test-lowest test-newest test-install test-old-cpu test-windows test-arm wheels qemu lint api bench bench-all

demo: $(VENV)/.all
	$(BIN)/python examples/demo.py

test: $(VENV)/.dev
	$(PYTEST) -n 2 --dist loadfile --ignore tests/devices/cuda

test-long: $(VENV)/.dev
	HPRLP_SEEDS=500 $(PYTEST) -n auto tests/solving/test_properties.py tests/preparation/test_presolve.py \
		tests/barrier/test_barrier.py tests/questions/test_conflict.py tests/adapters/test_pyomo_persistent.py \
		tests/batch/test_branching_and_tightening.py tests/solving/test_round_off.py \
		tests/termination/test_rounding.py tests/solving/test_own_answers.py tests/solving/test_solver.py tests/solving/test_plan.py \
		tests/solving/test_quadratic.py tests/solving/test_resolves.py tests/crossover/test_workers.py \
		tests/solving/test_vertices.py tests/termination/test_planted.py tests/cones/test_planted.py

test-cuda-host: $(VENV)/.dev $(VENV)/.$(CUDA)
	$(PYTEST) -n 2 tests/devices/cuda

# Writes the kernels of the usual formulas, which then compile with all others in one module.
cuda-formulas: $(VENV)/.dev $(VENV)/.$(CUDA)
	$(BIN)/python -m tests.devices.cuda.catalogue

test-gpu: $(VENV)/.dev $(VENV)/.$(CUDA)
	HPRLP_TEST_GPU=1 $(PYTEST) tests/devices/cuda

# The solver with its kernels, and the wheels that `benchmarks.gpu_report` needs, for a machine with no network.
gpu-kit: $(VENV)/.all
	rm -rf .gpu-kit
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir .gpu-kit .
	$(BIN)/python -m pip download --quiet --no-deps --only-binary :all: --python-version $(KIT_PYTHON) \
		--dest .gpu-kit --constraint constraints.txt --requirement benchmarks/gpu-kit.txt
	du -sh .gpu-kit

test-pulp4:
	@test -n "$(NEWER_PYTHON)" || { echo "Skipped: PuLP 4 needs Python 3.12 or later."; exit 0; }; \
	set -ex; $(NEWER_PYTHON) -m venv $(VENV)-pulp4; \
	$(VENV)-pulp4/bin/python -m pip install --quiet --upgrade -e '.[pulp]' '$(PULP4)' pytest pytest-timeout; \
	$(VENV)-pulp4/bin/python -m pytest -q tests/adapters tests/runtime/test_exit.py

# Each dependency in pyproject.toml at its lower bound. The test tools have none, and must leave those versions alone.
test-lowest: export NUMBA_CACHE_DIR = $(abspath $(VENV)-lowest)/kernels
test-lowest:
	$(PYTHON) -m venv --clear $(VENV)-lowest
	$(LOWEST) -m pip install --quiet uv
	$(LOWEST) -m uv pip install --quiet --resolution lowest-direct --requirement pyproject.toml --extra all --extra compiler --editable .
	$(LOWEST) -m uv pip install --quiet --group test
	$(LOWEST) examples/demo.py
	$(LOWEST) -m pytest -q tests/adapters tests/test_examples.py tests/runtime

# The newest release of each modeler and library, whatever constraints.txt says. Run it before a release.
test-newest:
	$(PYTHON) -m venv --clear $(VENV)-newest
	$(NEWEST) -m pip install --quiet uv
	$(NEWEST) -m uv pip install --quiet --upgrade --editable '.[all,compiler,mpi]' --group dev
	$(NEWEST) examples/demo.py
	$(NEWEST) -m pytest -q -n 2 --dist loadfile tests/adapters tests/test_examples.py
	$(NEWEST) -m pip freeze | grep -iE "^($$(sed -n 's/==.*//p' constraints.txt | paste -sd '|'))=="
	$(MAKE) test-pulp4 PULP4='pulp>=4'

test-install: $(VENV)/.dev
	HPRLP_NEWER_PYTHON=$(NEWER_PYTHON) $(PYTEST) tests/installing.py

# `test-install` runs these too, where QEMU is installed.
test-old-cpu: $(VENV)/.dev qemu
	$(PYTEST) tests/installing.py -k older_cpu

# A wheel with machine code for each platform, in dist/. For example: make wheels TARGETS=win32-x86_64
wheels: $(VENV)/.all
	set -e; for target in $(TARGETS); do \
		HPRLP_TARGET=$$target $(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir dist .; done
	ls dist

# These set up another platform's own Python in .cache/, and test its wheel there. They need micromamba.
test-windows: $(VENV)/.all
	@command -v wine >/dev/null || $(APT) --no-install-recommends wine wine64
	$(MAKE) wheels TARGETS=win32-x86_64
	$(BIN)/python -m tools.emulated windows

test-arm: $(VENV)/.all qemu
	$(MAKE) wheels TARGETS=linux-arm64
	$(BIN)/python -m tools.emulated arm

qemu:
	@command -v qemu-x86_64 >/dev/null || $(APT) qemu-user

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo

# Writes docs/api.md from the docstrings.
api: $(VENV)/.all
	$(BIN)/python -m tools.api_reference

# For example: make bench BENCH="path/to/mps/files --tolerance 1e-4 --limit 60"
bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks.race $(BENCH) $$(test -e $(VENV)-hipo/.ready && echo --hipo-python $(VENV)-hipo/bin/python)
	$(BIN)/python -m benchmarks.kernel
	$(BIN)/python -m benchmarks.gpu

bench-all: bench $(VENV)/.dev
	$(BIN)/python -m benchmarks.race --quadratic --output benchmarks/results/quadratic
	set -e; for name in programs small variability cost_model growth scale cores ablation mechanisms batches resolves ranks adapters updates reading factorisation; do \
		$(BIN)/python -m benchmarks.$$name; done

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.all: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) --upgrade 'pip>=25.1'
	$(INSTALL) -e '.[all]'
	touch $@

$(VENV)/.dev: $(VENV)/.all
	$(INSTALL) -e '.[all,mpi]' --group dev
	touch $@

$(VENV)/.bench: $(VENV)/.all
	$(INSTALL) --group bench
	# HiPO's extras exist only for a highspy that is too old for us. The race goes without if they do not install.
	-$(PYTHON) -m venv $(VENV)-hipo && $(VENV)-hipo/bin/python -m pip install --quiet 'highspy[extras]==1.16.0' scipy \
		&& touch $(VENV)-hipo/.ready
	touch $@

$(VENV)/.$(CUDA): $(VENV)/.all
	$(INSTALL) -e '.[$(CUDA)]'
	touch $@

# Every target sets up .venv first. It needs Python 3.11 or later, and GCC or clang.
PYTHON ?= python3
BIN := $(CURDIR)/.venv/bin
export PATH := $(BIN):$(PATH)

C_FILES := $(shell find csrc -name '*.[ch]')
CYTHON_FILES := $(wildcard qmcosc/*.pyx qmcosc/core/*.pxi)
BUILD_INPUTS := pyproject.toml setup.py $(C_FILES) $(CYTHON_FILES)

EIGHT_LANES := from qmcosc._core import RUNNABLE as all; print("avx512" if "avx512" in all else "portable8")

.PHONY: demo test test-widths lint docs bench compare clean

demo: .venv/.core
	.venv/bin/qmcosc run --sites 100 --spacing 0.015 --mass 0.5 --mu2 -16 --lam 1 --seed 1

test: .venv/.development
	OPENBLAS_NUM_THREADS=1 .venv/bin/pytest --numprocesses=auto --maxprocesses=4 --dist=loadfile $(ARGS)

# Eight lanes run in portable code where the processor has no AVX-512.
test-widths: .venv/.development
	QMCOSC_KERNELS=avx2 $(MAKE) test
	QMCOSC_KERNELS=$$(.venv/bin/python -c '$(EIGHT_LANES)') $(MAKE) test

lint: .venv/.development
	.venv/bin/ruff check
	.venv/bin/ruff format --check
	.venv/bin/mypy
	.venv/bin/stubtest --mypy-config-file pyproject.toml qmcosc._core qmcosc._fftw
	.venv/bin/cython-lint $(CYTHON_FILES)
	.venv/bin/clang-format --dry-run --Werror $(C_FILES) $(wildcard bench/*.c)

# The manual as a site, in build/site/index.html. A broken link or anchor fails the build.
docs: .venv/.docs
	.venv/bin/python tools/gather_docs.py
	.venv/bin/zensical build --strict --clean

bench: .venv/.development
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 .venv/bin/pytest bench --benchmark-autosave $(ARGS)

# Fails if the last saved run is over 10% slower than the one before, or: RUNS="0001 0003"
compare: .venv/.development
	.venv/bin/python bench/compare.py $(RUNS)

clean:
	rm -rf .venv .cache build dist wheelhouse *.egg-info qmcosc/*.so

.venv/bin/pip:
	$(PYTHON) -m venv .venv

.venv/.core: $(BUILD_INPUTS) | .venv/bin/pip
	.venv/bin/pip install --editable .
	touch $@

.venv/.docs: $(BUILD_INPUTS) | .venv/bin/pip
	.venv/bin/pip install --editable ".[docs]"
	touch $@ .venv/.core

# The mpich wheel brings an MPI library and launcher, so that the tests need none from the system.
.venv/.development: $(BUILD_INPUTS) | .venv/bin/pip
	.venv/bin/pip install --editable ".[test,lint,mpi,dask]" mpich
	touch $@ .venv/.core

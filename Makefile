PYTHON ?= python3
BIN := .venv/bin
# The demo compiles what it needs behind its page, and the tests do so below, so no install has to.
INSTALL := PREBUILD_KERNELS=0 $(BIN)/python -m pip install --quiet --no-compile --disable-pip-version-check -c constraints.txt
# The tests start hundreds of processes, and each would otherwise compile every module for itself.
export PYTHONDONTWRITEBYTECODE :=

.PHONY: demo test lint bench

demo: .venv/.run
	$(BIN)/wakeline demo $(ARGS)

test: .venv/.kernels
	@# A file's tests share fixtures, so they stay in one process. ARGS=-n0 runs all in one.
	@# Many wait on a broker or a browser, so there are two processes more than there are cores.
	OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -n $$(($$(getconf _NPROCESSORS_ONLN) + 2)) --maxprocesses 4 --dist loadfile --no-loadscope-reorder $(ARGS)

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	@# mypy needs the three folders to sit under their installed name.
	@mkdir -p build/typing/wakeline
	@for part in kernels models service; do ln -sfn ../../../$$part build/typing/wakeline/$$part; done
	MYPYPATH=build/typing $(BIN)/mypy --explicit-package-bases -p wakeline

bench: .venv/.test .venv/.bench
	$(BIN)/python -m benchmarks.throughput $(ARGS)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e .
	@touch $@

.venv/.test: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[test,lint]'
	@touch $@

.venv/.bench: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) -e '.[bench]'
	@touch $@

# Compiling ahead saves each process of the tests from doing it for itself.
.venv/.kernels: $(shell find kernels -name '*.py') .venv/.test
	$(BIN)/python -m wakeline.service.warm_up
	@touch $@

# Each target sets up all that it needs, in .venv.
PYTHON ?= python3
BIN := .venv/bin
NATIVE := $(wildcard kernels/*/*.cu kernels/*.cuh kernels/cpu/* tests/checked/* bench/*.cpp)
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(filter kernels/%,$(NATIVE))

.PHONY: demo test lint format

demo: .venv/installed
	$(BIN)/gpuquartet infer examples/simulated_genes.nwk

test: .venv/installed-dev
	$(BIN)/pytest -n auto

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(NATIVE)

format: .venv/installed-dev
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(NATIVE)

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet -e .
	touch $@

.venv/installed-dev: $(BUILD_INPUTS) | $(BIN)/pip
	$(BIN)/pip install --quiet -e '.[dev]'
	touch $@ .venv/installed

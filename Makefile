# Each target sets up all that it needs, in .venv and build/.
PYTHON ?= python3
BIN := .venv/bin
NATIVE := $(wildcard kernels/*/*.cu kernels/*.cuh kernels/cpu/* tests/checked/* bench/*.cpp)
BUILD_INPUTS := pyproject.toml CMakeLists.txt $(filter kernels/%,$(NATIVE))
NVRTC_TESTS := tests/kernels/test_nvrtc.py

.PHONY: demo test test-kernels test-sanitizers test-lowest lint format wheel cross

demo: .venv/installed
	$(BIN)/gpuquartet infer examples/simulated_loci --weighting span --outgroup t2,t30 \
		--lengths substitutions

test: .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m 'not sweep'

test-kernels: test-sanitizers test-nvrtc-oldest test-nvrtc-newest

test-sanitizers: .venv/installed-dev
	$(BIN)/pytest -n auto --dist worksteal -m sweep --ignore $(NVRTC_TESTS)

# The lowest versions that pyproject.toml allows must install together, on the lowest Python.
test-lowest: .venv/installed-dev
	$(BIN)/pip install --quiet --dry-run --ignore-installed --python-version 3.11 \
		--only-binary :all: --target build/lowest $$($(BIN)/python .ci/lowest.py)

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

# Environments of their own, since two CuPys cannot share one.
PACKAGES_nvrtc-oldest := pytest pytest-xdist 'cupy-cuda12x==14.1.0' 'cuda-toolkit[nvrtc,cudart]==12.0.0'
PACKAGES_nvrtc-newest := pytest pytest-xdist cupy-cuda13x 'cuda-toolkit[nvrtc,cudart]==13.*'
PACKAGES_tools := auditwheel build cmake ninja patchelf ziglang
NVRTC_oldest := 12.0
NVRTC_newest := 13.

.PRECIOUS: build/%/installed
build/%/installed: Makefile
	$(PYTHON) -m venv build/$*
	build/$*/bin/pip install --quiet --no-compile $(PACKAGES_$*)
	touch $@

test-nvrtc-%: build/nvrtc-%/installed
	EXPECTED_NVRTC=$(NVRTC_$*) build/nvrtc-$*/bin/python -m pytest -n auto --noconftest $(NVRTC_TESTS)

TOOLS := PATH="$(CURDIR)/build/tools/bin:$$PATH"
MACHINE := $(shell uname -m)
# This machine's compiler makes the code, and Zig links it against the glibc of CentOS 7.
OLD_LINKER := python-zig cc -target $(MACHINE)-linux-gnu.2.17 -shared -s -z defs

wheel: build/tools/installed
	rm -rf build/wheel
	$(TOOLS) GPUQUARTET_PORTABLE=1 python -m build --outdir build/wheel \
		-C 'cmake.define.CMAKE_CXX_CREATE_SHARED_MODULE=$(OLD_LINKER) -o <TARGET> <OBJECTS>'
	$(TOOLS) auditwheel repair --plat manylinux_2_17_$(MACHINE) --wheel-dir dist build/wheel/*.whl
	cp build/wheel/*.tar.gz dist

# Compiles and links the kernel library for other systems. Nothing here runs it.
SYSTEM_linux := Linux
SYSTEM_macos := Darwin
SYSTEM_windows := Windows

cross: cross-aarch64-linux-gnu cross-aarch64-macos cross-x86_64-macos cross-x86_64-windows-gnu

cross-%: build/tools/installed
	$(TOOLS) cmake --fresh -S . -B build/cross/$* -G Ninja -DCMAKE_BUILD_TYPE=Release \
		'-DCMAKE_CXX_COMPILER=python-zig;cc;-target;$*' -DCMAKE_INSTALL_NAME_TOOL=unused \
		-DCMAKE_SYSTEM_NAME=$(SYSTEM_$(word 2,$(subst -, ,$*)))
	$(TOOLS) cmake --build build/cross/$* --target kernels

# Each target installs what it needs, if that is missing.

VENV := $(CURDIR)/.venv
PEERS := $(CURDIR)/.venv-peers
TARGET := $(or $(CARGO_TARGET_DIR),target)
PROGRAM := $(TARGET)/release/spectral-solve
EXTENSION := $(TARGET)/debug/lib_native.$(if $(filter Darwin,$(shell uname)),dylib,so)
export PYTHON := $(VENV)/bin/python

# Each set of features costs minutes to compile, so the Rust tests and the Python extension are built once, together.
EVERYTHING := --locked --workspace --features mpi
test test-python lint: export PYO3_PYTHON := $(PYTHON)
test test-python lint: export PYO3_BUILD_EXTENSION_MODULE := 1

.PHONY: run build test test-python lint wheel bench bench-python bench-peers gallery install-check test-packages
.NOTPARALLEL:

run: build
	"$(PROGRAM)" problems/ikeda.toml

build:
	scripts/install-packages build
	cargo build --release --locked

test: lint test-python
	cargo test $(EVERYTHING) --no-fail-fast

# make test-python ARGS="-k arrays"
test-python: test-packages .venv/installed
	cargo build $(EVERYTHING) --lib --bins --tests
	rm -rf "$(TARGET)/python"
	mkdir "$(TARGET)/python"
	cp -R python/spectral_solve "$(TARGET)/python"
	cp "$(EXTENSION)" "$(TARGET)/python/spectral_solve/_native.abi3.so"
	PYTHONPATH="$$(cd "$(TARGET)/python" && pwd)" "$(PYTHON)" -m pytest $(ARGS)

lint: test-packages .venv/installed
	cargo fmt --all --check
	"$(PYTHON)" -m ruff check
	"$(PYTHON)" -m ruff format --check
	"$(PYTHON)" -m mypy
	cargo clippy $(EVERYTHING) --all-targets -- -D warnings
	cargo clippy --locked --workspace --all-targets -- -D warnings

# One wheel for every Python from 3.11 on, in dist/.
wheel: .venv/installed
	rm -f dist/spectral_solve-*.whl
	MATURIN_PEP517_ARGS="--compatibility pypi" "$(PYTHON)" -m pip wheel --no-deps --wheel-dir dist .
	python/check-wheel dist/spectral_solve-*.whl

# make bench ARGS="steps scale --quick"
bench: build .venv/installed
	scripts/install-packages fftw
	"$(PYTHON)" benches/run.py --binary "$(PROGRAM)" $(ARGS)

bench-python:
	scripts/install-packages python
	python3 -m venv --clear "$(TARGET)/bench-venv"
	"$(TARGET)/bench-venv/bin/python" -m pip install --quiet .
	"$(TARGET)/bench-venv/bin/python" benches/python_calls.py

# The Python peers. Dedalus is compiled from source, which takes several minutes.
bench-peers:
	scripts/install-packages python fftw peers
	python3 -m venv "$(PEERS)"
	CC=mpicc "$(PEERS)/bin/python" -m pip install -r benches/peers/requirements.txt

gallery: build
	scripts/gallery "$(PROGRAM)"

install-check:
	scripts/install-packages build
	scripts/install-check

test-packages:
	scripts/install-packages build test
	cargo fmt --version || rustup component add rustfmt
	cargo clippy --version || rustup component add clippy

.venv/installed: requirements.txt
	scripts/install-packages python
	python3 -m venv --clear "$(VENV)"
	"$(PYTHON)" -m pip install --quiet --disable-pip-version-check -r requirements.txt
	touch $@

# Each target installs what it needs, if that is missing.

VENV := $(CURDIR)/.venv
PEERS := $(CURDIR)/.venv-peers
PROGRAM := $(or $(CARGO_TARGET_DIR),target)/release/spectral-solve
export PYTHON := $(VENV)/bin/python

.PHONY: run build test lint bench bench-peers gallery install-check test-packages
.NOTPARALLEL:

run: build
	"$(PROGRAM)" problems/ikeda.toml

build:
	scripts/install-packages build
	cargo build --release --locked

# Each set of features costs minutes to compile, so the tests are built once, with all of them.
test: lint
	cargo test --locked --all-features --no-fail-fast

lint: test-packages .venv/installed
	cargo fmt --check
	"$(PYTHON)" -m ruff check
	"$(PYTHON)" -m ruff format --check
	"$(PYTHON)" -m mypy
	cargo clippy --locked --all-targets --all-features -- -D warnings
	cargo clippy --locked --all-targets -- -D warnings

# make bench ARGS="steps scale --quick"
bench: build .venv/installed
	scripts/install-packages fftw
	"$(PYTHON)" benches/run.py --binary "$(PROGRAM)" $(ARGS)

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

PYTHON ?= python3
# Empty for root, or where there is no sudo. `make test SUDO=` runs without root, and skips the live tests.
SUDO ?= $(shell [ "$$(id -u)" = 0 ] || command -v sudo)
SCENARIO ?= bundled

BIN := .venv/bin
LAB_PACKAGES := mininet openvswitch-switch ethtool iproute2 iputils-ping net-tools iperf iperf3 procps
# Root must not leave files in the checkout that its owner cannot remove.
AS_ROOT := $(SUDO) env PYTHONDONTWRITEBYTECODE=1

.PHONY: help install venv lab-packages demo test test-fast lint bench
.NOTPARALLEL:

help:
	@echo "make install    install Lowtide into .venv, and Mininet and Open vSwitch with apt"
	@echo "make venv       install only Lowtide, which is enough for solve, verify, serve and run"
	@echo "make demo       play a day through an emulated backbone (SCENARIO=multi-domain for another)"
	@echo "make test       run the linters and every test, live ones included"
	@echo "make test-fast  run the tests that need neither root nor much time"
	@echo "make bench      compare the search with the papers' methods, in about half an hour (BENCH=--help)"

install: lab-packages venv

lab-packages:
	@SUDO="$(SUDO)" scripts/apt-install $(LAB_PACKAGES)

venv: .venv/installed

.venv/installed: setup.cfg pyproject.toml
	@$(PYTHON) -c "import ensurepip" 2>/dev/null || SUDO="$(SUDO)" scripts/apt-install python3-venv
	@echo "Installing Lowtide, and the Python packages that setup.cfg lists, into .venv"
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@echo "Compiling the search kernels, which takes about a minute"
	$(BIN)/python -m optimizer.models.search.warm
	@touch $@

demo: install
	$(AS_ROOT) $(BIN)/lowtide lab $(SCENARIO)

test: install lint
	$(AS_ROOT) $(BIN)/pytest -p no:cacheprovider

test-fast: venv
	$(BIN)/pytest -m "not slow"

bench: venv
	$(BIN)/python -m benchmarks $(BENCH)

lint: venv
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

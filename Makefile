PYTHON ?= python3
# Empty for root, or where there is no sudo. `make test SUDO=` runs without root, and skips the live tests.
SUDO ?= $(shell [ "$$(id -u)" = 0 ] || command -v sudo)
SCENARIO ?= bundled

BIN := .venv/bin
QUIETLY := --quiet --disable-pip-version-check
LOCKED := --constraint requirements.lock
LAB_PACKAGES := mininet openvswitch-switch ethtool iproute2 iputils-ping net-tools iperf iperf3 procps
TEST_PACKAGES := chromium frr git openssl
# Root must not leave files in the checkout that its owner cannot remove.
AS_ROOT := $(SUDO) env PYTHONDONTWRITEBYTECODE=1 LOWTIDE_DATA="$(LOWTIDE_DATA)" LOWTIDE_REQUIRE_LIVE="$(LOWTIDE_REQUIRE_LIVE)"
PYTEST := $(AS_ROOT) $(BIN)/pytest -p no:cacheprovider

.PHONY: help install venv ryu lab-packages lock demo test test-fast lint bench
.NOTPARALLEL:

help:
	@echo "make install    install Lowtide into .venv, and Mininet and Open vSwitch with apt"
	@echo "make venv       install only Lowtide, which is enough for everything but lab"
	@echo "make ryu        add Ryu 4.34 to .venv, for --runtime ryu"
	@echo "make lock       bring requirements.lock up to date with setup.cfg (LOCK=--upgrade for the newest versions)"
	@echo "make demo       play a day through an emulated backbone (SCENARIO=multi-domain for another)"
	@echo "make test       run the linters and every test, live ones included"
	@echo "make test-fast  run the tests that need neither root nor much time"
	@echo "make bench      measure the search, the controller's core and replay, in over an hour (BENCH=--help)"

install: lab-packages venv

lab-packages:
	@SUDO="$(SUDO)" scripts/apt-install $(LAB_PACKAGES)

# Root writes no bytecode here, so without `compileall` every process of a lab or a test would compile the source again.
venv: .venv/installed
	@$(BIN)/python -m compileall -q lowtide mininet_scenarios controller optimizer benchmarks
	@$(BIN)/python -c "from lowtide_optimizer.search.kernels import cache; exit(not cache.is_warm())" || { \
		echo "Compiling the search kernels, which takes about a minute"; $(BIN)/python -m lowtide_optimizer.solving.warmup; }

.venv/installed: setup.cfg pyproject.toml requirements.lock
	@$(PYTHON) -c "import ensurepip" 2>/dev/null || SUDO="$(SUDO)" scripts/apt-install python3-venv
	@echo "Installing Lowtide, and the Python packages that it needs at the versions in requirements.lock, into .venv"
	$(PYTHON) -m venv .venv
	$(BIN)/pip install $(QUIETLY) $(LOCKED) --editable '.[dev]'
	@touch $@

ryu: .venv/ryu-installed

# Ryu's setup needs an old setuptools, so its wheel is built in an environment that is then thrown away.
.venv/ryu-installed: .venv/installed
	@echo "Installing Ryu 4.34 and eventlet into .venv"
	$(PYTHON) -m venv --clear .venv/ryu-build
	.venv/ryu-build/bin/pip install $(QUIETLY) setuptools==67.6.1 pbr wheel
	.venv/ryu-build/bin/pip wheel $(QUIETLY) --no-build-isolation --no-deps --wheel-dir .venv/ryu-build ryu==4.34
	$(BIN)/pip install $(QUIETLY) $(LOCKED) .venv/ryu-build/ryu-*.whl eventlet
	rm -r .venv/ryu-build
	@touch $@

# One file serves every Python that Lowtide runs on. The standard input adds what Ryu needs beyond os-ken's needs.
lock:
	$(PYTHON) -m venv .venv/locking
	.venv/locking/bin/pip install $(QUIETLY) uv
	printf 'eventlet>=0.41\nroutes\nsix\ntinyrpc\nwebob\n' | .venv/locking/bin/uv pip compile setup.cfg - --extra dev --quiet \
		--universal --python-version 3.10 --no-annotate --custom-compile-command "make lock" --output-file requirements.lock $(LOCK)

demo: install
	$(AS_ROOT) $(BIN)/lowtide lab $(SCENARIO)

# Most live tests spend their time waiting, so three run at once. A long lab needs a core to itself.
test: install ryu lint
	@SUDO="$(SUDO)" scripts/apt-install $(TEST_PACKAGES)
	@[ -e $(BIN)/promtool ] || SUDO="$(SUDO)" scripts/fetch-promtool $(BIN)
	$(PYTEST) -n 2 --dist worksteal -m "not live and not package"
	$(PYTEST) -n 3 --dist worksteal -m "live and not long_lab and not package"
	$(PYTEST) -n 2 --dist worksteal -m long_lab
	$(PYTEST) -n 2 --dist loadgroup -m package

test-fast: venv
	$(BIN)/pytest -n 2 --dist worksteal -m "not slow"

bench: venv
	$(BIN)/python -m benchmarks $(BENCH)

lint: .venv/installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

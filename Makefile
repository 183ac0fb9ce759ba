# Each target sets up what it needs in .venv, and again only when its sources change.
PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet
PYTEST := $(BIN)/python -m pytest --numprocesses 2
STANDIN_TESTS := tests/cuda/standin tests/gpu_video
SLOWER_TESTS := $(STANDIN_TESTS) tests/video_cases tests/live tests/service tests/web \
  tests/cluster tests/footage

.PHONY: run test test-video test-live test-service test-web test-cluster test-standin test-footage lint bench install clean

run: install
	$(BIN)/tonewave serve

test: $(VENV)/group-test
	$(PYTEST) --dist loadfile $(addprefix --ignore ,$(SLOWER_TESTS)) $(ARGS)

# Unusual video files, and the controls over a video's output.
test-video: $(VENV)/group-test
	$(PYTEST) tests/video_cases $(ARGS)

# Live protocols and their interruptions, in real time on loopback.
test-live: $(VENV)/group-test
	$(BIN)/python -m pytest --numprocesses 3 tests/live $(ARGS)

# The service under faults and load, and with S3 and webhooks, all on loopback.
test-service: $(VENV)/group-test
	$(PYTEST) tests/service $(ARGS)

# The page, in a real browser.
test-web: $(VENV)/group-test
	$(PYTEST) --dist loadfile tests/web $(ARGS)

# Several replicas behind a balancer, and a Ray cluster.
test-cluster: $(VENV)/group-test
	$(PYTEST) --dist loadfile tests/cluster $(ARGS)

# The real CuPy, NVRTC and PyAV on a stand-in for NVIDIA's driver; see docs/gpu.md.
test-standin: $(VENV)/group-test
	$(PYTEST) $(STANDIN_TESTS)
	$(BIN)/python -m tests.cuda.standin $(PYTEST) tests/cuda -k '[gpu' --ignore tests/cuda/standin

# Whole real clips, if ../shared/media is there.
test-footage: $(VENV)/group-test
	$(PYTEST) tests/footage

lint: $(VENV)/group-test $(VENV)/group-lint
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy

bench: $(VENV)/group-bench
	$(BIN)/python -m benchmarks $(ARGS)

install: $(VENV)/installed

clean:
	rm -rf $(VENV) $(VENV)-* build dist

$(VENV)/ready:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Tonewave needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) 'pip>=25.1'
	touch $@

$(VENV)/installed: $(VENV)/ready pyproject.toml CMakeLists.txt $(wildcard gpu_kernels/common/* gpu_kernels/cpu/*)
	@echo "Installing Tonewave into $(VENV), and compiling its kernels"
	@$(INSTALL) --editable .
	@touch $@

$(VENV)/group-%: $(VENV)/installed
	$(INSTALL) --group $*
	@touch $@

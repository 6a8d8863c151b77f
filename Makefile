# make demo    set up .venv and fly a search; ARGS="--seed 3" goes to `casmo demo`
# make gazebo  the same in Gazebo, which it takes from conda-forge if none is installed
# make test    set up .venv, lint, check types and run the tests; ARGS goes to pytest
# make test-long      the longest flights, which `make test` leaves out
# make test-gazebo    the tests that run a real Gazebo
# make figures        fly the scoreboard and write docs/results.md; it resumes, and ARGS goes to `casmo bench figures`
PYTHON ?= python3
BIN := .venv/bin
DEV_EXTRAS := sim,realsense,scans,bench,dev

# .venv has its own ROS 2, which a sourced one would shadow.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH

BUILD_INPUTS := setup.py pyproject.toml requirements.txt CMakeLists.txt $(wildcard msg/* srv/* action/* launch/*.py)
PYTHON_PACKAGES = $(shell $(PYTHON) -c "import ensurepip" 2>/dev/null || echo python3-venv) \
  $(shell $(PYTHON) -c "import sysconfig; open(sysconfig.get_path('include') + '/Python.h')" 2>/dev/null || echo python3-dev)
DEMO_PACKAGES = g++ libosmesa6 $(PYTHON_PACKAGES)
# Mesa renders Gazebo's camera without a screen or a GPU.
GAZEBO_PACKAGES = libegl1 libegl-mesa0 libgl1-mesa-dri
# Releases name these differently, or lack them; the tests that need them then skip.
TEST_PACKAGES = libusb-1.0-0 $(shell grep -qs bookworm /etc/os-release && echo chromium libsdformat12-12)

# Weights and test data kept beside the checkout save a download.
CASMO_WEIGHTS ?= $(abspath $(wildcard ../shared/data/models/yolov5n.onnx))
CASMO_TEST_DATA ?= $(abspath $(wildcard ../shared/data))

.PHONY: demo gazebo test test-long test-gazebo figures setup setup-dev lint

demo: setup
	CASMO_WEIGHTS="$(CASMO_WEIGHTS)" $(BIN)/casmo demo $(ARGS)

gazebo: setup
	@scripts/system-packages $(GAZEBO_PACKAGES)
	CASMO_WEIGHTS="$(CASMO_WEIGHTS)" $(BIN)/casmo demo --gazebo $(ARGS)

test: lint
	CASMO_TEST_DATA="$(CASMO_TEST_DATA)" $(BIN)/pytest -q -n 2 --dist worksteal --timeout 900 -m "not gazebo and not long" $(ARGS)

test-long: setup-dev
	CASMO_TEST_DATA="$(CASMO_TEST_DATA)" $(BIN)/pytest -q -n 2 --dist worksteal --timeout 900 -m long $(ARGS)

test-gazebo: setup-dev
	@scripts/system-packages $(GAZEBO_PACKAGES)
	$(BIN)/python -c "from casmo_ros.sim.gazebo.install import ensure_gazebo; ensure_gazebo(download=True)"
	CASMO_TEST_DATA="$(CASMO_TEST_DATA)" $(BIN)/pytest -q -n 2 --dist worksteal --timeout 900 test/gazebo $(ARGS)

figures: setup
	CASMO_WEIGHTS="$(CASMO_WEIGHTS)" $(BIN)/casmo bench figures $(ARGS)

lint: setup-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

setup: .venv/installed
setup-dev: .venv/installed-dev

define install
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --upgrade pip
	@echo "Installing casmo_ros and generating its messages. This takes a few minutes, once."
	$(BIN)/pip install --quiet --editable '.[$(1)]'
	$(BIN)/python -c "from casmo_ros.planning import warm_up; from casmo_ros.settings import Settings; warm_up(Settings())"
	$(BIN)/python -m casmo_ros.flight.warm_up
	touch .venv/installed $@
endef

.venv/installed: $(BUILD_INPUTS)
	@scripts/system-packages $(DEMO_PACKAGES)
	$(call install,sim)

.venv/installed-dev: $(BUILD_INPUTS)
	@scripts/system-packages $(DEMO_PACKAGES) $(TEST_PACKAGES)
	$(call install,$(DEV_EXTRAS))

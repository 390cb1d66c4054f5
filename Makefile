# make demo [INPUT=file]   the node and a player over DDS, on a simulated drive or a log of yours
# make test                ruff, mypy and pytest
# make bench               speed and memory
#
# Each sets up its own virtual environment. ROS says where ROS 2 comes from:
#   auto              a sourced ROS 2, else the Jazzy wheels, else none
#   jazzy or kilted   those wheels, or fail
#   none              no ROS 2
PYTHON ?= python3
ROS ?= auto

SOURCED := $(if $(filter auto,$(ROS)),$(shell $(PYTHON) -c "import rclpy" 2>/dev/null && echo sourced))
VENV ?= .venv$(if $(SOURCED),-sourced-$(ROS_DISTRO),$(addprefix -,$(filter-out auto,$(ROS))))
BIN = $(VENV)/bin
INSTALL = $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile \
	--constraint $(VENV)/constraints.txt
# Most of what is installed is never imported. The rest is compiled once, on first use.
unexport PYTHONDONTWRITEBYTECODE

RUN_WHEELS = rclpy rmw-fastrtps-cpp diagnostic-msgs geometry-msgs nav-msgs rosgraph-msgs sensor-msgs \
	std-msgs std-srvs
# The tests compile stand-ins for the drivers' message packages.
BUILD_WHEELS = rosidl-default-generators rosidl-core-generators ament-cmake ament-package \
	ament-cmake-include-directories ament-cmake-ros ament-cmake-gmock ament-cmake-gtest ament-cmake-pytest \
	python-cmake-module $(if $(filter kilted,$(ROS)),ament-cmake-ros-core)
wheels = $(addprefix $(if $(filter kilted,$(ROS)),ros-,ros-jazzy-),$(1))

ifeq ($(filter auto jazzy kilted none,$(ROS)),)
$(error ROS=$(ROS) is not one of auto, jazzy, kilted and none)
endif

.PHONY: demo test bench

# From the environment, so that the shell does not take the file's name apart.
demo: export INPUT := $(INPUT)
demo: $(VENV)/run.done
	@$(BIN)/gnss-ekf demo $${INPUT:+"$$INPUT"}

# A sourced ROS 2 brings pytest plugins that were written for an older pytest.
# More workers than a small machine has cores, since the node's tests mostly wait.
test: $(VENV)/test.done
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	PYTEST_DISABLE_PLUGIN_AUTOLOAD=1 $(BIN)/python -m pytest -p xdist.plugin -n 4 --dist loadgroup

bench: $(VENV)/test.done
	$(BIN)/python -m benchmarks

# A sourced ROS 2 is compiled against the system's numpy, so that one stays.
$(VENV)/constraints.txt:
	@echo "Setting up $(VENV)"
	@$(PYTHON) -m venv $(if $(SOURCED),--system-site-packages) $(VENV)
	@$(if $(SOURCED),$(PYTHON) -c "import numpy; print('numpy==' + numpy.__version__)",true) > $@

$(VENV)/run.done: setup.py Makefile | $(VENV)/constraints.txt
	@$(INSTALL) --editable ".[hatanaka]"
ifneq ($(SOURCED),)
	@echo "Using the sourced ROS 2 $(ROS_DISTRO)."
else ifeq ($(ROS),auto)
	@$(INSTALL) $(call wheels,$(RUN_WHEELS)) 2> $(VENV)/wheels.log || \
		echo "No ROS 2 is sourced and its wheels do not install here ($(VENV)/wheels.log): running what needs no ROS."
else ifneq ($(ROS),none)
	@$(INSTALL) $(call wheels,$(RUN_WHEELS))
endif
	@touch $@

$(VENV)/test.done: $(VENV)/run.done
	@$(INSTALL) --editable ".[hatanaka,plot,test,lint]"
ifeq ($(SOURCED),)
	@if $(BIN)/python -c "import rclpy" 2>/dev/null; then $(INSTALL) catkin_pkg $(call wheels,$(BUILD_WHEELS)); fi
endif
	@touch $@

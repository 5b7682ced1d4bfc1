# Each target sets up what it needs in .venv. ROS comes from pinned wheels, unless an installation is sourced.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
# A tool that the system supplies to a sourced ROS has no script in the venv.
RUN := $(BIN)/python -P -m
PIP := $(RUN) pip --quiet --disable-pip-version-check
FROM_VENV := --no-deps --no-build-isolation
SHARE := $(VENV)/share/cscfg_tracker_ros
# The stamps of finished steps. They are kept by kind of ROS, so that sourcing one starts again.
DONE := $(VENV)/done-$(or $(ROS_DISTRO),wheels)

.PHONY: demo test setup lint docs dist clean
.NOTPARALLEL:

demo: $(DONE)/compiled
	$(BIN)/cscfg demo

test: setup
	$(RUN) pytest --numprocesses auto --dist loadfile $(PYTEST_ARGS)

setup: $(DONE)/extras $(DONE)/compiled

lint: setup
	$(RUN) ruff check
	$(RUN) ruff format --check
	$(RUN) mypy
	$(BIN)/lint-imports --no-cache

docs: $(DONE)/requirements
	PYTHONPATH=. $(BIN)/python tools/settings_page.py docs/settings.md

dist: $(DONE)/requirements
	rm -rf dist build/lib.* build/bdist.*
	$(PIP) wheel $(FROM_VENV) --wheel-dir dist .
	rm -rf *.egg-info

clean:
	rm -rf $(VENV) build dist install log *.egg-info

$(DONE)/requirements: pyproject.toml requirements/pins.txt requirements/ros.txt
	@command -v $(PYTHON) >/dev/null || { echo "cscfg_tracker_ros needs $(PYTHON) (apt install python3)" >&2; exit 1; }
	$(PYTHON) tools/make_venv.py $(VENV)
	@mkdir -p $(DONE) && touch $@

$(DONE)/extras: $(DONE)/requirements
	$(PYTHON) tools/make_venv.py $(VENV) dask dev stonesoup sumo test
	@touch $@

# An editable install: the source is used in place and config/ and launch/ are linked, so only messages are built again.
$(DONE)/package: CMakeLists.txt package.xml setup.py resource/executable.in msg srv $(wildcard msg/*.msg srv/*.srv) | $(DONE)/requirements
	@echo "Building the messages and compiling the arithmetic, which takes a minute or two."
	$(PIP) install $(FROM_VENV) --editable .
	@cp --recursive --symbolic-link --force "$(CURDIR)/config" "$(CURDIR)/launch" $(SHARE) && touch $@

# Only a group of modules whose source has changed is compiled again.
$(DONE)/compiled: $(DONE)/package $(shell find cscfg_tracker_ros -name '*.py')
	$(BIN)/python tools/compile.py
	@$(RUN) compileall -q cscfg_tracker_ros
	@touch $@

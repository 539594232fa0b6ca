PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo quick test lint validate bench studies docs clean

demo: $(VENV)/installed
	$(BIN)/cfaccess run paper --out out/demo --overwrite
	$(BIN)/cfaccess report out/demo

# Many tests start a Python of their own, so the bytecode is written first. The short run compiles the kernels once,
# instead of in every test process, while the other core runs tests that need no physical layer.
FIRST_TESTS = tests/formats tests/scenario tests/algorithms

test: $(VENV)/installed-dev
	$(BIN)/python -m compileall -q cfaccess
	$(BIN)/python -W ignore -c "import cfaccess; cfaccess.run(cfaccess.Scenario(duration_s=0.2, traffic={'initial_ues': 2}))" & \
	$(BIN)/pytest -q $(FIRST_TESTS); status=$$?; wait $$! && exit $$status
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal $(addprefix --ignore=,$(FIRST_TESTS))

QUICK_TESTS = tests/network tests/protocol tests/scenario $(addprefix tests/simulation/test_,pinned.py released.py figures.py)

quick: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal -m "not slow" $(QUICK_TESTS)

lint: $(VENV)/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

VALIDATIONS = random_access handover sucre rician downlink quantisation baselines robustness policies agents approximations paper intervals sensitivity latex sumo random_scenarios laws lowest_versions installing

validate: $(VENV)/installed-dev
	for check in $(VALIDATIONS); do $(BIN)/python -m validation.$$check || exit 1; done

bench: $(VENV)/installed
	$(BIN)/python -m benchmarks $(ONLY)

studies: $(VENV)/installed
	for study in $(filter-out analysis/common.py analysis/rivals.py,$(wildcard analysis/*.py)); do $(BIN)/python $$study || exit 1; done

# CI passes CHECK=--check, which fails on a stale scenario reference instead of rewriting it.
docs: $(VENV)/installed-docs
	$(BIN)/python docs/scenario_reference.py $(CHECK)
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

clean:
	find cfaccess -name '*.nb[ic]' -delete

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'cfaccess needs Python 3.11 or later: make PYTHON=python3.12')"
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/installed

$(VENV)/installed-docs: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/installed
